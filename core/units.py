"""Units in any spelling, by Pint. It is slow to load, so callers know the usual spellings themselves."""

import functools
import re
import unicodedata
from typing import Any

Conversion = tuple[float, float]  # scale, then offset

_BARE_POWER = re.compile(r"(?<=[A-Za-z])(?<![\d.][eE])([+-]?\d+)")  # as in CF's m s-1
_DOT_PRODUCT = re.compile(r"(?<=[A-Za-z\d])[.\N{MIDDLE DOT}](?=[A-Za-z])")
# Pint evaluates any arithmetic, so it is given only short products of names with small powers.
_TERM = r"\(*(?:[\d.]+(?:e[+-]?\d\d?)?|[^\W\d]+|°[CF]?)\)*(?:\*\*\(?[+-]?\d\)?)?"
_PRODUCT = re.compile(rf"(?>{_TERM})(?:\s*[*/]?\s*(?>{_TERM})){{0,7}}", re.IGNORECASE)


@functools.lru_cache(maxsize=256)
def convert(stated: str, wanted: str) -> Conversion | None:
    """From one unit to another; None if `stated` is not understood, or measures something else."""
    typed = re.sub("[{}$]", "", unicodedata.normalize("NFKC", stated).replace("\N{MINUS SIGN}", "-")).strip()
    typed = re.sub(r"(?i)\b(nautical) (?=mile)", r"\1_", typed.replace("^", "**"))
    typed = _BARE_POWER.sub(r"**\1", _DOT_PRODUCT.sub(" ", typed))
    if not _PRODUCT.fullmatch(typed):
        return None
    units = _registry()
    for spelling in (typed, typed.lower()):
        try:
            one = units.Quantity(units.parse_expression(spelling))
            # Pint counts angles as plain numbers, and only their root unit tells them apart.
            if one.magnitude > 0 and one.to_root_units().units == units(wanted).to_root_units().units:
                offset = float(units.Quantity(0.0, one.units).m_as(wanted))
                return float(one.m_as(wanted)) - offset, offset
        except Exception:  # Its parser has many errors, and lets Python's own through.
            continue
    return None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
