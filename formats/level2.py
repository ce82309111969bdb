"""CYGNSS Level 2 wind speeds: the science record, the climate data record (CDR) and NOAA's product."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.tables import Table
from .files.containers import reading_netcdf
from .files.inputs import PathLike
from .level1.flags import flag_masks, is_rejected

Level2Source = PathLike | xr.Dataset

SCIENCE, CDR, NOAA = "CYGNSS Level 2", "CYGNSS CDR", "NOAA CYGNSS"

_CORE = ("sample_time", "lat", "lon", "wind_speed")
# Where a file does not name its flags. Bit 0 is the provider's overall verdict in every product.
_USUAL_FATAL_BITS = {SCIENCE: (0,), CDR: (0, 4, 5, 6, 7, 8, 9, 11, 12, 13), NOAA: (0,)}
_USUAL_INTERVALS = {SCIENCE: 1.0, CDR: 1.0, NOAA: 4.0}  # s; the specular point covers 25 km in four
_TRACK_GAP = 10.0  # s
# Fill values are not always declared.
_FILL = -9999
_FASTEST_WIND = 150.0  # m/s
_LONGEST_COUNT = 1e19  # nanoseconds overflow here


@dataclass(frozen=True)
class Retrievals(Table):
    """Usable wind speeds in order of time."""

    time: np.ndarray  # datetime64[ns], UTC
    latitude: np.ndarray  # degrees north
    longitude: np.ndarray  # degrees east in [0, 360)
    speed: np.ndarray  # m/s
    spacecraft: np.ndarray  # int16; 0 where the file does not say
    transmitter: np.ndarray  # int16: the PRN, or else the GPS vehicle number; 0 where the file does not say


@dataclass(frozen=True)
class Level2:
    product: str  # SCIENCE, CDR or NOAA
    retrievals: Retrievals
    samples: int  # in the file, usable or not
    interval: float  # s between the retrievals of a track
    simulated: bool


def is_level2(file: netCDF4.Dataset | xr.Dataset) -> bool:
    """Whether an open file is laid out as one of the three products."""
    return all(name in file.variables for name in _CORE)


def read_level2(source: Level2Source) -> Level2:
    """The retrievals without a fatal flag, a missing value or a negative speed."""
    with _opened(source) as (file, label):
        product = _product(file, source)
        time = _times(file, label)
        latitude, longitude, speed = (_numbers(file, name, label) for name in _CORE[1:])
        spacecraft = _identifiers(file, label, "spacecraft_num")
        transmitter = _identifiers(file, label, "prn_code", "sv_num")
        placed = ~np.isnat(time) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
        usable = placed & (speed >= 0) & (speed < _FASTEST_WIND) & ~_fatal(file, product, label)
        simulated = str(file.attrs.get("title", "")).startswith("SIMULATED")
    everything = Retrievals(time, latitude, longitude % 360, speed, spacecraft, transmitter)
    rows = np.flatnonzero(usable)
    interval = _interval(everything[placed]) or _USUAL_INTERVALS[product]
    return Level2(
        product, everything[rows[np.argsort(time[rows], kind="stable")]], len(time), interval, simulated
    )


def scan_level2(source: Level2Source) -> tuple[str, np.ndarray]:
    """A file's product, and its first and last time (NaT if it has none). Only the times are read."""
    with _opened(source) as (file, label):
        product = _product(file, source)
        _flag_variable(file, product, label)
        return product, _span(_times(file, label))


def describe_level2(source: Level2Source) -> dict[str, Any]:
    """What `inspect` shows, as plain values."""
    level2 = read_level2(source)
    found = level2.retrievals
    described = {
        "product": level2.product,
        "simulated": level2.simulated,
        "samples": level2.samples,
        "usable": len(found),
        "interval_seconds": level2.interval,
    }
    if not len(found):
        return described
    start, end = np.datetime_as_string(_span(found.time), "s").tolist()
    return described | {
        "start": start,
        "end": end,
        "spacecraft": np.unique(found.spacecraft[found.spacecraft > 0]).tolist(),
        "latitude": [round(float(edge), 2) for edge in (found.latitude.min(), found.latitude.max())],
        "mean_speed": round(float(found.speed.mean()), 2),
    }


@contextmanager
def _opened(source: Level2Source) -> Iterator[tuple[xr.Dataset, str]]:
    """The source, read lazily and not yet decoded, and its name for messages."""
    if isinstance(source, xr.Dataset):
        yield _checked(source, "the Level 2 Dataset")
        return
    with reading_netcdf(source) as file:
        yield _checked(xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False), str(source))


