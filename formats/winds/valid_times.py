"""When each field of a variable in a store is valid, and how old its forecast is."""

import math
import re
from typing import NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from .quantities import plain
from .stores import Store, Variable

MAX_TIMES = 2_000_000

_SECONDS = {"n": 1e-9, "mic": 1e-6, "mil": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}
_STEP_NAMES = ("step", "lead_time", "leadtime", "prediction_timedelta", "forecast_period", "forecast_hour")
_START_NAME = re.compile(r"(forecast_)?ref(erence)?_?time\d*|init(ial)?_time.*")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_UNIT = "datetime64[s]"


class ValidTimes(NamedTuple):
    """Both on the dimensions along which time runs. `time` is NaT where unwritten; `lead` 0 if unknown."""

    time: xr.Variable
    lead: xr.Variable


def find_times(store: Store, variable: Variable) -> ValidTimes | None:
    """None if no time labels the variable."""
    listed = variable.text("coordinates").split()
    beside = sorted(
        store.beside(variable), key=lambda other: (other.name not in variable.dims, other.name not in listed)
    )
    clocks = [other for other in beside if _is_clock(other)]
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
    return ValidTimes(time, lead.set_dims(time.sizes).transpose(*time.dims))


def _first(variables: list[Variable], name: str) -> Variable | None:
    return next((variable for variable in variables if variable.name == name), None)


def _is_clock(variable: Variable) -> bool:
    if re.search(r"\ssince\s|^day as ", variable.text("units"), re.I):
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


def _stated_start(store: Store, valid: Variable | None) -> xr.Variable | None:
    """The start that WRF or wgrib2 leaves in an attribute."""
    texts = [store.attrs.get("SIMULATION_START_DATE"), store.attrs.get("START_DATE")]
    texts.append(valid.text("reference_date").replace(".", "-") if valid else None)
    for text in texts:
        if match := re.match(r"[12]\d{3}-\d\d-\d\d[_ T]\d\d:\d\d:\d\d", str(text)):
            try:
                return xr.Variable((), _from_text(np.array(match[0])))
            except ValueError:
                continue
    return None


def _along(coordinate: Variable, values: np.ndarray, variable: Variable) -> xr.Variable:
    """Values on the dimensions that they share with `variable`."""
    labelled = xr.Variable(coordinate.dims[: values.ndim], values)
    return labelled.isel({dim: 0 for dim in labelled.dims if dim not in variable.dims})


def _dates(clock: Variable, variable: Variable) -> xr.Variable:
    if math.prod(clock.shape[:1] if clock.name == "Times" else clock.shape) > MAX_TIMES:
        raise InputError(f"{clock.label} has more than the limit of {MAX_TIMES:,} times; cut out a period")
    stored = clock.stored()
    try:
        if stored.dtype.kind == "M":
            dates = (stored + np.timedelta64(500, "ms")).astype(_UNIT)
        else:
            dates = _from_numbers(clock, stored) if stored.dtype.kind in "iuf" else _from_text(stored)
        if ((dates < np.datetime64("1700")) | (dates > np.datetime64("2250"))).any():
            raise ValueError("they lie outside the years 1700 to 2250")
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{clock.label}: the times in {clock.name} cannot be read ({error}); "
            "give them CF units such as 'hours since 2021-01-21' in the standard calendar"
        ) from None
    return _along(clock, np.asarray(dates), variable)


def _from_text(stored: np.ndarray) -> np.ndarray:
    if stored.dtype == "S1":
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in stored.ravel().tolist()]
    cleaned = [text.strip().replace("_", "T", 1).replace("_", ":").removesuffix("Z") for text in texts]
    return np.array(cleaned, "datetime64[us]").astype(_UNIT).reshape(stored.shape)


def _from_numbers(clock: Variable, stored: np.ndarray) -> np.ndarray:
    numbers, units = clock.unpack(stored, np.float64), clock.text("units")
    written = np.isfinite(numbers) & (numbers > np.iinfo(np.int64).min)
    dates = np.full(numbers.shape, "NaT", _UNIT)
    if written.any():
        calendar = clock.text("calendar").lower() or "standard"
        dates[written] = _decode(numbers[written], units, calendar)
    return dates


def _decode(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if units.startswith("day as "):  # CDO's absolute axis, as in 20210121.25
        days = np.array(
            [f"{day // 10000:04}-{day // 100 % 100:02}-{day % 100:02}" for day in numbers.astype(int)]
        )
        return days.astype(_UNIT) + _seconds(numbers % 1 * 86400)
    unit, origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.I)
    seconds = (numbers * _unit_seconds(unit)).round()
    # In a real calendar one date anchors the rest, even if the origin lies in the Julian one.
    anchors = seconds[:1] if calendar in _REAL_CALENDARS else seconds
    dates = _from_text(np.asarray(netCDF4.num2date(anchors, f"seconds since {origin}", calendar)))
    return dates + _seconds(seconds - anchors)


def _unit_seconds(unit: str) -> float:
    word = {"ms": "mil", "us": "mic"}.get(plain(unit), plain(unit))
    prefix = next((prefix for prefix in _SECONDS if word.startswith(prefix)), None)
    if prefix is None or word.startswith("mo"):
        raise ValueError(f"{unit!r} is not a fixed length of time")
    return _SECONDS[prefix]


def _seconds(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.round(numbers)).astype("timedelta64[s]")


def _durations(step: Variable, variable: Variable) -> xr.Variable:
    stored = step.stored()
    if stored.dtype.kind == "m":
        return _along(step, stored.astype("timedelta64[s]"), variable)
    try:
        unit = _unit_seconds(step.text("units") or "hours" * step.name.endswith("hour"))
    except ValueError as error:
        raise InputError(f"{step.label}: {step.name} cannot be read ({error}); give it units") from None
    return _along(step, _seconds(step.unpack(stored, np.float64) * unit), variable)
