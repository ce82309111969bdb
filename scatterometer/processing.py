"""Wind solutions from backscatter, and the choice among them."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import PathLike, source_name
from ..formats.scatterometer.layout import CELLS, with_ambiguities
from ..formats.scatterometer.stored import described, write_swath
from ..formats.scatterometer.swath import read_swath
from ..formats.winds.source import WindSource
from .ambiguities import NO_SOLUTION, chosen, closest, penalties
from .geometry import spacing_km, spells
from .inversion import MAX_RESIDUAL, SOLUTIONS, invert_triplets
from .swath_analysis import analyse_swath
from .swath_background import model_at_cells, pair
from .vector_filter import filter_ambiguities

_ORBIT = np.timedelta64(110, "m")  # A file can hold many, which cross each other hours apart.
_METHODS = ("2dvar", "filter")


def invert_swath(swath: PathLike | xr.Dataset, output: PathLike | None) -> xr.Dataset:
    """The swath with ranked solutions for its triplets, and none of them selected."""
    label, source = _opened(swath, output)
    if "sigma0" not in source:
        raise InputError(f"{label} has no backscatter triplets; give ASCAT or ERS BUFR")
    result = with_inverted_ambiguities(source)
    result = _with_selection(result, np.full(result.u.shape, NO_SOLUTION)).drop_vars("selection")
    return _finished(result, "Ambiguous scatterometer winds", output, model_function="CMOD5.N")


def select_in_swath(
    swath: PathLike | xr.Dataset,
    output: PathLike | None,
    *,
    model: WindSource | None,
    method: str,
    settings: Settings,
    functions: StructureFunctions | None,
) -> xr.Dataset:
    """The swath with one wind chosen in each cell. Without a `model`, the file's own is the background."""
    if method not in _METHODS:
        raise InputError(f"{method!r} is not a method; choose {' or '.join(_METHODS)}")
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
        analysis = _analysis(source, solutions, penalty, guess, settings, functions)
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


def _opened(
    swath: PathLike | xr.Dataset, output: PathLike | None, *other_inputs: Path
) -> tuple[str, xr.Dataset]:
    """A name for messages, and the swath with its wind put aside as the product's unless that is done."""
    if output is not None:
        refuse_overwriting(Path(output), [swath, *other_inputs])
    label, source = source_name(swath), read_swath(swath)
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
    swath: xr.Dataset,
    solutions: np.ndarray,
    penalty: np.ndarray,
    guess: np.ndarray,
    settings: Settings,
    functions: StructureFunctions | None,
) -> np.ndarray:
    latitude, longitude = swath.latitude.values, swath.longitude.values
    if "model" not in settings.given.get("background_error", {}):
        settings = settings.replace(background_error={"model": "gaussian"}, solver={"scheme": "joint"})
    if "grid_step" not in settings.given:
        settings = settings.replace(grid_step=0.25 if spacing_km(latitude, longitude) > 20 else 0.125)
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