def _checked(file: xr.Dataset, label: str) -> tuple[xr.Dataset, str]:
    if not is_level2(file):
        missing = ", ".join(name for name in _CORE if name not in file.variables)
        raise InputError(
            f"{label} has no {missing}, so it is not a CYGNSS Level 2 wind file; check the inputs"
        )
    return file, label


def _product(file: xr.Dataset, source: Level2Source) -> str:
    name = "" if isinstance(source, xr.Dataset) else Path(source).name
    words = f"{name} {file.attrs.get('title', '')} {file.attrs.get('ShortName', '')}".lower()
    if "fds_sample_flags" not in file.variables:
        retrieved_by_the_mission = any(str(key).startswith(("fds_", "yslf_")) for key in file.variables)
        if not retrieved_by_the_mission and "wind-mss" not in words:
            return NOAA
    return (
        CDR
        if "merra2_wind_speed" in file.variables or re.search("cdr|climate data record", words)
        else SCIENCE
    )


def _flag_variable(file: xr.Dataset, product: str, label: str) -> str:
    name = "sample_flags" if product == NOAA else "fds_sample_flags"
    if name not in file.variables:
        raise InputError(
            f"{label} has no {name}, so bad retrievals cannot be told; download it again with its flags"
        )
    return name


def _fatal(file: xr.Dataset, product: str, label: str) -> np.ndarray:
    name = _flag_variable(file, product, label)
    named = flag_masks(file[name].attrs, ())
    masks = [mask for meaning, mask in named.items() if meaning.lower().startswith("fatal")]
    bits = np.bitwise_or.reduce([1, *(masks or (1 << bit for bit in _USUAL_FATAL_BITS[product]))])
    return is_rejected(_numbers(file, name, label), int(bits))


def _numbers(file: xr.Dataset, name: str, label: str) -> np.ndarray:
    """Unpacked, with NaN for fill."""
    variable = file.variables[name].to_base_variable()
    if variable.dims != file.variables["sample_time"].dims or variable.dtype.kind not in "fiub":
        raise InputError(f"{label}: {name} is not one number per sample; give the file as it was published")
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        alone = xr.decode_cf(
            xr.Dataset({"it": variable}), decode_times=False, decode_timedelta=False, decode_coords=False
        )
        return alone["it"].values.ravel().astype(np.float64)


def _identifiers(file: xr.Dataset, label: str, *names: str) -> np.ndarray:
    """From the first of the variables that the file has for each sample."""
    times = file.variables["sample_time"]
    for name in names:
        if name in file.variables and file.variables[name].dims == times.dims:
            values = _numbers(file, name, label)
            return np.where((values > 0) & (values < 1000), values, 0).astype(np.int16)
    return np.zeros(times.size, np.int16)


def _times(file: xr.Dataset, label: str) -> np.ndarray:
    variable = file.variables["sample_time"]
    if variable.dtype.kind == "M":
        return variable.values.ravel().astype("datetime64[ns]")
    units = str(variable.attrs.get("units", "seconds"))
    unit, _, epoch = units.partition(" since ")
    if not re.match(r"\s*\d", epoch):
        epoch = str(file.attrs.get("time_coverage_start", ""))
    counts = _numbers(file, "sample_time", label)
    counts[(counts == _FILL) | (np.abs(counts) > _LONGEST_COUNT)] = np.nan
    stated = {"units": f"{'seconds' if unit in ('s', 'second') else unit} since {epoch}"}
    try:
        time = xr.decode_cf(xr.Dataset({"it": ("sample", counts, stated)}))["it"].values
    except (ValueError, OverflowError):
        time = None
    if time is None or time.dtype.kind != "M":
        raise InputError(
            f"{label}: sample_time in {units!r} has no known start; download it again with its attributes"
        )
    return time.astype("datetime64[ns]")


def _span(time: np.ndarray) -> np.ndarray:
    known = time[~np.isnat(time)]
    return np.array([known.min(), known.max()] if len(known) else ["NaT", "NaT"], "datetime64[ns]")


def _interval(samples: Retrievals) -> float | None:
    """Measured, since the sampling has changed over the mission; None if tracks cannot be told apart."""
    pair = 1000 * samples.spacecraft.astype(np.int64) + samples.transmitter
    order = np.lexsort((samples.time, pair))
    order = order[(samples.spacecraft[order] > 0) & (samples.transmitter[order] > 0)]
    steps = np.diff(samples.time[order])[np.diff(pair[order]) == 0] / np.timedelta64(1, "s")
    steps = steps[(steps > 0.1) & (steps <= _TRACK_GAP)]
    return round(float(np.median(steps)), 1) if len(steps) else None
