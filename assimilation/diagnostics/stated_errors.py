"""The error of the analysed wind speed, from what each group of observations explains at its own places.

One observation explains a share q that falls off as the square of B's correlation. So a group's share is a
sum of such bells, one on each of its places, with heights that give back the shares at the places. Groups
have independent errors, so their information q / (1 - q) adds up.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.jit import kernel
from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE, Lattice
from ..background_errors.speed import SpeedCovariance
from ..interfaces import Coverage

OBSERVED_KM = 20.0
"""A node counts as observed within this distance of a place."""

_FAINT = 0.12  # The bell ends where the correlation falls to this.
_BLUNT_KM = 8.0  # A place stands for a stretch of track. Without this the track would look like beads.
_LATTICE_CORRELATION = 0.9  # between neighbouring nodes of the lattice that the bells are summed on
_BELL_ENTRIES = 4096
_SWEEPS = 3  # the first two correct the heights
_MOST_EXPLAINED = 0.999


def speed_error(
    explained: np.ndarray, factor: np.ndarray | float, covariance: SpeedCovariance, scale_error: float = 0.0
) -> np.ndarray:
    """One standard deviation in m/s, from the explained share and the flow-dependent factor.

    With a standard error in that factor's logarithm, the mean variance lies above the likeliest.
    """
    return factor * np.sqrt(covariance.variance * math.exp(2 * scale_error**2) * (1 - explained))


class ExplainedShare:
    """The share of the background's speed-error variance that all the observations remove together."""

    def __init__(self, coverages: Sequence[Coverage], covariance: SpeedCovariance, grid: Grid) -> None:
        self._lattice = Lattice.of(grid, covariance.distance_at(_LATTICE_CORRELATION) / KM_PER_DEGREE)
        coarse = self._lattice.coarse
        self._places = places = _joined(coverages)
        self._share = np.zeros(coarse.shape, np.float32)
        if not len(places.group):
            return
        reach_km = max(covariance.distance_at(_FAINT), 2 * coarse.step * KM_PER_DEGREE)
        squared_km = (np.arange(_BELL_ENTRIES) + 0.5) / _BELL_ENTRIES * reach_km**2
        bell = np.maximum(covariance(np.sqrt(squared_km + _BLUNT_KM**2)) / covariance.variance, _FAINT) ** 2
        reach = reach_km / (coarse.step * KM_PER_DEGREE)
        row, column = self._lattice.locate(places.latitude, places.longitude)
        lines = np.clip(np.stack([row - reach + 1, row + reach + 1], axis=1), 0, coarse.rows).astype(np.int64)
        # A bell may not meet itself round the globe.
        least_scale = 2.01 * reach / coarse.columns if coarse.periodic else 0.0
        east_scale = np.maximum(covariance.east_scale(places.latitude), least_scale)
        starts = np.flatnonzero(np.diff(places.group, prepend=-1, append=-1))
        _add_groups(
            _Bells(row, column, lines, east_scale, *self._lattice.stencil(places.latitude, places.longitude)),
            places.explained,
            places.explained.copy(),
            places.explained.copy(),
            starts,
            np.maximum.reduceat(places.explained, starts[:-1]),
            np.append(bell - bell[-1], np.zeros(_BELL_ENTRIES // 8)).astype(np.float32),
            reach,
            coarse.columns,
            coarse.periodic,
            np.zeros(self._share.size, np.float32),
            self._share.reshape(-1),
        )

    def at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """At points in degrees; 0 off the grid."""
        corners, shares = self._lattice.stencil(latitude, longitude)
        return (shares * self._share.take(corners)).sum(axis=0, dtype=np.float64)

    def on_grid(self) -> np.ndarray:
        """At every node: (rows, columns), float32."""
        return (
            self._share if self._lattice.stride == 1 else self._lattice.refined(self._share, smoothly=False)
        )

    def observed(self) -> np.ndarray:
        """Which nodes (rows, columns) are within `OBSERVED_KM` of a place, or the nearest to one."""
        grid, places = self._lattice.grid, self._places
        row, column = Lattice(grid, 1).locate(places.latitude, places.longitude)
        cosine = np.maximum(np.cos(np.radians(places.latitude)), 0.25)
        reach = OBSERVED_KM / (grid.step * KM_PER_DEGREE)
        most_up, most_across = round(reach), round(reach / cosine.min(initial=1))
        across = np.arange(-most_across, most_across + 1)[:, None]
        columns = np.rint(column).astype(np.int64) + across
        squared = (cosine * (columns - column)) ** 2
        columns = columns % grid.columns if grid.periodic else columns
        marked = np.zeros(grid.shape, bool)
        for up in range(-most_up, most_up + 1):
            rows = np.rint(row).astype(np.int64) + up
            near = (squared + (rows - row) ** 2 <= reach**2) | ((across == 0) & (up == 0))
            near &= (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
            marked.flat[(rows * grid.columns + columns)[near]] = True
        return marked


def _joined(coverages: Sequence[Coverage]) -> Coverage:
    """All usable places, sorted by group, with the groups numbered anew from 0."""
    parts, groups = [np.zeros((4, 0))], 0
    for each in coverages:
        numbers, group = np.unique(each.group, return_inverse=True)
        parts.append(np.stack([each.latitude, each.longitude, each.explained, group + groups]))
        groups += len(numbers)
    table = np.concatenate(parts, axis=1)
    table = table[:, np.isfinite(table).all(axis=0) & (table[2] > 0)]
    latitude, longitude, explained, group = table.take(np.argsort(table[3], kind="stable"), axis=1)
    return Coverage(latitude, longitude, np.minimum(explained, _MOST_EXPLAINED), group.astype(np.int64))


class _Bells(NamedTuple):
    """Where the places lie on the lattice, in cells."""

    row: np.ndarray
    column: np.ndarray
    lines: np.ndarray  # (places, 2): the first row within reach, and the end
    east_scale: np.ndarray  # the length of a column's step over that of a row's
    corners: np.ndarray  # (4, places): the nodes around each place
    shares: np.ndarray  # their bilinear weights


@kernel
def _add_groups(
    bells: _Bells,
    explained: np.ndarray,
    heights: np.ndarray,
    pending: np.ndarray,
    starts: np.ndarray,
    most: np.ndarray,
    shape: np.ndarray,
    reach: float,
    columns: int,
    periodic: bool,
    canvas: np.ndarray,
    share: np.ndarray,
) -> None:
    """Sum each group's bells on the empty, flat `canvas`, and move the sum, up to its `most`, into `share`.

    The bell's `shape` is evenly spaced in the squared distance up to the `reach` in cells. Zeros pad it
    against rounding. The `heights`, and the parts of them that are `pending` and not yet on the canvas, start
    as the shares.
    """
    per_square = _BELL_ENTRIES / (reach * reach)
    for group in range(len(most)):
        cap = most[group]
        for sweep in range(_SWEEPS + 1):  # The last moves the sum off the canvas.
            for place in range(starts[group], starts[group + 1]):
                column, scale = bells.column[place], bells.east_scale[place]
                height, step = np.float32(pending[place]), np.float32(scale * math.sqrt(per_square))
                for line in range(bells.lines[place, 0], bells.lines[place, 1]):
                    north = (line - bells.row[place]) * (line - bells.row[place])
                    span, base = math.sqrt(abs(reach * reach - north)) / scale, np.float32(per_square * north)
                    node, end = math.ceil(column - span), math.floor(column + span) + 1
                    while node < end:  # twice if the line crosses an edge
                        shift = columns if node < 0 else -columns if node >= columns else 0
                        stop = end if end < columns - shift or shift < 0 else columns - shift
                        if periodic or not shift:
                            first, east = line * columns + shift, np.float32(step * (node - column))
                            nodes = range(np.uint64(first + node), np.uint64(first + stop))
                            if sweep < _SWEEPS:
                                for at in nodes:
                                    canvas[at] += height * shape[np.uint32(base + east * east)]
                                    east += step
                            else:
                                for at in nodes:
                                    if canvas[at] > 0:
                                        old, new = share[at], canvas[at] if canvas[at] < cap else cap
                                        share[at] = (old + new - 2 * old * new) / (1 - old * new)
                                    canvas[at] = 0
                        node = stop
            for place in range(starts[group], starts[group + 1]):
                found = 0.0
                for corner in range(4):
                    found += bells.shares[corner, place] * canvas[bells.corners[corner, place]]
                pending[place] = heights[place] * (explained[place] / found - 1) if found > 0 else 0.0
                heights[place] += pending[place]
