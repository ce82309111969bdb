"""When each field of a variable in a store is valid, and how old its forecast is."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...core.exceptions import InputError
from ..files.time_units import decode_times, is_time_units
from .labelled import Labelled
from .leads import Lead, find_leads
from .quantities import plain
from .stores import Store, Variable

MAX_TIMES = 2_000_000

_START = re.compile(
    r"(forecast )?(ref(erence)?|init(ial(i[sz]ation)?)?|base|run|issue|start|cycle) ?(time|date(time)?)( .*)?"
    r"|init|run|(initial|start) time of (the )?forecast|forecast start( .*)?"
)
_VALID = re.compile(r"valid|verif|target")
# Beside these leads, a `time` that says nothing of itself is by custom the start.
_LEADS_FROM_TIME = ("step", "lead_time", "leadtime", "prediction_timedelta", "forecast_hour")
_SAY_VALID = "if it is when the fields are valid, rename it to valid_time"
_UNIT = "datetime64[s]"


class ValidTimes(NamedTuple):
    """Both on the dimensions along which time runs. `time` is NaT where unwritten; `lead` 0 if unknown."""

    time: Labelled
    lead: np.ndarray
    bounds: np.ndarray | None = None  # (*time.shape, 2): the period that each field stands for

    @property
    def period(self) -> np.timedelta64 | None:
        """The longest of those periods."""
        lengths = np.empty(0, "timedelta64[s]") if self.bounds is None else np.abs(np.diff(self.bounds))
        return known.max() if (known := lengths[~np.isnat(lengths)]).size else None

    def centred(self) -> "ValidTimes":
        """With each time at the middle of its period, where a mean belongs."""
        if self.bounds is None:
            return self
        middle = self.bounds[..., 0] + (self.bounds[..., 1] - self.bounds[..., 0]) // 2
        return self._replace(time=Labelled(self.time.dims, np.asarray(middle)))


def find_times(store: Store, variable: Variable) -> ValidTimes | None:
    """None if no time labels the variable."""
    listed = variable.coordinate_names
    beside = sorted(
        store.beside(variable), key=lambda other: (other.name not in variable.dims, other.name not in listed)
    )
    ends = {found.name for other in beside if (found := _bounds_of(store, other))}
    beside = [other for other in beside if other.name not in ends]
    clocks = [other for other in beside if _is_clock(other)]
    named = [clock for clock in clocks if clock.name == "valid_time"] or _wrf_times(store, variable)
    starts = [clock for clock in clocks if clock not in named and _is_start(clock)]
    others = [clock for clock in clocks if clock not in named and clock not in starts]
    named = named or [clock for clock in others if _VALID.match(clock.name.lower())]
    if not (clock := next(iter(named + others + starts), None)):
        return None
    if named:
        starts += [other for other in others if other.name == "time"]
    time = _dates(clock, variable)
    began = _dates(starts[0], variable) if starts else _stated_start(store, variable, clock)
    leads = find_leads(store, variable, [other for other in beside if other not in clocks])
    lead = next((each.values for each in leads if each.values is not None), None)
    if not named and (clock in starts or _is_unmarked_start(clock, time, began, leads, bool(starts))):
        clock = next(iter(starts), clock)
        began, lead = _dates(clock, variable), _sure_lead(store, variable, clock, leads)
        time = began + lead
    if lead is None or not set(lead.dims) <= set(time.dims):
        lead = time - (began if began is not None and set(began.dims) <= set(time.dims) else time)
    bounds = _bounds(store, variable, clock, time, leads)
    return ValidTimes(time, lead.spread(time.sizes), bounds)


def _is_unmarked_start(
    clock: Variable, time: Labelled, began: Labelled | None, leads: list[Lead], beside_start: bool
) -> bool:
    """Whether a time that is not called a forecast's start is one. InputError if nothing tells."""
    if not (lead := next((each for each in leads if not each.is_zero), None)):
        return False
    if lead.values is not None and not set(lead.values.dims) <= set(time.dims):
        return True
    if beside_start and began is not None and not (time - began).values.any():
        return True
    if clock.text("standard_name") == "time" or _VALID.search(clock.text("long_name").lower()):
        return False
    if began is not None and lead.values is not None and not (time - began - lead.values).values.any():
        return False
    if lead.values is not None and np.unique((time - lead.values).values).size < np.unique(time.values).size:
        return False  # It moves on with the lead.
    if clock.name == "time" and not beside_start and lead.source and lead.name in _LEADS_FROM_TIME:
        return True
    raise InputError(
        f"{clock.label}: {lead.name} states a forecast lead, and nothing says whether {clock.name} includes "
        f"it; {_SAY_VALID}, and if it is when the forecast began, to forecast_reference_time; "
        "if it is neither, drop it"
    )


