"""The one rule, for netCDF and GRIB alike, on whether a field is a quantity's value at one time and height.

Producers give spreads, means and upper levels the names of the plain field, so a name proves nothing.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

# A mean this short, placed at its middle, is as good a background as fields six hours apart.
LONGEST_MEAN = np.timedelta64(3, "h")

HEIGHT_LEVELS = ("heightAboveGround", "heightAboveSea")  # as ecCodes names the types of level
SURFACE_LEVELS = ("surface", "meanSea")  # Wave models put the 10 m wind that drives them here.

_MONTHLY_STREAMS = ("moda", "mnth", "edmo", "edmm", "wamo", "wamd", "ewmo", "ewmm", "msmm", "mmsa")


class _Codes(NamedTuple):
    """The values of a GRIB key that are known to mark a plain field. All others are refused."""

    plain: str
    meanings: Mapping[str, str]  # of some others, for messages

    def statistic(self, key: str, value: str) -> str | None:
        if value in ("", "255", "missing", "unknown", *self.plain.split()):
            return None
        known = (meaning for values, meaning in self.meanings.items() if value in values.split())
        return next(known, f"not known to be a plain value, since its {key} is {value}")


_SPREAD, _ERROR, _CHANCE = "an ensemble's spread", "an estimate of error", "a probability"
_MANY_DAYS = "a mean over many days"
_TYPES = _Codes(
    "an fc af cf pf cp em fg ia oi 3v 4v 0",
    {
        "es ses taes": _SPREAD,
        "ea ef": _ERROR,
        "ep fp pb pd": _CHANCE,
        "4i": "an increment",
        "taem": _MANY_DAYS,
    },
)
_CODES = {
    "marsType": _TYPES,
    "dataType": _TYPES,
    # GRIB 2 code table 4.0: forecasts, members and their summaries, also reforecast or post-processed.
    "productDefinitionTemplateNumber": _Codes(
        "0 1 2 8 11 12 60 61 70 71 72 73", {"5 9": _CHANCE, "6 10 86 87": "a percentile"}
    ),
    "derivedForecast": _Codes("0 1 6", {"2 3 4": _SPREAD}),  # table 4.7: the means
    # Table 4.3: analyses, forecasts, hindcasts, nowcasts, retrievals and first guesses, corrected or not.
    "typeOfGeneratingProcess": _Codes(
        "0 1 2 3 4 8 11 12 13 14 15 16 19",
        {"5": _CHANCE, "6 7": _ERROR, "9": "a climatology", "18": "a difference", "20 21": "an increment"},
    ),
    "timeRangeIndicator": _Codes(
        "0 1 3 10", {"2 4 5": "taken over a period", "51 113 123 124": _MANY_DAYS}
    ),  # GRIB 1 table 5
}


class Sampling(NamedTuple):
    """What a field's values are. The default is the plain value at an instant."""

    statistic: str | None = None  # in words, if it is anything but a value or a mean
    averaged: bool = False  # over time
    period: np.timedelta64 | None = None  # of the mean, if known
    by_bounds: bool = False  # whether only its time bounds say that it is one

    def objection(self) -> str | None:
        """Why the field cannot serve, with the remedy, to follow its name in a message."""
        if self.statistic:
            return f"is {self.statistic}; give instantaneous fields"
        if not self.averaged or (self.period is not None and self.period <= LONGEST_MEAN):
            return None
        length = (
            "unstated length" if self.period is None else f"{self.period / np.timedelta64(1, 'h'):g} hours"
        )
        return (
            f"is a mean over a period of {length}{', by its time bounds' * self.by_bounds}; give "
            f"instantaneous fields, or means that state a period of at most {LONGEST_MEAN}"
            + "; if these are instants, drop the bounds"
            * self.by_bounds
        )


def grib_sampling(keys: Mapping[str, object]) -> Sampling:
    """From the values of `GRIB_KEYS` that a message has, or that a converter kept as attributes."""
    step_type = str(keys.get("stepType") or "instant")
    if keys.get("stream") in _MONTHLY_STREAMS or re.fullmatch("avg.+", step_type):
        return Sampling(_MANY_DAYS)
    # A converter may write a code with its meaning, as in "2 - Forecast".
    found = (codes.statistic(key, str(keys.get(key, "")).partition(" ")[0]) for key, codes in _CODES.items())
    over_a_period = None if step_type in ("instant", "avg") else f"taken over a period ({step_type})"
    return Sampling(next(filter(None, found), over_a_period), step_type == "avg")


GRIB_KEYS: dict[str, type] = {
    **dict.fromkeys(_CODES, int),
    **dict.fromkeys(("stepType", "marsType", "dataType", "stream"), str),
}
