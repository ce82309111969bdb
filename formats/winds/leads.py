"""Everything in a store that states how long after its forecast's start a field is valid."""

import re
from typing import NamedTuple, Self

import numpy as np

from ...core.exceptions import InputError
from ..files.time_units import is_duration_unit, unit_seconds
from .labelled import Labelled
from .quantities import plain
from .stores import Store, Variable

_LEAD = re.compile(
    r"(grib )?((forecast|fcst|fc) ?(lead|step|period|time|offset|hour|hr|minute|second)|lead|fhr|fhour|fxx"
    r"|tau|step|end ?step|time offset|prediction timedelta|time since forecast reference time)s?"
    r"( ?time)?( ?(in )?(hour|hr|h|minute|day)s?)?( \d+)?"
)
_NO_LEAD = re.compile(r"\b(dt|time ?step|interval|duration|length|average|window|frequency|utc|zone)\b")
_UNIT_IN_NAME = re.compile(r"(hour|hr|minute|second|day)s?( \d+)?$")
_HOUR = 3600.0


class Lead(NamedTuple):
    name: str
    values: Labelled | None  # timedelta64; None if they cannot be read
    source: Variable | None = None  # None for an attribute

    @classmethod
    def of(cls, variable: Variable, with_units: Variable) -> Self:
        """Bounds take their units from the lead that they bound."""
        stored, values = variable.stored(), None
        if stored.dtype.kind == "m":
            values = stored.astype("timedelta64[s]")
        elif stored.dtype.kind in "iuf":
            values = _durations(
                variable.unpack(stored, np.float64), with_units.text("units"), with_units.name
            )
        return cls(variable.name, None if values is None else Labelled(variable.dims, values), variable)

    @property
    def is_zero(self) -> bool:
        return self.values is not None and not self.values.values.any()

    def readable(self, label: str) -> Labelled:
        if self.values is None:
            where = "the attribute units" if self.source else f"a second attribute, {self.name}_units,"
            raise InputError(
                f"{label}: the forecast lead {self.name} cannot be read; give it as a number, with {where} "
                "set to a unit such as hours"
            )
        return self.values


def find_leads(store: Store, variable: Variable, beside: list[Variable]) -> list[Lead]:
    """The coordinates among `beside` that are leads, and then the attributes."""
    called = [other for other in beside if _is_called_a_lead(other)]
    found = called or [other for other in beside if _is_a_duration(store, variable, other)]
    leads = [Lead.of(other, other) for other in found]
    leads = [lead._replace(values=lead.values and lead.values.within(variable.dims)) for lead in leads]
    for attributes in (variable.attrs, store.attrs):
        for key, value in attributes.items():
            if _LEAD.fullmatch(plain(key)):
                units = attributes.get(f"{key}_units", "h" if str(key).startswith("GRIB_") else "")
                leads.append(Lead(str(key), _stated(value, str(units), str(key))))
    return leads


def _is_called_a_lead(other: Variable) -> bool:
    names = (other.name, other.text("standard_name"), other.text("long_name"))
    return any(_LEAD.fullmatch(plain(name)) for name in names if name)


def _is_a_duration(store: Store, variable: Variable, other: Variable) -> bool:
    """Under any other name. Fields such as a wave period are not, nor is a model's own step of seconds."""
    if len(other.dims) > max(len(variable.dims) - 2, 1) or _NO_LEAD.search(plain(other.name)):
        return False
    if not is_duration_unit(units := other.text("units")):
        return other.kind == "m"
    labels = other.name in (*variable.dims, *variable.coordinate_names, *store.coordinates)
    return labels or "timedelta" in other.text("dtype") or unit_seconds(units) >= _HOUR


def _stated(value: object, units: str, name: str) -> Labelled | None:
    """An attribute such as 12, "12 hours", "PT12H", "f012" or "12:00:00"."""
    text = str(np.ravel(np.asarray(value))[0]).strip() if np.size(np.asarray(value)) == 1 else ""
    if found := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d)", text):
        text, units = str(np.array(found.groups("0"), int) @ [86400, 3600, 60, 1]), "s"
    if not (found := re.fullmatch(r"(PT|f)?\+?(\d+\.?\d*)\s*([a-z]*)", text, re.IGNORECASE)):
        return None
    units = found[3] or units or "h" * bool(found[1])
    values = _durations(np.array(float(found[2])), "min" if units == "M" else units, name)
    return None if values is None else Labelled((), values)


def _durations(numbers: np.ndarray, units: str, name: str) -> np.ndarray | None:
    """Zero needs no unit."""
    in_name = _UNIT_IN_NAME.search(plain(name))
    try:
        seconds = unit_seconds(units or (in_name[1] if in_name else "")) if numbers.any() else 0.0
    except ValueError:
        return None
    return np.asarray(np.round(numbers * seconds)).astype("timedelta64[s]")
