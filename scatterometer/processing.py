"""Wind solutions from backscatter, and the choice among them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import Inputs, PathLike, expand_inputs
from ..formats.scatterometer.layout import CELLS, checked_swath, with_ambiguities
from ..formats.scatterometer.stored import described, write_swath
from ..formats.scatterometer.swath import read_swath
from ..formats.winds.source import WindSource
from ..pipeline.configuration import SettingsLike, load_settings, load_structure_functions
from .ambiguities import NO_SOLUTION, chosen, closest, has_match, penalties
from .geometry import spacing_km, spells
from .inversion import MAX_RESIDUAL, SOLUTIONS, invert_triplets
from .swath_analysis import analyse_swath
from .swath_background import model_at_cells, open_model, pair
from .vector_filter import filter_ambiguities

_ORBIT = np.timedelta64(110, "m")  # A file can hold many, which cross each other hours apart.
_METHODS = ("2dvar", "filter")


def read_scatterometer(path: PathLike) -> xr.Dataset:
    """A swath on (row, cell) from KNMI or CFOSAT netCDF, ASCAT or ERS BUFR, or a file of `ddmvar scat`."""
    return described(read_swath(path), "Scatterometer swath")


def invert_backscatter(swath: PathLike | xr.Dataset, *, output: PathLike | None = None) -> xr.Dataset:
    """Up to four ranked winds in each cell with a backscatter triplet, by CMOD5.N. None is selected yet.

    Cells that fit badly are no longer `accepted`. The file's own wind is kept as `product_u`, `product_v`.
    """
    label, source = _opened(swath, output)
    if "sigma0" not in source:
        raise InputError(f"{label} has no backscatter triplets; give ASCAT or ERS BUFR")
    result = with_inverted_ambiguities(source)
    result = _with_selection(result, np.full(result.u.shape, NO_SOLUTION)).drop_vars("selection")
    return _finished(result, "Ambiguous scatterometer winds", output, model_function="CMOD5.N")


def select_ambiguities(
    swath: PathLike | xr.Dataset,
    background: Inputs | xr.Dataset | WindSource | None = None,
    *,
    output: PathLike | None = None,
    method: str = "2dvar",
    settings: SettingsLike = None,
    u_var: str | None = None,
    v_var: str | None = None,
) -> xr.Dataset:
    """Choose one wind in each cell, as `u` and `v`. Triplets without ambiguities are inverted first.

    background: gridded winds; by default the model wind in the file. Cells without one get no wind.
    method: `2dvar` takes the solution closest to the analysis; `filter` is the 5 x 5 vector filter.
    settings: for that analysis, or their file. The background error model is Gaussian unless they name one.
    """
    if method not in _METHODS:
        raise InputError(f"{method!r} is not a method; choose {' or '.join(_METHODS)}")
    loaded, model = load_settings(settings), open_model(background, u_var, v_var)
    label, source = _opened(swath, output, *(model.paths if model else []))
    if "ambiguity_u" not in source and "sigma0" not in source:
        raise InputError(
            f"{label} has only one wind in each cell and no backscatter; give BUFR or a CFOSAT file"
        )
    source = source if "ambiguity_u" in source else with_inverted_ambiguities(source)
    source = source.drop_vars(["analysis_u", "analysis_v"], errors="ignore")
    guess = model_at_cells(source, model)
    _require_background(label, source, guess, model)
    solutions, penalty = pair(source, "ambiguity_"), penalties(source.ambiguity_residual.values)
    if method == "filter":
        places = source.latitude.values, source.longitude.values
        selection = filter_ambiguities(*places, solutions, penalty, guess, source.accepted.values)
    else:
        analysis = _analysis(source, solutions, penalty, guess, loaded)
        selection, source = closest(solutions, analysis), _with_pair(source, "analysis_", analysis)
    result = _with_pair(_with_selection(source, selection), "model_", guess)
    return _finished(result, "Scatterometer winds", output, ambiguity_removal=method)


def with_inverted_ambiguities(swath: xr.Dataset) -> xr.Dataset:
    """The swath with our solutions for its triplets, and only the cells that they fit still `accepted`."""
    cells = swath.invertible.values
    winds, residual = (
        np.full((2, *cells.shape, SOLUTIONS), np.nan),
        np.full((*cells.shape, SOLUTIONS), np.nan),
    )
    triplets = (swath[name].values[cells] for name in ("sigma0", "incidence", "azimuth", "kp"))
    winds[:, cells], residual[cells] = invert_triplets(*triplets)
    accepted = swath.accepted & (residual[..., 0] <= MAX_RESIDUAL)
    return with_ambiguities(swath, winds, residual).assign(accepted=accepted)


def swath_figures(swath: xr.Dataset) -> dict[str, Any]:
    """Counts for an inverted or selected swath, and its agreement with the product's wind as shares."""
    solutions, product = pair(swath, "ambiguity_"), pair(swath, "product_")
    solved = np.isfinite(solutions[0]).any(axis=-1)
    accepted = solved & swath.accepted.values
    compared = accepted & np.isfinite(product[0])
    residual = swath.ambiguity_residual.values[..., 0]
    figures = {
        "cells_with_solutions": int(solved.sum()),
        "accepted_cells": int(accepted.sum()),
        "mean_residual": _mean(residual[accepted & np.isfinite(residual)]),
        "compared_cells": int(compared.sum()),
        "solution_near_product": _mean(has_match(solutions, product)[compared]),
    }
    if "selection" in swath:
        selected = swath.usable.values
        figures |= {
            "selected_cells": int(selected.sum()),
            "same_ambiguity_as_product": _mean(
                (swath.selection.values == closest(solutions, product))[compared & selected]
            ),
            "selection_near_product": _mean(has_match(pair(swath)[..., None], product)[compared & selected]),
        }
    return figures


