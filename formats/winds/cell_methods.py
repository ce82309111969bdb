"""What the attributes of a netCDF or Zarr variable say about how its values were sampled."""

import re

import numpy as np

from .identify import STATISTIC, descriptions
from .instants import GRIB_KEYS, LONGEST_MEAN, Sampling, grib_sampling
from .quantities import plain
from .stores import Store, Variable
from .valid_times import ValidTimes

_CELL_METHOD = re.compile(r"((?:\w+\s*:\s*)+)(\w+)((?:\s+(?:within|over)\s+(?:days|years))?)")
_TIME_AXIS = re.compile(r"time|step|date|hour|day|month|year|\bt\b", re.I)
_CENTRAL = ("mean", "average", "median")
# CF's methods that make something else of a wind, along whatever axis.
_STATISTIC_METHOD = re.compile(r"m(ax|in)imum|standard_dev|variance|range|sum|root_mean|mean_(abs|of)", re.I)
_NO_WIND = re.compile(r"\b(difference|quantile|climatolog\w*)\b")
_LONG = "daily|monthly|weekly|pentad|seasonal|annual|yearly|long term"
_LONG_MEAN = re.compile(rf"\b(({_LONG}) (mean|average|avg)|mean ({_LONG})|climatolog)")
_HOURS_MEAN = re.compile(r"\b(\d+) (?:h|hr|hour|hourly) (?:mean|average)")
_DAY = np.timedelta64(24, "h")


def sampling_of(store: Store, variable: Variable, times: ValidTimes | None, named: bool) -> Sampling:
    """Coded attributes always count. Free text does not count against a variable that the user `named`."""
    coded = grib_sampling({key: variable.text(f"GRIB_{key}") or variable.text(key) for key in GRIB_KEYS})
    period = times.period if times else None
    if coded.statistic or coded.averaged:
        return coded._replace(period=period)
    if any(other.name in ("quantile", "percentile") for other in store.beside(variable)):
        return Sampling("a percentile")
    methods = _CELL_METHOD.findall(re.sub(r"\(.*?\)", "", variable.text("cell_methods")))
    own_axes, in_time = set(times.time.dims if times else ()), set()
    for text, method, climatological in methods:
        axes = text.replace(":", " ").split()
        over_time = bool(_TIME_AXIS.search(text) or own_axes.intersection(axes))
        known = method.lower() in (*_CENTRAL, "point", "instantaneous")
        if not known and (over_time or _STATISTIC_METHOD.match(method)):
            return Sampling(f"the {plain(method)} over {' and '.join(axes)}")
        if climatological:
            return Sampling("a mean over many days")
        in_time |= {method.lower()} if over_time else set()
    words = " ; ".join([*descriptions(variable), plain(variable.text("Grib2_Generating_Process_Type"))])
    if not named and (found := STATISTIC.search(words) or _LONG_MEAN.search(words) or _NO_WIND.search(words)):
        return Sampling(f"described by the word {found[0]!r}, so it is no plain value at one time")
    if not named and (hours := _HOURS_MEAN.search(words)):
        return Sampling(None, True, np.timedelta64(int(hours[1]), "h"))
    if in_time & set(_CENTRAL):
        return Sampling(None, True, _shortest_step(times) if period is None else period)
    if times is None:
        return Sampling()
    # An instant may have bounds too, but not overlapping ones: a running mean keeps its input's methods.
    bounded = times.bounds is not None and (period is None or period > np.timedelta64(0))
    if bounded and (not in_time or (period is not None and period > max([*_steps(times), LONGEST_MEAN]))):
        return Sampling(None, True, period, by_bounds=True)
    if in_time:
        return Sampling()
    if (
        not named
        and _is_called_a_long_mean(store)
        and ((step := _shortest_step(times)) is None or step >= _DAY)
    ):
        return Sampling("a daily or longer mean, by the file's title")
    return Sampling()


def _is_called_a_long_mean(store: Store) -> bool:
    titles = (plain(value) for key, value in store.attrs.items() if str(key).lower() in ("title", "longname"))
    return any(map(_LONG_MEAN.search, titles))


def _steps(times: ValidTimes | None) -> np.ndarray:
    values = np.empty(0, "datetime64[s]") if times is None else times.time.values
    return np.unique(np.diff(np.unique(values[~np.isnat(values)])))


def _shortest_step(times: ValidTimes | None) -> np.timedelta64 | None:
    return next(iter(_steps(times)), None)
