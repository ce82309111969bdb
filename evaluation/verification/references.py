"""Reference winds at given times and places, from scatterometers or from a gridded truth."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from ...assimilation.places import positions_km
from ...core.exceptions import InputError
from ...formats.files.inputs import Sources, is_dataset
from ...formats.files.simulated import any_simulated
from ...formats.scatterometer.archive import SwathArchive, SwathInputs
from ...formats.winds.source import open_winds
from .buoys import BuoyReference
from .passes import MAX_LAG, Pass

_Valid = np.datetime64 | np.ndarray  # when the scored winds are valid: one time, or one for each point
_Lookup = Callable[[Pass, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class SwathReference:
    """Scatterometer winds, collocated as in Huang et al. (2021), section 5.1.5.

    Ask for one cycle after another: only the files near the last times asked for are held.
    """

    usual_error = 0.5
    """Of one cell's speed, in m/s."""
    averaged_at_nodes = 9 / 4
    """Bilinear weights leave as much noise as a mean of this many cells."""

    def __init__(self, inputs: SwathInputs) -> None:
        self.archive = SwathArchive(inputs)
        self.paths, self.label = self.archive.paths, self.archive.label
        self.simulated = from_simulation(inputs, self.paths)
        self._held: dict[int, xr.Dataset] = {}
        self._passes: dict[int, Pass] = {}

    def at_points(
        self, valid: _Valid, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> np.ndarray:
        """Speed, u and v (3, points) in m/s: the means of the cells within 40 minutes and 25 km, else NaN."""
        return self.counted_at_points(valid, time, latitude, longitude)[0]

    def counted_at_points(
        self, valid: _Valid, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `at_points`, with the number of cells in each mean."""
        return self._mean(Pass.collocated, time, latitude, longitude)

    def at_nodes(
        self, valid: _Valid, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> np.ndarray:
        """As `at_points`, but bilinear between the cells of each pass, and then averaged over the passes."""
        return self._mean(Pass.interpolated, time, latitude, longitude)[0]

    def swaths(self, first: np.datetime64, last: np.datetime64) -> dict[int, xr.Dataset]:
        """The files with cells within 40 minutes of a period, by index. No cell is usable twice."""
        wanted = self.archive.overlapping(first - MAX_LAG, last + MAX_LAG + np.timedelta64(1, "ns"))
        spans = self.archive.spans
        for index in (index for index in wanted if index not in self._held):
            rivals = self.archive.overlapping(spans[index, 0], spans[index, 1] + np.timedelta64(1, "ns"))
            *_, (_, self._held[index]) = self.archive.walk([other for other in rivals if other <= index])
        recent = (spans[:, 1] >= first - 2 * MAX_LAG) & (spans[:, 0] <= last + 2 * MAX_LAG)
        self._held = {index: swath for index, swath in self._held.items() if recent[index]}
        self._passes = {index: each for index, each in self._passes.items() if recent[index]}
        return {index: self._held[index] for index in wanted}

    def _mean(
        self, lookup: _Lookup, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        points = positions_km(np.asarray(latitude, float), np.asarray(longitude, float))
        known = np.flatnonzero(np.isfinite(points).all(axis=-1) & ~np.isnat(time))
        sums, count = np.zeros((3, len(points))), np.zeros(len(points))
        swaths = self.swaths(time[known].min(), time[known].max()) if len(known) else {}
        for index, swath in swaths.items():
            if index not in self._passes:
                self._passes[index] = Pass.of(swath)
            point, winds = lookup(self._passes[index], time[known], points[known])
            count += np.bincount(known[point], minlength=len(points))
            sums += [np.bincount(known[point], values, len(points)) for values in winds]
        return sums / np.where(count, count, np.nan), np.maximum(count, 1)


class GriddedReference:
    """A truth in any format that serves as a background. It is taken when the analysis is valid."""

    usual_error = 0.0
    averaged_at_nodes = 1.0

    def __init__(self, inputs: Sources) -> None:
        self.winds = open_winds(inputs)
        self.paths, self.label = self.winds.paths, self.winds.label
        self.simulated = from_simulation(inputs, self.paths)

    def at_points(
        self, valid: _Valid, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> np.ndarray:
        """Speed, u and v (3, points) in m/s when the winds are `valid`; NaN where the truth has none."""
        wind, moments = np.full((2, len(time)), np.nan), np.broadcast_to(valid, len(time))
        for moment in filter(self.winds.covers, np.unique(valid)):
            now = moments == moment
            wind[:, now] = self.winds.at_points(moment, latitude[now], longitude[now])
        return np.array([np.hypot(*wind), *wind])

    at_nodes = at_points

    def counted_at_points(
        self, valid: _Valid, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.at_points(valid, time, latitude, longitude), np.ones(len(time))


Reference = SwathReference | GriddedReference
PointReference = Reference | BuoyReference
"""Buoys give winds at points, but fill no swath."""


def from_simulation(inputs: object, paths: Iterable[Path]) -> bool:
    """Whether a Dataset among the inputs, or a file found for them, says that it is simulated."""
    given = inputs if isinstance(inputs, list | tuple) else [inputs]
    return any_simulated([*filter(is_dataset, given), *paths])


def open_reference(scatterometer: SwathInputs | None, truth: Sources | None) -> Reference:
    """Whichever of the two was given."""
    if scatterometer is not None and truth is None:
        return SwathReference(scatterometer)
    if truth is not None and scatterometer is None:
        return GriddedReference(truth)
    raise InputError("give the reference winds with either --scatterometer or --truth")
