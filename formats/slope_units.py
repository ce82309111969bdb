"""The units that a slope-law table states, wherever it states them. None is ever dropped."""

import re
from typing import NamedTuple

import numpy as np

from .winds.units import DEGREES, METRES, METRES_PER_SECOND

_KINDS = {"wind_speed": METRES_PER_SECOND, "incidence": DEGREES, "wave_height": METRES}  # Others are ratios.
_PLAIN = r"1|-+|lin(ear)?( (units?|scale))?|none|ratio|fraction|(unit|dimension)less|m\^?2 ?/ ?m\^?2|m2 m-2"
# What a heading may hold besides a unit: the words of the names, and those for a source or a middle value.
_NAME_WORDS = (
    r"inc|incidence|angle|factor|wave|height|waveheight|significant|swh|hs|fresnel|coeff?|coefficient|mss"
    r"|mean|squared?|slope|variance|slopevariance|nbrcs|windspeed|in(?=[ _]+\S)"
    r"|(u|ws|wind|speed)([ _]?10[mn]?)?|10[ _-]?m(?!\W*s\b)"
    r"|neutral|median|p50|average|avg|bin|cent(er|re)|mid|value|total|ddm|sp|at|of|the|units?|theta"
    r"|ref|reference|obs|observed|measured|model|modell?ed|fit|fitted|era ?5?|ecmwf|gfs|merra ?2?|ccmp|buoy"
    r"|ascat|cygnss|sigma ?0"
)
_KNOWN_WORD = re.compile(rf"(?<![^\W_])(?:{_NAME_WORDS})(?![^\W_])", re.IGNORECASE)
# Scales that are not read, but must not be overlooked.
_OTHER_SCALES = re.compile(
    r"\b(bft|beaufort|log ?(10)?|ln|dbsm|per ?cent|(in|x) ?(%|1e-?\d|10+\b))", re.IGNORECASE
)
_PHRASE = re.compile(r"(?:\bin\b|\bunits?\b\W*|[(\[])\s*([^,;:()\[\]]+)", re.IGNORECASE)


class Scale(NamedTuple):
    """From a table's numbers to ours."""

    factor: float = 1.0
    decibels: bool = False

    def applied(self, number: float) -> float:
        return float(np.power(10.0, number / 10)) if self.decibels else number * self.factor


def scale_of(column: str, unit: str, *, customary: bool = False) -> Scale | None:
    """None if it is no unit of that column or, with `customary`, no usual one."""
    if kind := _KINDS.get(column):
        find = kind.customary_conversion if customary else kind.conversion_from
        spaced = re.sub(r"\b(km|m|ft|cm)[ _]?(h|hr|s)$", r"\1/\2", unit, flags=re.IGNORECASE)
        found = find(spaced.replace("_per_", " per "))
        return found and Scale(found[0])
    if re.fullmatch(r"db|decibels?", unit, re.IGNORECASE):
        return Scale(decibels=True)
    if re.fullmatch(r"%|per ?cent", unit, re.IGNORECASE):
        return Scale(0.01)
    return Scale() if re.fullmatch(_PLAIN, unit, re.IGNORECASE) else None


def parted(heading: str) -> str:
    """With spaces between the words of windSpeed and nbrcsdB."""
    return re.sub(r"(?<=[A-Za-z]{2})(?=dB\b)|(?<=[a-z]{2})(?!B\b)(?=[A-Z])", " ", heading)


def stated_unit(column: str, heading: str) -> str:
    """All of a heading that is not the column's name. Other words before the name only describe it."""
    heading = parted(heading.lstrip("#"))
    first = _KNOWN_WORD.search(heading)
    before, after = heading[: first.start() if first else 0], heading[first.start() if first else 0 :]
    if not (mentions(column, before) or re.search(r"[(\[*%]|^[\d.]+\W*$", before)):
        before = ""
    rest = _KNOWN_WORD.sub(" ", after)
    return " ".join(re.sub(r"[(\[{}\])]", " ", f"{before} {rest}").split()).strip("_,:/ ")


def mentions(column: str, text: str) -> dict[str, Scale | None]:
    """The units in free text that could be a column's; None for a scale that is not read."""
    found: dict[str, Scale | None] = {scale[0]: None for scale in _OTHER_SCALES.finditer(text)}
    for word in re.findall(r"[^\W\d_]{2,}(?:\s*(?:/| per )\s*[^\W\d_]+| ?[a-z]+\^?-1)?|m/s", text):
        if scale := scale_of(column, word, customary=not re.search(r"/| per |-1", word)):
            found[word] = scale
    for phrase in _PHRASE.findall(text):
        if scale := scale_of(column, phrase.strip(" .")):
            found[phrase] = scale
    return found