def _sure_lead(store: Store, variable: Variable, start: Variable, leads: list[Lead]) -> Labelled:
    """The lead to add to a start. Coordinates count before attributes, which a selection leaves stale."""
    leads = [lead for lead in leads if lead.source] or leads
    if not leads and variable.text("GRIB_dataType") == "an":
        return Labelled((), np.zeros((), "timedelta64[s]"))
    if not leads:
        raise InputError(
            f"{store.label}: {start.name} is when a forecast began, and {variable.name} has no lead; add a "
            f"coordinate forecast_period in hours or, {_SAY_VALID}"
        )
    first, *others = (lead.readable(store.label) for lead in leads)
    if any((first - other).values.any() for other in others):
        names = " and ".join(lead.name for lead in leads)
        raise InputError(f"{store.label}: {names} could each be the forecast's lead; keep only that one")
    return first


def _bounds_of(store: Store, coordinate: Variable) -> Variable | None:
    """By their usual names too, since many edits drop the attribute that links them."""
    names = [coordinate.text("bounds"), coordinate.text("climatology")]
    names += [f"{coordinate.name}_{suffix}" for suffix in ("bnds", "bounds")]
    return next((store.variables[name] for name in names if name in store.variables), None)


def _bounds(
    store: Store, variable: Variable, clock: Variable, time: Labelled, leads: list[Lead]
) -> np.ndarray | None:
    """From the bounds of the time or else of the lead; NaT if they cannot be read."""
    for coordinate in (clock, *(lead.source for lead in leads if lead.source)):
        bounds = _bounds_of(store, coordinate)
        if not bounds or not (pair := [dim for dim in bounds.dims if dim not in coordinate.dims]):
            continue
        try:
            if coordinate is clock:
                own = _decoded(bounds, bounds if is_time_units(bounds.text("units")) else clock)
                offsets = Labelled(bounds.dims, own) - _dates(clock, variable)
            else:
                ends, middle = (
                    Lead.of(each, coordinate).readable(store.label) for each in (bounds, coordinate)
                )
                offsets = ends - middle
            sides = [offsets.at({pair[-1]: end}).within(time.dims) for end in (0, -1)]
            return np.stack([(time + side).spread(time.sizes) for side in sides], axis=-1)
        except InputError:
            return np.full((*time.values.shape, 2), "NaT", _UNIT)
    return None


def _is_clock(variable: Variable) -> bool:
    if is_time_units(units := variable.text("units")) or re.search(r"\ssince\s|^day as ", units, re.I):
        return True
    if len(variable.dims) > 2 or 0 in variable.shape or variable.kind not in "MOSTU":
        return False
    named = re.search(r"time|date|valid|^t$", variable.name.lower()) or variable.dims == (variable.name,)
    if variable.kind == "M" or not named:
        return variable.kind == "M"
    return bool(re.match(r"(b')?\d{4}-\d\d-\d\d", str(variable.stored((0,) * len(variable.dims)).item())))


