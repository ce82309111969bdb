"""Time units, in every spelling that CF allows.

Origins are read here, because CYGNSS epochs have nine decimals that the libraries cut, and cftime drops some
time zones.
"""

import functools
import re
from datetime import timedelta
from typing import NamedTuple

import cftime
import numpy as np

from ...core.units import convert

_SECONDS = {
    name: length
    for length, names in {
        1e-9: "nanoseconds nanosecond ns",
        1e-6: "microseconds microsecond us",
        1e-3: "milliseconds millisecond msecs msec ms",
        1.0: "seconds second secs sec s",
        60.0: "minutes minute mins min",
        3600.0: "hours hour hrs hr h",
        86400.0: "days day d",
    }.items()
    for name in names.split()
}
_SHIFT = re.compile(r"\s+(?:since|after|from|ref)\s+|\s*@\s*", re.IGNORECASE)
_ORIGIN = re.compile(
    r"""
    (?P<year>[+-]?\d{1,4}) [-/] (?P<month>\d\d?) (?: [-/] (?P<day>\d\d?) )? (?!\d)
    (?: (?:\s*T\s*|[\s_]+) (?P<hour>\d\d?)
        (?: :(?P<minute>\d\d?) (?: :(?P<second>\d\d?) (?P<fraction>\.\d*)? )? )? (?![\d:])
    )?
    \s* (?:Z|UTC?|GMT)? \s*
    (?: (?P<sign> [+-] | (?(hour)(?<=\s)|(?!)) )  # Only after a time of day may a zone lack its sign.
        (?P<hours>\d\d??) :? (?P<minutes>\d\d)?
    )?
    \s* (?:UTC|GMT)?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Without separators, as in 19921008T1515.
_PACKED_DATE = re.compile(r"^(\d{4})(\d\d)?(\d\d)?(?![\d/-])")
_PACKED_CLOCK = re.compile(r"^([\d/-]+[T\s]\s*\d\d)(\d\d)(\d\d)?(?![\d:])")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc")
_LONGEST = 9.2e9  # seconds either side of 1970 that datetime64[ns] can hold


class _Origin(NamedTuple):
    date: tuple[int, int, int]
    seconds: int  # from that date's midnight, in UTC
    nanoseconds: int


def is_time_units(units: str) -> bool:
    """Whether units have the form "hours since 2021-01-21", understood or not."""
    return bool(re.match(r"[+-]?\d{1,4}[-/]\d|\d{4}", "".join(_SHIFT.split(units.strip(), maxsplit=1)[1:])))


def is_duration_unit(unit: str) -> bool:
    """Whether a unit is a usual one for a length of time, such as "hours"."""
    return unit.strip().lower() in _SECONDS


@functools.lru_cache(maxsize=256)
def unit_seconds(unit: str) -> float:
    """The seconds in a unit such as "hours" or "3 h". ValueError if it is no fixed length of time."""
    unit = unit.strip()
    if unit.lower() in _SECONDS and unit != "Ms":
        return _SECONDS[unit.lower()]
    # Pint has mean months and years, which are never what a file means.
    if not re.search(r"month|(?<!common_)year|yr", unit, re.IGNORECASE) and (found := convert(unit, "s")):
        return found[0]
    raise ValueError(f"{unit!r} is not a fixed length of time")


def decode_times(numbers: np.ndarray, units: str, calendar: str = "standard") -> np.ndarray:
    """Unpacked counts as datetime64[ns] in UTC; NaT for NaN and for what lies outside the years 1679 to 2261.

    Dates of a model calendar, such as noleap, are taken as written. ValueError says what is not understood.
    """
    parts = _SHIFT.split(units.strip(), maxsplit=1)
    if len(parts) < 2:
        raise ValueError(f"{units!r} names no start")
    origin, calendar = _origin(parts[1]), calendar.strip().lower() or "standard"
    with np.errstate(over="ignore", invalid="ignore"):
        seconds = np.asarray(numbers, np.float64) * unit_seconds(parts[0])
        whole = np.floor(seconds)
        fraction = np.rint((seconds - whole) * 1e9) + origin.nanoseconds
    whole = _since_1970(whole + origin.seconds, origin.date, calendar)
    known = np.abs(whole) < _LONGEST
    count = np.where(known, whole, 0).astype(np.int64) * 10**9 + np.where(known, fraction, 0).astype(np.int64)
    return np.where(known, count, np.iinfo(np.int64).min).view("datetime64[ns]")


def _since_1970(seconds: np.ndarray, date: tuple[int, int, int], calendar: str) -> np.ndarray:
    if calendar in _REAL_CALENDARS:
        calendar = calendar.replace("utc", "standard")
        start, epoch = (cftime.datetime(*day, calendar=calendar) for day in (date, (1970, 1, 1)))
        return seconds + (start - epoch).total_seconds()
    start = cftime.datetime(*date, calendar=calendar)
    days, position = np.unique(
        np.where(np.abs(seconds) < 1e11, seconds, np.nan) // 86400, return_inverse=True
    )
    midnights = np.full(len(days), np.nan)
    for index in np.flatnonzero(np.isfinite(days)):
        day = start + timedelta(days[index])
        midnights[index] = np.datetime64(f"{day.year:04}-{day.month:02}-{day.day:02}", "s").astype(np.int64)
    return midnights[position].reshape(np.shape(seconds)) + seconds % 86400


@functools.lru_cache(maxsize=256)
def _origin(text: str) -> _Origin:
    found = _ORIGIN.fullmatch(text) or _ORIGIN.fullmatch(_spelt_out(text))
    if not found:
        raise ValueError(f"{text!r} is not a date and time")
    year, month, day = (int(found[name] or 1) for name in ("year", "month", "day"))
    hour, minute, second, hours, minutes = (
        int(found[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if hour > 24 or second > 60 or max(minute, minutes) > 59 or hours > 14:
        raise ValueError(f"{text!r} is not a date and time")
    zone = (3600 * hours + 60 * minutes) * (-1 if found["sign"] == "-" else 1)
    nanoseconds = round(float(f"0{found['fraction'] or ''}") * 1e9)
    return _Origin((year, month, day), 3600 * hour + 60 * minute + second - zone, nanoseconds)


def _spelt_out(text: str) -> str:
    text = _PACKED_DATE.sub(lambda found: "-".join(found.groups("01")), text)
    return _PACKED_CLOCK.sub(lambda found: ":".join(found.groups("00")), text)
