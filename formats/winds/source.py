"""Model winds, or other surface fields, at any time and place that a set of files covers."""

import functools
import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.exceptions import InputError
from ...core.times import stamp
from ...physics.grid import Grid
from ..files.inputs import Sources, expand_sources, paths_among
from . import timeline
from .catalogue import label_of, require_all, scan_inputs, without_dead_links
from .footprint import Bounds, intersection, union
from .frames import FrameCache
from .mesh import Mesh
from .moments import Moment, Moments
from .quantities import KNOWN, WAVE_HEIGHT, Quantity, quantity_named, wind_quantities
from .records import FieldUsed, Scan

_REACH = 2 * timeline.LONGEST_STEP  # of the fields behind one time
_FULL_ENOUGH = 0.9  # of the data in the fields either side, for a third field to be used with them

_Choice = tuple[dict[int, float], list[int]]  # the weights by index, and the empty fields passed over

logger = logging.getLogger(__name__)


class FieldSeries:
    """An index of fields, read as they are needed. It pickles without any that it has read.

    Results have one row for each quantity in SI units; winds are always u, then v. They are quadratic in time
    and bilinear in space, and NaN outside the source and beside its masked nodes. A time whose field holds no
    data counts as missing, which shows only when it is read.
    """

    def __init__(self, scan: Scan, label: str) -> None:
        require_all(scan, label)
        self.label = label
        self._moments = Moments(scan.series, scan.quantities, label)
        self.times = self._moments.times
        self._cache = FrameCache(self._moments, scan.quantities)
        self._meaning = "winds" if scan.quantities[0].component else scan.quantities[0].meaning
        self._reported: set[str] = set()
        self._latest: dict[np.datetime64, _Choice] = {}  # A cycle asks several times.
        self.logs_empty = True
        """Whether an empty field is logged. A run collects them from `empty_around` instead."""
        self.bounds: Bounds = union(map(_shared_bounds, self._moments.spells()))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_latest": {}}

    def lists(self, time: np.datetime64) -> bool:
        """Whether `time` is within the period and not in a long gap, by the index alone."""
        return timeline.covers(self.times, np.datetime64(time))

    def covers(self, time: np.datetime64) -> bool:
        """The same without the empty fields, for which those around it are read."""
        try:
            return bool(self._choose(time)[0])
        except InputError:  # Whoever asks for the values will be told.
            return True

    def empty_around(self, time: np.datetime64) -> list[str]:
        """In words, each field that would have served at `time`, had it held data."""
        try:
            return [self._emptiness(index) for index in self._choose(time)[1]]
        except InputError:
            return []

    def bounds_at(self, time: np.datetime64) -> Bounds:
        """South, north, west and east at one time. For a moving nest this is less than `bounds`."""
        shared = _common(_shared_bounds(self._moments[index]) for index in self._weights(time))
        if shared is None:
            raise InputError(
                f"{self.label} covers different regions before and after {stamp(time)}; "
                "give the files of one domain"
            )
        return shared

    def on_grid(self, time: np.datetime64, grid: Grid) -> np.ndarray:
        """Float32 (quantities, rows, columns)."""
        terms = self._terms(time)
        result = np.empty((len(terms), *grid.shape), np.float32)
        for out, by_mesh in zip(result, terms, strict=True):
            for position, (mesh, fields) in enumerate(by_mesh.items()):
                part = np.empty_like(out) if position else out
                weights = np.array([weight for weight, _ in fields], np.float32)
                mesh.fill(part, grid, [values for _, values in fields], weights)
                if position:
                    out += part
        return result

    def at_points(
        self, time: np.datetime64, latitude: ArrayLike, longitude: ArrayLike, *, skip_masked: bool = False
    ) -> np.ndarray:
        """Float32 (quantities, *shape of the points), for degrees in any longitude convention.

        With `skip_masked`, the valid nodes around a point share the weight of the masked ones.
        """
        north, east = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
        terms = self._terms(time)
        result = np.zeros((len(terms), north.size), np.float32)
        for out, by_mesh in zip(result, terms, strict=True):
            for mesh, fields in by_mesh.items():
                interpolate = mesh.from_valid_nodes if skip_masked else mesh.at_points
                for weight, values in fields:
                    out += weight * interpolate(values, north.flatten(), east.flatten())
        return result.reshape(len(terms), *north.shape)

    def fields_behind(self, time: np.datetime64) -> list[FieldUsed]:
        """The stored fields behind the values at `time`, from the index alone; none if it is not listed."""
        moments = [self._moments[index] for index in timeline.time_weights(self.times, np.datetime64(time))]
        return [record.used for moment in moments for copies in moment for record in copies]

    def _weights(self, time: np.datetime64) -> dict[int, float]:
        weights, empty = self._choose(time)
        if not weights and empty:
            raise InputError(
                f"{self._emptiness(empty[0])}, and no other fields lie close enough on both sides; check the "
                "variables' values and units, or download that time again"
            )
        if not weights:
            raise InputError(f"{self.label} {timeline.why_not(self.times, np.datetime64(time))}")
        for message in map(self._emptiness, empty if self.logs_empty else ()):
            if message not in self._reported:
                self._reported.add(message)
                logger.warning("%s, so that time is left out", message)
        return weights

    def _choose(self, time: np.datetime64) -> _Choice:
        time = np.datetime64(time).astype("datetime64[ns]")
        choice = self._latest.get(time) or self._without_empty_fields(time)
        self._latest = {time: choice}
        return choice

    def _without_empty_fields(self, time: np.datetime64) -> _Choice:
        """It starts from the whole index, so that the result does not depend on what was read before."""
        empty: list[int] = []
        near = np.arange(*np.searchsorted(self.times, np.array([time - _REACH, time + _REACH + 1])))
        while found := timeline.time_weights(self.times[near], time):
            weights = {int(near[place]): weight for place, weight in found.items()}
            shares = dict(zip(weights, self._cache.shares(list(weights)), strict=True))
            after = int(np.searchsorted(self.times[near], time))
            sides = near[max(after - 1, 0) : after + 1].tolist() if len(weights) > 2 else list(weights)
            # A third field only refines, so it must not bring gaps that the two sides do not have.
            least = _FULL_ENOUGH * min(shares[side] for side in sides)
            if not (poor := [index for index, share in shares.items() if not share or share < least]):
                return weights, empty
            empty += poor
            near = np.setdiff1d(near, poor)
        return {}, empty

    def _emptiness(self, index: int) -> str:
        extent = "partly" if self._cache.shares([index])[0] else "only"
        labels = " and ".join(dict.fromkeys(copies[0].series.label for copies in self._moments[index]))
        return f"{labels} has {extent} missing or impossible {self._meaning} at {stamp(self.times[index])}"

    def _terms(self, time: np.datetime64) -> list[dict[Mesh, list[tuple[float, np.ndarray]]]]:
        """For each quantity, the weighted fields by mesh, which differs between times if the nest moves."""
        weights = self._weights(time)
        terms = []
        for fields in zip(*self._cache.frames(list(weights)), strict=True):
            by_mesh = defaultdict(list)
            for weight, field in zip(weights.values(), fields, strict=True):
                by_mesh[field.mesh].append((weight, field.values))
            terms.append(dict(by_mesh))
        return terms


