"""When each field of a variable in a store is valid, and how old its forecast is."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...core.exceptions import InputError
from ..files.time_units import decode_times, is_time_units, unit_seconds
from .labelled import Labelled
from .stores import Store, Variable

MAX_TIMES = 2_000_000

_STEP_NAMES = ("step", "lead_time", "leadtime", "prediction_timedelta", "forecast_period", "forecast_hour")
_START_NAME = re.compile(r"(forecast_)?ref(erence)?_?time\d*|init(ial)?_time.*")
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
    ends = {other.text("bounds") for other in beside}
    clocks = [other for other in beside if other.name not in ends and _is_clock(other)]
    valid = _first(clocks, "valid_time") or _wrf_times(store, variable)
    start = next((clock for clock in clocks if _is_start(clock)), None)
    other = next((clock for clock in clocks if clock is not start and clock is not valid), None)
    step = next((found for name in _STEP_NAMES if (found := _first(beside, name))), None)
    if other and (other.name == "time" if valid else step and not start and _starts_steps(other, step)):
        start, other = start or other, None
    valid = valid or other

    began = _dates(start, variable) if start else _stated_start(store, valid)
    lead = _durations(step, variable) if step else None
    if valid:
        time = _dates(valid, variable)
    elif start and began is not None:
        time = began if lead is None else began + lead
    else:
        return None
    if lead is None or not set(lead.dims) <= set(time.dims):
        lead = time - (began if began is not None and set(began.dims) <= set(time.dims) else time)
    return ValidTimes(time, lead.spread(time.sizes), _bounds(store, valid, time))


def _bounds(store: Store, clock: Variable | None, time: Labelled) -> np.ndarray | None:
    bounds = clock and store.variables.get(clock.text("bounds") or clock.text("climatology"))
    if not clock or not bounds or math.prod(bounds.shape) != 2 * time.values.size:
        return None
    try:
        ends = _decoded(bounds, bounds if is_time_units(bounds.text("units")) else clock)
    except InputError:  # Only a mean needs them, and it then states no period.
        return None
    order = [bounds.dims.index(dim) for dim in time.dims if dim in bounds.dims]
    return np.moveaxis(ends, order, range(len(order))).reshape(*time.values.shape, 2)


def _first(variables: list[Variable], name: str) -> Variable | None:
    return next((variable for variable in variables if variable.name == name), None)


def _is_clock(variable: Variable) -> bool:
    if is_time_units(units := variable.text("units")) or re.search(r"\ssince\s|^day as ", units, re.I):
        return True
    named = "time" in variable.name.lower() or variable.name in ("date", "t")
    if len(variable.dims) > 2 or not (named or variable.dims == (variable.name,)) or 0 in variable.shape:
        return False
    first = variable.stored((0,) * len(variable.dims))
    is_text = first.dtype.kind in "OSU" and re.match(r"(b')?\d{4}-\d\d-\d\d", str(first.item()))
    return first.dtype.kind == "M" or bool(is_text)


def _is_start(clock: Variable) -> bool:
    return clock.text("standard_name") == "forecast_reference_time" or bool(_START_NAME.fullmatch(clock.name))


def _starts_steps(clock: Variable, step: Variable) -> bool:
    """Whether a time beside a forecast step is the forecast's start, when no attribute says that it is."""
    if step.dims:
        return not set(step.dims) <= set(clock.dims)
    return clock.text("standard_name") != "time" and step.name != "forecast_period"


def _wrf_times(store: Store, variable: Variable) -> Variable | None:
    times = store.variables.get("Times")
    return times if times and (len(times.dims) < 2 or times.dims[0] in variable.dims) else None


def _stated_start(store: Store, valid: Variable | None) -> Labelled | None:
    """The start that WRF or wgrib2 leaves in an attribute."""
    texts = [store.attrs.get("SIMULATION_START_DATE"), store.attrs.get("START_DATE")]
    texts.append(valid.text("reference_date").replace(".", "-") if valid else None)
    for text in texts:
        if match := re.match(r"[12]\d{3}-\d\d-\d\d[_ T]\d\d:\d\d:\d\d", str(text)):
            try:
                return Labelled((), np.asarray(_from_text(np.array(match[0]))))
            except ValueError:
                continue
    return None


def _along(coordinate: Variable, values: np.ndarray, variable: Variable) -> Labelled:
    """Values on the dimensions that they share with `variable`."""
    labelled = Labelled(coordinate.dims[: values.ndim], np.asarray(values))
    return labelled.at({dim: 0 for dim in labelled.dims if dim not in variable.dims})


def _dates(clock: Variable, variable: Variable) -> Labelled:
    if math.prod(clock.shape[:1] if clock.name == "Times" else clock.shape) > MAX_TIMES:
        raise InputError(f"{clock.label} has more than the limit of {MAX_TIMES:,} times; cut out a period")
    return _along(clock, _decoded(clock, clock), variable)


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
        dates[written] = np.array(days, _UNIT) + _seconds(counts % 1 * 86400)
    else:
        dates[written] = _rounded(decode_times(counts, units, clock.text("calendar")))
    if np.isnat(dates[written]).any():
        raise ValueError("they lie outside the years 1700 to 2250")
    return dates


def _seconds(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.round(numbers)).astype("timedelta64[s]")


def _durations(step: Variable, variable: Variable) -> Labelled:
    stored = step.stored()
    if stored.dtype.kind == "m":
        return _along(step, stored.astype("timedelta64[s]"), variable)
    try:
        unit = unit_seconds(step.text("units") or "hours" * step.name.endswith("hour"))
    except ValueError as error:
        raise InputError(f"{step.label}: {step.name} cannot be read ({error}); give it units") from None
    return _along(step, _seconds(step.unpack(stored, np.float64) * unit), variable)
