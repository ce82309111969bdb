"""The file of `fit structure`: structure functions by distance, with the correlations they came from.

By `distance` it has `stream` and `potential`, the wind correlations that they imply (`longitudinal` and
`transverse`), those before the cut-off (`observed_*`), and `pairs`. By `gradient` it has `vector_rms` and
`gradient_cells`. The attributes hold the lengths (a Gaussian's is R / sqrt(2)), the divergent share,
`gradient_growth`, and `standard_deviation_without_gradient`, which includes the scatterometer's noise.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import reading_netcdf
from ..files.inputs import PathLike
from .cf import global_attributes, require_format

FORMAT = "structure"

_MAX_DISTANCES = 100_000
_CURVES = {
    "stream": "correlation of the stream function",
    "potential": "correlation of the velocity potential",
    "longitudinal": "correlation of the along-track wind, after the cut-off",
    "transverse": "correlation of the cross-track wind, after the cut-off",
}
_OBSERVED = {
    "observed_longitudinal": "correlation of the along-track wind",
    "observed_transverse": "correlation of the cross-track wind",
    "pairs": "number of pairs of cells",
}
_BY_GRADIENT = {
    "gradient": ("RMS gradient of the background wind vector in each class", "m s-1 (100 km)-1"),
    "vector_rms": ("RMS of the observed minus the background wind vector", "m s-1"),
    "gradient_cells": ("number of cells", "1"),
}
_FIGURES = ("stream_length_km", "potential_length_km", "divergent_share")


def structure_dataset(
    distance_km: np.ndarray,
    curves: Mapping[str, np.ndarray],
    by_gradient: Mapping[str, np.ndarray],
    **figures: Any,
) -> xr.Dataset:
    """Curves that end before the last distance are zero beyond. `figures` become global attributes."""
    variables = {
        name: (
            "distance",
            np.pad(curves[name], (0, len(distance_km) - len(curves[name]))),
            {"long_name": meaning, "units": "1"},
        )
        for name, meaning in (_CURVES | _OBSERVED).items()
    }
    variables |= {
        name: ("gradient", by_gradient[name], {"long_name": meaning, "units": units})
        for name, (meaning, units) in _BY_GRADIENT.items()
    }
    distance = ("distance", distance_km, {"long_name": "distance along the track", "units": "km"})
    attributes = global_attributes("Structure functions of background wind errors", FORMAT, **figures)
    return xr.Dataset(variables, {"distance": distance}, attributes)


def read_structure(path: PathLike) -> dict[str, Any]:
    """The arguments of `StructureFunctions`: use as `StructureFunctions(**read_structure(path))`."""
    broken = InputError(
        f"{path} has missing or impossible values; write it again with `ddmvar fit structure`"
    )
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, FORMAT)
        names = ("distance", *_CURVES)
        if any(name not in file.variables or file[name].size > _MAX_DISTANCES for name in names):
            raise broken
        try:
            curves = {name: np.ma.filled(file[name][:].astype(float), np.nan) for name in names}
            figures = {name: float(file.getncattr(name)) for name in _FIGURES}
            growth = float(getattr(file, "gradient_growth", np.nan))  # Release 0.1 did not fit it.
        except (AttributeError, TypeError, ValueError):
            raise broken from None
    distance = curves.pop("distance")
    if (
        distance.ndim != 1
        or len(distance) < 4
        or any(curve.shape != distance.shape for curve in curves.values())
    ):
        raise broken
    rising = distance[0] == 0 and (np.diff(distance) > 0).all()
    if not rising or not np.isfinite([distance, curves["longitudinal"], curves["transverse"]]).all():
        raise broken
    if growth < 0 or np.isinf(growth):
        raise broken
    return {
        "distance_km": distance,
        **curves,
        **figures,
        "gradient_growth": None if np.isnan(growth) else growth,
    }