class WindSource(FieldSeries):
    """Winds or other fields from files and Datasets, with the wave heights that came with them."""

    def __init__(self, inputs: Sources, quantities: Sequence[Quantity]) -> None:
        self._inputs = without_dead_links(expand_sources(inputs, "background"))
        self.paths: list[Path] = paths_among(self._inputs)
        scan = scan_inputs(self._inputs, quantities)
        super().__init__(scan, label_of(self._inputs))
        used = {series.reader.path for series in scan.series}
        self._others = [path for path in self.paths if path.absolute() not in used]

    @functools.cached_property
    def waves(self) -> FieldSeries | None:
        """Significant wave height, on its own grid and times.

        It is indexed on first use, so that it can neither slow nor stop a run that does not need it.
        """
        scan = scan_inputs(self._inputs, [WAVE_HEIGHT])
        if scan.remarks and not scan.series:
            raise InputError(scan.remarks[0])
        return FieldSeries(scan, self.label) if scan.series else None

    def files_of_waves_alone(self) -> list[str]:
        """The names of the files that can only have been given for their wave heights."""
        try:
            return list(dict.fromkeys(each.label for each in scan_inputs(self._others, [WAVE_HEIGHT]).series))
        except InputError:
            return []

    @property
    def has_waves(self) -> bool:
        """Whether the inputs hold significant wave height at any time."""
        return self.waves is not None

    def wave_height(self, time: np.datetime64, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
        """Significant wave height in metres: float32 in the shape of the points, NaN where there is none.

        Wave models leave out the nodes near land, so a point needs only one valid node around it.
        """
        if self.waves is None or not self.waves.covers(time):
            return np.full(np.broadcast_shapes(np.shape(latitude), np.shape(longitude)), np.nan, np.float32)
        # A parabola in time can dip below zero beside a calm.
        return np.maximum(self.waves.at_points(time, latitude, longitude, skip_masked=True)[0], 0)


def open_winds(inputs: Sources, u_var: str | None = None, v_var: str | None = None) -> WindSource:
    """The 10 m winds in files, folders, globs or Datasets, found by name or attribute unless named here."""
    return WindSource(inputs, wind_quantities(u_var, v_var))


def open_fields(inputs: Sources, names: Sequence[str]) -> WindSource:
    """Other fields, in the order of `names`, at the times that have them all.

    `u10`, `v10`, the neutral `u10n` and `v10n` (m/s), `t2m` and `d2m` (K), `sp` (Pa) and `air_density`
    (kg/m3) are found under any producer's name. Any other name is that variable, as it is stored.
    """
    return WindSource(inputs, [quantity_named(name) for name in names])


def available_fields(inputs: Sources) -> set[str]:
    """Which of the names listed under `open_fields` the inputs hold."""
    sources = without_dead_links(expand_sources(inputs, "background"))
    return {series.quantity for series in scan_inputs(sources, KNOWN).series}


def _common(boxes: Iterable[Bounds]) -> Bounds | None:
    first, *others = dict.fromkeys(boxes)
    start: Bounds | None = first
    return functools.reduce(lambda shared, other: shared and intersection(shared, other), others, start)


def _shared_bounds(moment: Moment) -> Bounds:
    shared = _common(copies[0].series.footprint.bounds for copies in moment)
    if shared is None:
        labels = " and ".join(dict.fromkeys(copies[0].series.label for copies in moment))
        raise InputError(f"the fields of {labels} cover different regions; give matching files")
    return shared