def names_a_file(output: Path) -> bool:
    """Whether the output of a `scat` command is one file. Otherwise it is a folder."""
    if output.suffix.lower() in (".nc", ".nc4"):
        return True
    if output.is_file():
        raise InputError(f"{output} exists and is not a folder; give a folder, or a file name ending in .nc")
    return False


def each_with_output(
    inputs: Inputs, output: PathLike, suffix: str, progress: Progress = silent
) -> Iterator[tuple[Path, Path]]:
    """Each input with the file to write: `output` if that ends in .nc, or else a file in that folder."""
    paths, output = expand_inputs(inputs), Path(output)
    if not names_a_file(output):
        targets = [output / f"{Path(path.name.removesuffix('.gz')).stem}_{suffix}.nc" for path in paths]
    elif len(paths) == 1:
        targets = [output]
    else:
        raise InputError(
            f"{output} is one file, and there are {len(paths)} inputs; give a folder to write in"
        )
    sources: dict[Path, Path] = {}
    for path, target in zip(paths, targets, strict=True):
        if sources.setdefault(target, path) != path:
            raise InputError(f"{sources[target]} and {path} would both be written to {target}; rename one")
        refuse_overwriting(target, paths)
    for done, (target, path) in enumerate(sources.items(), 1):
        yield path, target
        progress(done, len(paths))


def _opened(
    swath: PathLike | xr.Dataset, output: PathLike | None, *other_inputs: Path
) -> tuple[str, xr.Dataset]:
    """A name for messages, and the swath with its wind put aside as the product's unless that is done."""
    if output is not None:
        refuse_overwriting(Path(output), [swath, *other_inputs])
    label, source = (
        ("the swath", checked_swath(swath))
        if isinstance(swath, xr.Dataset)
        else (str(swath), read_swath(swath))
    )
    return label, source if "product_u" in source else _with_pair(source, "product_", pair(source))


def _require_background(label: str, swath: xr.Dataset, guess: np.ndarray, model: WindSource | None) -> None:
    solved = np.isfinite(swath.ambiguity_u.values).any(axis=-1)
    if not solved.any() or np.isfinite(guess[0, solved]).any():
        return
    if model is None:
        raise InputError(f"{label} carries no model wind; give one with --background")
    start = np.datetime_as_string(np.nanmin(swath.time.values), "m")
    raise InputError(
        f"{model.label} does not cover {label}, which starts at {start}; check its period and region"
    )


def _analysis(
    swath: xr.Dataset, solutions: np.ndarray, penalty: np.ndarray, guess: np.ndarray, settings: Settings
) -> np.ndarray:
    latitude, longitude = swath.latitude.values, swath.longitude.values
    if "model" not in settings.given.get("background_error", {}):
        settings = settings.replace(background_error={"model": "gaussian"}, solver={"scheme": "joint"})
    if "grid_step" not in settings.given:
        settings = settings.replace(grid_step=0.25 if spacing_km(latitude, longitude) > 20 else 0.125)
    functions = load_structure_functions(settings)
    analysis = np.full(guess.shape, np.nan)
    wanted = np.isfinite(solutions[0]).any(axis=-1) & np.isfinite(guess[0] + latitude)
    for cells in spells(np.where(wanted, swath.time.values, np.datetime64("NaT")), _ORBIT):
        trusted = np.where(swath.accepted.values[..., None], solutions, np.nan)[:, cells]
        analysis[:, cells], _ = analyse_swath(
            latitude[cells], longitude[cells], trusted, penalty[cells], guess[:, cells], settings, functions
        )
    return analysis


def _with_pair(swath: xr.Dataset, prefix: str, wind: np.ndarray) -> xr.Dataset:
    return swath.assign({f"{prefix}u": (CELLS, wind[0]), f"{prefix}v": (CELLS, wind[1])})


def _with_selection(swath: xr.Dataset, selection: np.ndarray) -> xr.Dataset:
    return _with_pair(swath, "", chosen(pair(swath, "ambiguity_"), selection)).assign(
        selection=(CELLS, selection.astype(np.int16)), usable=swath.accepted & (selection != NO_SOLUTION)
    )


def _finished(swath: xr.Dataset, title: str, output: PathLike | None, **attributes: str) -> xr.Dataset:
    swath = described(swath, title, **attributes)
    if output is not None:
        write_swath(swath, output)
    return swath


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan
