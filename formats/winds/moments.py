"""Choosing the fields that stand for each time. On arrays, since a store may hold a million hours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from .quantities import Quantity, vector_pairs
from .records import Record, Series

Copies = tuple[Record, ...]  # of one field, with final data before preliminary
Moment = tuple[Copies, ...]  # one for each quantity


class _Chosen(NamedTuple):
    """The fields of one quantity in order of time: which series each is in, and where."""

    series: np.ndarray
    position: np.ndarray
    starts: np.ndarray  # The copies for moment i are those from starts[i] up to starts[i + 1].


class Moments:
    """For each of the `times` that have every quantity, the fields of the shortest forecast."""

    def __init__(self, series: Sequence[Series], quantities: Sequence[Quantity], label: str) -> None:
        instantaneous = {each.quantity for each in series if not each.averaged}
        self._series = [each for each in series if not (each.averaged and each.quantity in instantaneous)]
        self.remedy = _how_to_choose(self._series, quantities)
        """What to do about two products for one time."""
        groups = [[quantity.name] for quantity in quantities]
        for u, v in vector_pairs(quantities):
            groups[u] = groups[v] = [quantities[u].name, quantities[v].name]
        best: dict[str, tuple[np.ndarray, ...]] = {}
        for group in dict.fromkeys(map(tuple, groups)):
            best |= _best_runs(self._series, group)
        columns = [best[quantity.name] for quantity in quantities]
        first = columns[0][0]
        times = first[_starts(first)]
        for time, _, _ in columns[1:]:
            times = times[_among(times, time)]
        if not times.size:
            names = " and ".join(quantity.variable or quantity.name for quantity in quantities)
            raise InputError(f"{label} never has {names} for the same time and forecast; give matching files")
        self.times = times.view("datetime64[ns]")
        self._chosen = [self._at(times, *column) for column in columns]
        _require_one_product([moment[0][0].series for moment in self.spells()], self.remedy)

    def __getitem__(self, position: int) -> Moment:
        def copies(chosen: _Chosen) -> Copies:
            rows = range(chosen.starts[position], chosen.starts[position + 1])
            found = (Record(self._series[chosen.series[row]], int(chosen.position[row])) for row in rows)
            return tuple(sorted(found, key=lambda record: (record.series.release, record.series.label)))

        return tuple(map(copies, self._chosen))

    def spells(self) -> list[Moment]:
        """The first moment, and each that comes from other series than the last. They show every grid."""
        starts = _starts(*(chosen.series[chosen.starts[:-1]] for chosen in self._chosen))
        return [self[position] for position in starts.tolist()]

    def _at(self, times: np.ndarray, time: np.ndarray, series: np.ndarray, index: np.ndarray) -> _Chosen:
        kept = _among(time, times)
        time, series, index = time[kept], series[kept], index[kept]
        again = np.flatnonzero(time[1:] == time[:-1])
        pairs = series[again].astype(np.int64) * len(self._series) + series[again + 1]
        for row in again[np.unique(pairs, return_index=True)[1]]:
            one, other = self._series[series[row]], self._series[series[row + 1]]
            if not other.footprint.matches(one.footprint):
                raise InputError(
                    f"{one.label} and {other.label} both give {stamp(int(time[row]))}, on different grids; "
                    f"{self.remedy}"
                )
        return _Chosen(series, index, np.append(_starts(time), time.size).astype(np.int32))


def _starts(*columns: np.ndarray) -> np.ndarray:
    """The first row, and each in which any column differs from the row before."""
    new = np.ones(columns[0].size, bool)
    new[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.flatnonzero(new)


def _among(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    return np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values, "left")


def _best_runs(every: Sequence[Series], names: Sequence[str]) -> dict[str, tuple[np.ndarray, ...]]:
    """For each name, the times, series and indices of its fields in the best forecast that has all the names.

    So u and v are never from different forecasts.
    """
    numbers = [number for number, series in enumerate(every) if series.quantity in names]
    own = [every[number] for number in numbers]
    sizes = [series.time.size for series in own]
    time = np.concatenate([series.time for series in own])
    lead = np.concatenate([np.broadcast_to(series.lead, series.time.shape) for series in own])
    member = np.repeat(np.array([series.member for series in own], np.int32), sizes)
    order = np.lexsort((lead, member, time))
    time, lead, member = time[order], lead[order], member[order]
    number = np.repeat(np.array(numbers, np.int32), sizes)[order]
    index = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])[order]
    holds = {name: np.array([series.quantity == name for series in every])[number] for name in names}

    runs = _starts(time, member, lead)
    whole = runs[np.all([np.logical_or.reduceat(held, runs) for held in holds.values()], axis=0)]
    firsts = _starts(time[whole])
    best, last = whole[firsts], whole[np.roll(firsts, -1) - 1]
    if (undecided := best[(member[best] != 0) & (member[best] != member[last])]).size:
        raise InputError(
            f"{every[number[undecided[0]]].label} is one of several ensemble members at "
            f"{stamp(int(time[undecided[0]]))}, with no control; give one member"
        )
    in_best = np.repeat(_among(runs, best), np.diff(runs, append=time.size))
    return {
        name: tuple(part[in_best & held] for part in (time, number, index)) for name, held in holds.items()
    }


def _how_to_choose(every: Sequence[Series], quantities: Sequence[Quantity]) -> str:
    """Leaving a file out is no remedy if it was given for its wave heights."""
    if [quantity.name for quantity in quantities] != ["u10", "v10"]:
        return "give the files of one model and one domain"
    u, v = (dict.fromkeys(each.variable for each in every if each.quantity == q.name) for q in quantities)
    if len(u) == len(v) > 1:
        choices = " or ".join(f"--u-var {one} --v-var {other}" for one, other in zip(u, v, strict=True))
        return f"choose the winds with {choices}; wave heights are still read from either"
    return "give the files of one model and one domain, and drop the winds from any given for its waves"


def _require_one_product(in_order: list[Series], remedy: str) -> None:
    """A model may change its resolution. One that changes back is two products shuffled together."""
    spells = in_order[:1]
    for series in in_order[1:]:
        if not series.footprint.is_as_fine_as(spells[-1].footprint):
            if any(series.footprint.is_as_fine_as(earlier.footprint) for earlier in spells):
                raise InputError(
                    f"{spells[-1].label} falls among the times of {series.label}, at another resolution; "
                    f"{remedy}"
                )
            spells.append(series)
