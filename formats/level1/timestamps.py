"""The time of each sample."""

import numpy as np

from ...core.exceptions import InputError
from ..files.time_units import decode_times
from .names import GPS_TIME
from .names import UTC_TIME as UTC_TIME
from .variables import Variables

SECOND = np.timedelta64(1_000_000_000, "ns")

# GPS time has been 18 leap seconds ahead of UTC since January 2017, before the first science data.
_GPS_UNITS = "seconds since 1980-01-05 23:59:42"
_WEEK = 604800
_TWO_HERTZ_SINCE = np.datetime64("2019-07-01", "ns")


def read_times(variables: Variables) -> np.ndarray:
    """UTC datetime64[ns] per sample, NaT for fill."""
    if UTC_TIME not in variables.names:
        return read_gps_times(variables)
    counts, attributes = variables.per_sample(UTC_TIME), variables.attributes_of(UTC_TIME)
    if counts.dtype.kind == "M":
        return counts
    units = str(attributes.get("units", ""))
    try:
        return decode_times(counts, units, str(attributes.get("calendar", "")))
    except ValueError:
        if variables.names.issuperset(GPS_TIME):
            return read_gps_times(variables)
        raise InputError(
            f"{variables.label}: the units of {UTC_TIME}, {units!r}, are not like "
            "'seconds since 2021-03-17 00:00:00'; download it again with its attributes"
        ) from None


def read_gps_times(variables: Variables) -> np.ndarray:
    """The same from the GPS week and second."""
    week, second = map(variables.per_sample, GPS_TIME)
    # In two parts, since their sum would not keep the nanoseconds in a double.
    within = decode_times(second, "seconds since 1970-01-01") - np.datetime64(0, "ns")
    return decode_times(week * _WEEK, _GPS_UNITS) + within


def sampling_interval(times: np.ndarray) -> float:
    """1 or 0.5 s, from one spacecraft's valid times: `time_coverage_resolution` says 1 s at 2 Hz too."""
    nanoseconds = np.sort(times.astype("datetime64[ns]").view(np.int64), kind="stable")
    steps = np.diff(nanoseconds).astype(np.float64) / 1e9
    steps = steps[steps > 0.25]
    if not len(steps):
        return 0.5 if len(times) and times[0] >= _TWO_HERTZ_SINCE else 1.0
    return 0.5 if 2 * (steps < 0.75).sum() > (steps < 1.25).sum() else 1.0
