"""The one rule, for netCDF and GRIB alike, on whether a field is a quantity's value at one time and height.

Producers give spreads, means and upper levels the names of the plain field, so a name proves nothing.
"""

import re
from typing import NamedTuple

import numpy as np

# A mean this short, placed at its middle, is as good a background as fields six hours apart.
LONGEST_MEAN = np.timedelta64(3, "h")

HEIGHT_LEVELS = ("heightAboveGround", "heightAboveSea")  # as ecCodes names the types of level
SURFACE_LEVELS = ("surface", "meanSea")  # Wave models put the 10 m wind that drives them here.

_MARS_TYPES = {
    **dict.fromkeys(("es", "ses", "taes"), "an ensemble's spread"),
    **dict.fromkeys(("ea", "ef"), "an estimate of error"),
    **dict.fromkeys(("ep", "fp", "pb", "pd"), "a probability"),
    "4i": "an increment",
    "taem": "a mean over many days",
}
_MONTHLY_STREAMS = ("moda", "mnth", "edmo", "edmm", "wamo", "wamd", "ewmo", "ewmm", "msmm", "mmsa")
_ENSEMBLE_MEANS = (0, 1, 6)  # in GRIB 2 code table 4.7
_ERROR_PROCESSES = (6, 7)  # forecast and analysis error, in code table 4.3
_TEMPLATES = {5: "a probability", 9: "a probability", 6: "a percentile", 10: "a percentile"}  # table 4.0


class Sampling(NamedTuple):
    """What a field's values are. The default is the plain value at an instant."""

    statistic: str | None = None  # in words, if it is anything but a value or a mean
    averaged: bool = False  # over time
    period: np.timedelta64 | None = None  # of the mean, if known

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
            f"is a mean over a period of {length}; give instantaneous fields, "
            f"or means that state a period of at most {LONGEST_MEAN}"
        )


def grib_sampling(keys: dict[str, object], period: np.timedelta64 | None = None) -> Sampling:
    """From the values of `GRIB_KEYS` that a message has, or that a converter kept as attributes."""
    step_type = str(keys.get("stepType") or "instant")
    statistic = (
        _MARS_TYPES.get(str(keys.get("marsType")))
        or _MARS_TYPES.get(str(keys.get("dataType")))
        or _TEMPLATES.get(_code(keys.get("productDefinitionTemplateNumber")))
    )
    if _code(keys.get("derivedForecast")) not in _ENSEMBLE_MEANS:
        statistic = "an ensemble's spread"
    elif _code(keys.get("typeOfGeneratingProcess")) in _ERROR_PROCESSES:
        statistic = "an estimate of error"
    elif keys.get("stream") in _MONTHLY_STREAMS or re.fullmatch("avg.+", step_type):
        statistic = "a mean over many days"
    elif step_type not in ("instant", "avg"):
        statistic = f"taken over a period ({step_type})"
    return Sampling(statistic, step_type == "avg", period)


GRIB_KEYS: dict[str, type] = {
    **dict.fromkeys(("stepType", "marsType", "dataType", "stream"), str),
    **dict.fromkeys(("productDefinitionTemplateNumber", "derivedForecast", "typeOfGeneratingProcess"), int),
}


def _code(value: object) -> int:
    return int(str(value)) if str(value).isdigit() else 0