def _is_start(clock: Variable) -> bool:
    if clock.text("standard_name") == "forecast_reference_time":
        return True
    # Many an analysis calls its time a reference time, so only a forecast's long name counts.
    words = plain(clock.text("long_name"))
    return bool(_START.fullmatch(plain(clock.name)) or ("forecast" in words and _START.fullmatch(words)))


def _wrf_times(store: Store, variable: Variable) -> list[Variable]:
    times = store.variables.get("Times")
    return [times] if times and (len(times.dims) < 2 or times.dims[0] in variable.dims) else []


def _stated_start(store: Store, variable: Variable, clock: Variable) -> Labelled | None:
    """The start that WRF, wgrib2 or another converter leaves in an attribute."""
    texts = [store.attrs.get("SIMULATION_START_DATE"), clock.text("reference_date").replace(".", "-")]
    texts += [
        text for key, text in (*variable.attrs.items(), *store.attrs.items()) if _START.fullmatch(plain(key))
    ]
    for text in texts:
        if match := re.match(r"[12]\d{3}-\d\d-\d\d[_ T]\d\d:\d\d:\d\d", str(text)):
            try:
                return Labelled((), np.asarray(_from_text(np.array(match[0]))))
            except ValueError:
                continue
    return None


def _dates(clock: Variable, variable: Variable) -> Labelled:
    if math.prod(clock.shape[:1] if clock.name == "Times" else clock.shape) > MAX_TIMES:
        raise InputError(f"{clock.label} has more than the limit of {MAX_TIMES:,} times; cut out a period")
    dates = _decoded(clock, clock)
    return Labelled(clock.dims[: dates.ndim], dates).within(variable.dims)


def _decoded(clock: Variable, with_units: Variable) -> np.ndarray:
    """To the nearest second. Bounds take their units and calendar from the time that they bound."""
    stored = clock.stored()
    try:
        if stored.dtype.kind in "iuf":
            dates = _from_numbers(clock.unpack(stored, np.float64), with_units)
        else:
            dates = _rounded(stored) if stored.dtype.kind == "M" else _from_text(stored)
        if ((dates < np.datetime64("1700")) | (dates > np.datetime64("2250"))).any():
            raise ValueError("they lie outside the years 1700 to 2250")
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{clock.label}: the times in {clock.name} cannot be read ({error}); "
            "give them CF units such as 'hours since 2021-01-21' in the standard calendar"
        ) from None
    return np.asarray(dates)


def _rounded(dates: np.ndarray) -> np.ndarray:
    return (dates + np.timedelta64(500, "ms")).astype(_UNIT)


def _from_text(stored: np.ndarray) -> np.ndarray:
    if stored.dtype == "S1":
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in stored.ravel().tolist()]
    return np.array([_from_one_text(text.strip()) for text in texts], _UNIT).reshape(stored.shape)


def _from_one_text(text: str) -> np.ndarray:
    """A date as text is read like the origin in time units, so that it may have a zone."""
    if text.lower() in ("", "nat", "nan", "none"):
        return np.array("NaT", _UNIT)
    return _rounded(decode_times(np.zeros(()), f"s since {text.replace('_', 'T', 1).replace('_', ':')}"))


def _from_numbers(numbers: np.ndarray, clock: Variable) -> np.ndarray:
    units = clock.text("units")
    written = np.isfinite(numbers) & (numbers > np.iinfo(np.int64).min)
    dates, counts = np.full(numbers.shape, "NaT", _UNIT), numbers[written]
    if units.startswith("day as "):  # CDO's absolute axis, as in 20210121.25
        days = [f"{day // 10000:04}-{day // 100 % 100:02}-{day % 100:02}" for day in counts.astype(int)]
        dates[written] = np.array(days, _UNIT) + np.round(counts % 1 * 86400).astype("timedelta64[s]")
    else:
        dates[written] = _rounded(decode_times(counts, units, clock.text("calendar")))
    if np.isnat(dates[written]).any():
        raise ValueError("they lie outside the years 1700 to 2250")
    return dates
