"""Coefficients of the empirical DDM error model: from `fit covariance`, or the published MATLAB file.

Ours holds:

    p, q (delay, doppler)        P and Q, for watts; A and B in the published file
    a, b, c (bin, other_bin)     A, B and C, with delay varying fastest; A1, B1 and C1 there
    thermal_variance             squared watts; sigma2_n there
    wind_range, interval         the winds in m/s, and the seconds between the DDMs, behind the fit
    bin_batches(delay, doppler)  how many batches held each bin
"""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import damaged, reading_netcdf
from ..files.inputs import PathLike
from .cf import global_attributes, require_format

FORMAT = "covariance"

_WINDOW, _PAIRS = (12, 7), (84, 84)
_SHAPES = {"p": _WINDOW, "q": _WINDOW, "a": _PAIRS, "b": _PAIRS, "c": _PAIRS, "thermal_variance": ()}
_EXTRA_SHAPES = {"wind_range": (2,), "interval": ()}
_MATLAB_NAMES = {"p": "A", "q": "B", "a": "A1", "b": "B1", "c": "C1", "thermal_variance": "sigma2_n"}
_VARIABLES = {
    "p": (("delay", "doppler"), "factor of the speckle's standard deviation p power^q, both in W", "1"),
    "q": (("delay", "doppler"), "exponent of the speckle's standard deviation", "1"),
    "a": (("bin", "other_bin"), "constant term of the correlation", "1"),
    "b": (("bin", "other_bin"), "term of the correlation in 1 / wind speed", "m s-1"),
    "c": (("bin", "other_bin"), "term of the correlation in 1 / wind speed^2", "m2 s-2"),
    "thermal_variance": ((), "variance of the thermal noise", "W2"),
    "wind_range": (("limit",), "least and greatest wind speed behind the fit", "m s-1"),
    "interval": ((), "time between the DDMs behind the fit", "s"),
}


def covariance_dataset(
    coefficients: Mapping[str, Any], bin_batches: np.ndarray, **statistics: Any
) -> xr.Dataset:
    """`bin_batches` (12, 7) counts the batches behind each bin. `statistics` become global attributes."""
    variables: dict[str, Any] = {
        name: (dimensions, np.asarray(coefficients[name], float), {"long_name": meaning, "units": units})
        for name, (dimensions, meaning, units) in _VARIABLES.items()
    }
    counted = {"long_name": "number of batches that hold the bin", "units": "1"}
    variables["bin_batches"] = (("delay", "doppler"), bin_batches.astype(np.int32), counted)
    offsets = {"delay": np.arange(-1, 11, dtype=np.int32), "doppler": np.arange(-3, 4, dtype=np.int32)}
    coordinates = {
        name: (name, values, {"long_name": f"{name} bins from the specular bin", "units": "1"})
        for name, values in offsets.items()
    }
    order = "Along bin and other_bin, delay varies fastest."
    attributes = global_attributes("Coefficients of the DDM error model", FORMAT, comment=order, **statistics)
    return xr.Dataset(variables, coordinates, attributes)


def read_coefficients(path: PathLike) -> dict[str, Any]:
    """The arguments of `ErrorCoefficients`: use as `ErrorCoefficients(**read_coefficients(path))`."""
    stored = _read_matlab(path) if _is_matlab(Path(path)) else _read_netcdf(path)
    for name, values in stored.items():
        _require(np.isfinite(values).all(), path, f"{name} has missing values")
    _require((stored["p"] >= 0).all(), path, "p is negative")
    _require(((stored["q"] >= 0) & (stored["q"] <= 4)).all(), path, "q lies outside 0 to 4")
    _require(1e-46 < stored["thermal_variance"] < 1e-28, path, "the thermal variance is not in squared watts")
    bright = stored["p"] * 1e-17 ** stored["q"]
    _require((bright < 1e-13).all(), path, "p is not for power in watts")
    for name, diagonal in (("a", 1), ("b", 0), ("c", 0)):
        _require(np.allclose(stored[name], stored[name].T, atol=1e-6), path, f"{name} is not symmetric")
        _require(
            np.allclose(np.diag(stored[name]), diagonal, atol=1e-6),
            path,
            f"{name}'s diagonal is not {diagonal}",
        )
    if "wind_range" in stored:
        stored["wind_range"] = least, most = tuple(stored["wind_range"].tolist())
        _require(
            0 < least <= most and 0.01 < stored["interval"] < 100,
            path,
            "its winds or interval are impossible",
        )
    return {name: float(value) if np.ndim(value) == 0 else value for name, value in stored.items()}


def _require(holds: Any, path: PathLike, fault: str) -> None:
    if not holds:
        raise InputError(
            f"{path} is not a usable error model ({fault}); give the published Covariance_parameter_ERA5.mat "
            "or a file from `ddmvar fit covariance`"
        )


def _is_matlab(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(6) == b"MATLAB"
    except OSError:  # The netCDF reader says what is wrong with it.
        return False


def _read_netcdf(path: PathLike) -> dict[str, Any]:
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, FORMAT)
        shapes = _SHAPES | _EXTRA_SHAPES
        for name, shape in shapes.items():
            fits = (
                name in file.variables
                and file[name].shape == shape
                and np.dtype(file[name].dtype).kind in "fiu"
            )
            _require(fits, path, f"it has no {name} of shape {shape}")
        return {name: np.ma.filled(np.ma.asarray(file[name][...], float), np.nan) for name in shapes}


def _read_matlab(path: PathLike) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        listed = {name: (shape, kind) for name, shape, kind in whosmat(str(path), appendmat=False)}
        for name, theirs in _MATLAB_NAMES.items():
            shape = _SHAPES[name] or (1, 1)
            fits = listed.get(theirs) in ((shape, "double"), (shape, "single"))
            _require(fits, path, f"it has no {theirs} of shape {shape}")
        stored = loadmat(str(path), appendmat=False, variable_names=list(_MATLAB_NAMES.values()))
        return {
            name: np.ascontiguousarray(stored[theirs].real, float).reshape(_SHAPES[name])
            for name, theirs in _MATLAB_NAMES.items()
        }
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB 7.3 file; save it again with -v7") from None
    except (MatReadError, OSError, ValueError, TypeError, LookupError, zlib.error) as error:
        raise damaged(str(path), error) from None
