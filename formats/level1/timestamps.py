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
LAUNCH = np.datetime64("2016-12-15", "ns")
_TWO_HERTZ_SINCE = np.datetime64("2019-07-01", "ns")


def read_times(variables: Variables) -> np.ndarray:
    """UTC datetime64[ns] per sample, NaT for fill."""
    if UTC_TIME not in variables.names:
        return _gps_alone(variables)
    counts, attributes = variables.per_sample(UTC_TIME), variables.attributes_of(UTC_TIME)
    if counts.dtype.kind == "M":
        return counts
    units = str(attributes.get("units", ""))
    try:
        return decode_times(counts, units, str(attributes.get("calendar", "")))
    except ValueError:
        if variables.names.issuperset(GPS_TIME):
            return _gps_alone(variables)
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


def _gps_alone(variables: Variables) -> np.ndarray:
    """A receiver without a fix counts its weeks from zero, which is no time at all."""
    times = read_gps_times(variables)
    return np.where(times < LAUNCH, np.datetime64("NaT"), times) if (times >= LAUNCH).any() else times


def integration_time(times: np.ndarray, index: np.ndarray | None, simulated: bool) -> tuple[float, bool]:
    """The seconds that each map of one spacecraft took, and whether that is sure.

    It is the time between samples, unless some were left out. Then their original `index` still shows it.
    """
    if (interval := sampling_interval(times)) == 0.5:
        return interval, True
    order = np.argsort(times.view(np.int64), kind="stable")
    steps = np.diff(times[order]) / SECOND
    skipped = np.zeros(len(steps)) if index is None else np.diff(index[order])
    thinned = (skipped > 1) & (steps > 0.25)
    if 2 * thinned.sum() > len(steps):
        for candidate in (0.5, 1.0):
            if abs(np.median(steps[thinned] / skipped[thinned]) - candidate) < 0.01:
                return candidate, True
    if 2 * (np.abs(steps % 1 - 0.5) < 0.01).sum() > len(steps):  # Only 2 Hz has odd half seconds.
        return 0.5, True
    if simulated or not len(steps) or times[0] < _TWO_HERTZ_SINCE:
        return interval, True
    return (0.5 if np.median(steps) > 1.25 else interval), False


def sampling_interval(times: np.ndarray) -> float:
    """1 or 0.5 s, from one spacecraft's valid times: `time_coverage_resolution` says 1 s at 2 Hz too."""
    nanoseconds = np.sort(times.astype("datetime64[ns]").view(np.int64), kind="stable")
    steps = np.diff(nanoseconds).astype(np.float64) / 1e9
    steps = steps[steps > 0.25]
    if not len(steps):
        return 0.5 if len(times) and times[0] >= _TWO_HERTZ_SINCE else 1.0
    return 0.5 if 2 * (steps < 0.75).sum() > (steps < 1.25).sum() else 1.0
