"""Ambiguous scatterometer winds in, one wind for each cell out."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from ..core.progress import Progress, silent
from ..formats.files.inputs import Inputs, PathLike, Sources
from ..formats.winds.source import WindSource
from ..pipeline.configuration import SettingsLike, load_settings, load_structure_functions
from ..scatterometer.processing import select_in_swath
from ..scatterometer.swath_background import open_model
from ..scatterometer.swath_files import process_files


def select_ambiguities(
    swath: PathLike | xr.Dataset,
    background: Sources | WindSource | None = None,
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
    return _selector(open_model(background, u_var, v_var), method, settings)(swath, output)


def select_in_files(
    swaths: Inputs,
    background: Inputs | None,
    output: PathLike,
    *,
    method: str = "2dvar",
    settings: SettingsLike = None,
    u_var: str | None = None,
    v_var: str | None = None,
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """`select_ambiguities` for each file, into a file or folder. Gives each swath's statistics."""
    select = _selector(open_model(background, u_var, v_var), method, settings)
    return process_files(select, swaths, output, "selected", progress)


def _selector(model: WindSource | None, method: str, settings: SettingsLike) -> Callable[..., xr.Dataset]:
    chosen = load_settings(settings)
    functions = load_structure_functions(chosen)
    return partial(select_in_swath, model=model, method=method, settings=chosen, functions=functions)
