"""The ERA* correction (Trindade et al. 2020): scatterometer minus model, averaged over a moving window."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.jit import kernel
from ..physics.grid import Grid
from .geometry import RADIUS_KM, spells

_RESOLUTION = 0.005  # m/s. Sums of whole numbers can be added and taken off for a year without drift.
_PASS = np.timedelta64(3000, "s")  # half an orbit, so a pass sees a place once
_LEAST_WEIGHT = 0.4  # A node inside a swath collects 1; this reaches about half a cell past its edge.
_SECOND = np.timedelta64(1, "s")


@dataclass
class GriddedPass:
    """One difference for each node that a pass covers, in order of time."""

    start: np.datetime64
    seconds: np.ndarray
    nodes: np.ndarray
    differences: np.ndarray
    counted: slice | None = None  # the part now in the window's sums


def grid_passes(
    grid: Grid,
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    difference: np.ndarray,
    spacing_km: float,
) -> Iterator[GriddedPass]:
    """Interpolate finite differences (2, cells) in m/s from cells `spacing_km` apart to the grid."""
    spacing = np.degrees(spacing_km / RADIUS_KM) / grid.step
    row, column = grid.locate(latitude, longitude)
    half_widths = np.clip(spacing / np.cos(np.radians(latitude)), 0.5, 45 / grid.step)
    for cells in spells(time, _PASS):
        start = time[cells].min()
        values = np.stack(
            [np.ones(cells.sum()), (time[cells] - start) / _SECOND, *difference[:, cells]], axis=1
        )
        sums = np.zeros((*grid.shape, 4), np.float32)
        _add_tents(
            sums, row[cells], column[cells], max(spacing, 0.5), half_widths[cells], values, 360 / grid.step
        )
        nodes = np.flatnonzero(sums[..., 0] >= _LEAST_WEIGHT)
        covered = sums.reshape(-1, 4)[nodes]
        means = covered[:, 1:] / covered[:, :1]
        order = np.argsort(means[:, 0])
        steps = np.clip(np.rint(means[order, 1:].T / _RESOLUTION), -32767, 32767).astype(np.int16)
        if len(nodes):
            yield GriddedPass(
                start, np.rint(means[order, 0]).astype(np.uint16), nodes[order].astype(np.int32), steps
            )


@kernel
def _add_tents(
    sums: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    half_height: float,
    half_widths: np.ndarray,
    values: np.ndarray,
    circle: float,
) -> None:
    """Add each cell's values to the nodes around it, with weights that fall linearly along both axes."""
    for cell in range(len(row)):
        south = max(0, int(np.ceil(row[cell] - half_height)))
        north = min(sums.shape[0], int(np.floor(row[cell] + half_height)) + 1)
        for centre in (column[cell] - circle, column[cell], column[cell] + circle):
            west = max(0, int(np.ceil(centre - half_widths[cell])))
            east = min(sums.shape[1], int(np.floor(centre + half_widths[cell])) + 1)
            for y in range(south, north):
                for x in range(west, east):
                    weight = (1 - abs(y - row[cell]) / half_height) * (
                        1 - abs(x - centre) / half_widths[cell]
                    )
                    for item in range(values.shape[1]):
                        sums[y, x, item] += weight * values[cell, item]


class MovingMean:
    """Means over a window that moves forward. Passes are forgotten once it has left them behind."""

    def __init__(self, grid: Grid) -> None:
        self._shape = grid.shape
        self._sums = np.zeros((2, grid.rows * grid.columns), np.int64)
        self._counts = np.zeros(grid.rows * grid.columns, np.int32)
        self._passes: list[GriddedPass] = []

    def add(self, gridded: GriddedPass) -> None:
        self._passes.append(gridded)

    def between(self, start: np.datetime64, end: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The mean (2, rows, columns), zero in gaps, and the count of passes. `end` is left out."""
        for gridded in self._passes:
            wanted = slice(
                *np.searchsorted(gridded.seconds, (np.array([start, end]) - gridded.start) / _SECOND)
            )
            if wanted != gridded.counted:
                self._count(gridded, gridded.counted or slice(0), -1)
                self._count(gridded, wanted, 1)
                gridded.counted = wanted
        self._passes = [
            kept for kept in self._passes if kept.counted and kept.counted.start < len(kept.nodes)
        ]
        mean = (self._sums * _RESOLUTION / np.maximum(self._counts, 1)).astype(np.float32)
        return mean.reshape(2, *self._shape), self._counts.reshape(self._shape).copy()

    def _count(self, gridded: GriddedPass, part: slice, sign: int) -> None:
        self._sums[:, gridded.nodes[part]] += sign * gridded.differences[:, part]
        self._counts[gridded.nodes[part]] += sign
