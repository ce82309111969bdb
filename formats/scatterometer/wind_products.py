"""Level 2 wind products in netCDF: OSI SAF / KNMI (ASCAT, OSCAT, HSCAT) and NSOAS (CFOSAT)."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from .layout import check_size, components, knmi_rejects, new_swath, with_ambiguities

_KNMI = ("time", "lat", "lon", "wind_speed", "wind_dir", "wvc_quality_flag")
_CFOSAT = ("row_time", "wvc_lat", "wvc_lon", "wind_speed_selection", "wind_dir_selection", "wvc_quality")
_ISO_TIME = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])[T ]\d\d:\d\d:\d\d")
_FIRST_TIME = np.datetime64("1990-01-01", "ms")  # OSCAT marks rows without data with earlier times.
_MOST_ELAPSED = 200 * 365 * 86_400_000  # ms


def is_level2(file: netCDF4.Dataset) -> bool:
    """Whether the variables are those of a scatterometer product, even if some were dropped."""
    marks = {"wvc_quality_flag", "wvc_index", "wvc_lat", "wvc_quality", "bs_distance"}
    return bool(marks & file.variables.keys()) or {"NUMROWS", "NUMCELLS"} <= file.dimensions.keys()


def read_wind_product(file: netCDF4.Dataset, path: Path) -> xr.Dataset:
    names = _layout(file, path)
    latitude, longitude, speed, direction, flag = (_cells(file, name, path) for name in names[1:])
    time = level2_times(file, path)
    if len({array.shape for array in (latitude, longitude, speed, direction, flag)}) > 1 or (
        time.shape not in (latitude.shape, (len(latitude), 1))
    ):
        raise InputError(f"{path}: its times, positions and winds differ in shape; download it again")
    if "from" in str(getattr(file[names[4]], "standard_name", "")).split("_"):
        direction = direction + 180
    model = np.full((2, *latitude.shape), np.nan)
    if {"model_speed", "model_dir"} <= file.variables.keys():
        turn = 180 * ("from" in str(getattr(file["model_dir"], "standard_name", "")).split("_"))
        model = components(_cells(file, "model_speed", path), _cells(file, "model_dir", path) + turn)
    time = np.broadcast_to(time, latitude.shape)
    wind = components(speed, direction)
    swath = new_swath(time, latitude, longitude, wind, model, knmi_rejects(flag), _instrument(file))
    if names is _CFOSAT and {"wind_speed", "wind_dir", "wvc_selection"} <= file.variables.keys():
        return _with_cfosat_ambiguities(swath, file, path)
    return swath


def level2_times(file: netCDF4.Dataset, path: Path) -> np.ndarray:
    """Times on (row, cell) or (row, 1); NaT where missing."""
    variable = file[_layout(file, path)[0]]
    check_size(path, variable.size)
    if variable.name == "row_time":
        return _text_times(variable)[:, None]
    try:
        marks = np.asarray(netCDF4.num2date([0, 1], variable.units, only_use_cftime_datetimes=False))
        epoch, next_step = ((np.datetime64(mark) - _FIRST_TIME) / np.timedelta64(1, "ms") for mark in marks)
        elapsed = epoch + (next_step - epoch) * _unpack(variable)
    except (AttributeError, KeyError, ValueError):
        raise InputError(f"{path}: the units of `time` are not understood; download it again") from None
    known = (elapsed > 0) & (elapsed < _MOST_ELAPSED)
    offsets = np.rint(np.where(known, elapsed, 0)).astype("timedelta64[ms]")
    times = np.where(known, _FIRST_TIME + offsets, np.datetime64("NaT", "ms"))
    return times if times.ndim == 2 else times.reshape(-1, 1)


def _layout(file: netCDF4.Dataset, path: Path) -> tuple[str, ...]:
    names = _CFOSAT if {"wvc_lat", "row_time"} & file.variables.keys() else _KNMI
    if missing := [name for name in names if name not in file.variables]:
        raise InputError(
            f"{path} is a scatterometer file without {', '.join(missing)}; "
            f"download it again with {', '.join(names)}"
        )
    return names


def _unpack(variable: netCDF4.Variable) -> np.ndarray:
    """Floats with NaN for fill. The valid range is ignored: subsetters shift longitudes but not it."""
    variable.set_auto_maskandscale(False)
    packed = np.asarray(variable[...])
    fills = [netCDF4.default_fillvals[packed.dtype.str[1:]]]
    for name in {"_FillValue", "missing_value"} & set(variable.ncattrs()):
        fills.extend(np.ravel(variable.getncattr(name)))
    values = np.where(np.isin(packed, fills), np.nan, packed.astype(np.float64))
    return values * float(getattr(variable, "scale_factor", 1)) + float(getattr(variable, "add_offset", 0))


def _cells(file: netCDF4.Dataset, name: str, path: Path, dimensions: int = 2) -> np.ndarray:
    variable = file[name]
    check_size(path, variable.size)
    if variable.ndim != dimensions or np.dtype(variable.dtype).kind not in "iuf":
        raise InputError(f"{path}: {name} is not numbers on rows and cells; give a Level 2 swath file")
    return _unpack(variable)


def _text_times(variable: netCDF4.Variable) -> np.ndarray:
    variable.set_auto_maskandscale(False)
    text = variable[...]
    rows = netCDF4.chartostring(text, encoding="latin-1") if text.ndim == 2 else text
    return np.array([_text_time(str(row)) for row in rows], "datetime64[ms]")


def _text_time(text: str) -> np.datetime64:
    match = _ISO_TIME.match(text)
    try:
        return np.datetime64(match[0] if match else "NaT", "ms")
    except ValueError:  # a leap second, or a day that the month lacks
        return np.datetime64("NaT", "ms")


def _instrument(file: netCDF4.Dataset) -> str:
    named = {name.removeprefix("NC_GLOBAL."): str(file.getncattr(name)) for name in file.ncattrs()}
    if "platform" in named and "sensor" in named:
        return f"{named['platform']} {named['sensor']}"
    return named.get("source", "unknown")


def _with_cfosat_ambiguities(swath: xr.Dataset, file: netCDF4.Dataset, path: Path) -> xr.Dataset:
    winds = components(_cells(file, "wind_speed", path, 3), _cells(file, "wind_dir", path, 3))
    slots = np.arange(winds.shape[-1])
    if "num_ambigs" in file.variables:
        winds = np.where(slots < _cells(file, "num_ambigs", path)[..., None], winds, np.nan)
    # The ambiguities can be directions blown from while the selected wind is towards, and no attribute says
    # so. The selected ambiguity must equal the selected wind, which settles it.
    selected = slots == _cells(file, "wvc_selection", path)[..., None] - 1
    alignment = winds[0] * swath.u.values[..., None] + winds[1] * swath.v.values[..., None]
    if np.nansum(alignment[selected]) < 0:
        winds = -winds
    residual = np.full(winds.shape[1:], np.nan)
    if "max_likelihood_est" in file.variables:
        residual = np.where(np.isfinite(winds[0]), _cells(file, "max_likelihood_est", path, 3), np.nan)
    return with_ambiguities(swath, winds, residual)
