"""The time of each sample."""

import re

import netCDF4
import numpy as np

from ...core.exceptions import InputError
from .variables import Variables

UTC_TIME = "ddm_timestamp_utc"
GPS_TIME = ("ddm_timestamp_gps_week", "ddm_timestamp_gps_sec")
SECOND = np.timedelta64(1_000_000_000, "ns")

# GPS time has been 18 leap seconds ahead of UTC since January 2017, before the first science data.
_GPS_EPOCH_IN_UTC = np.datetime64("1980-01-06", "ns") - 18 * SECOND
_WEEK = 604800
_TWO_HERTZ_SINCE = np.datetime64("2019-07-01", "ns")
_LONGEST_OFFSET = 4e18  # ns; more would overflow datetime64
_NANOSECONDS = {
    name: length
    for length, names in {
        1: "nanosecond ns",
        1e3: "microsecond us",
        1e6: "millisecond msec ms",
        1e9: "second sec s",
        60e9: "minute min",
        3600e9: "hour hr h",
        86400e9: "day d",
    }.items()
    for singular in names.split()
    for name in (singular, singular + "s")
    if name != "ss"
}


def read_times(variables: Variables) -> np.ndarray:
    """UTC datetime64[ns] per sample, NaT for fill."""
    if UTC_TIME not in variables.names:
        week, second = (_per_sample(variables, name, variables.read(name)) for name in GPS_TIME)
        return _GPS_EPOCH_IN_UTC + _duration(week * _WEEK * 1e9) + _duration(second * 1e9)
    stored = variables.read(UTC_TIME)
    if stored.dtype.kind == "M":
        return np.fmax.reduce(stored, axis=1).astype("datetime64[ns]")
    unit, epoch = _parse_units(variables)
    return epoch + _duration(_per_sample(variables, UTC_TIME, stored) * unit)


def sampling_interval(times: np.ndarray) -> float:
    """1 or 0.5 s, from valid timestamps: `time_coverage_resolution` says 1 s in 2 Hz files too."""
    steps = np.diff(np.sort(times)) / SECOND
    steps = steps[(steps > 0.25) & (steps < 1.25)]
    if not len(steps):
        return 0.5 if len(times) == 1 and times[0] >= _TWO_HERTZ_SINCE else 1.0
    return 0.5 if np.median(steps) < 0.75 else 1.0


def _per_sample(variables: Variables, name: str, stored: np.ndarray) -> np.ndarray:
    """Masking a Dataset spreads a sample's value over the channels that it keeps."""
    if variables.axes[1] not in variables.dimensions_of(name):
        return variables.decode(name, stored[:, 0])
    return np.fmax.reduce(variables.decode(name, stored), axis=1)


def _duration(nanoseconds: np.ndarray) -> np.ndarray:
    return np.where(np.abs(nanoseconds) < _LONGEST_OFFSET, np.rint(nanoseconds), np.nan).astype("m8[ns]")


def _parse_units(variables: Variables) -> tuple[float, np.datetime64]:
    """Nanoseconds per unit, and the epoch with the nine decimals that date libraries would cut."""
    units = str(variables.attributes_of(UTC_TIME).get("units", ""))
    unit, _, epoch = units.strip().partition(" since ")
    decimals = re.search(r"(?<=\d)\.\d+", epoch)
    try:
        (whole,) = np.asarray(netCDF4.num2date([0], "seconds since " + re.sub(r"(?<=\d)\.\d+", "", epoch)))
        fraction = np.timedelta64(round(float(decimals[0]) * 1e9) if decimals else 0, "ns")
        return _NANOSECONDS[unit.lower()], np.datetime64(str(whole), "ns") + fraction
    except (KeyError, ValueError, TypeError, IndexError):
        raise InputError(
            f"{variables.label}: the units of {UTC_TIME}, {units!r}, are not like "
            "'seconds since 2021-03-17 00:00:00'; download it again with its attributes"
        ) from None
