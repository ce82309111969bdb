"""The error of the analysed wind speed, from what each group of observations explains at its own places.

One observation explains a share that falls off as the square of B's correlation. So a group's share is a sum
of such bells, one on each of its places, with heights that give back the shares at the places. Groups have
independent errors, so their information e / (1 - e) adds up.
"""

from collections.abc import Sequence

import numpy as np

from ...core.jit import inlined, kernel
from ...physics.grid import Grid
from ..background_errors.speed import SpeedCovariance
from ..interfaces import Coverage
from ..lattice import KM_PER_DEGREE, Lattice

OBSERVED_KM = 20.0
"""A node counts as observed within this distance of a place."""

_FAINT = 0.08  # The bell ends where the correlation falls to this.
_BLUNT_KM = 8.0  # A place stands for a stretch of track. Without this the track would look like beads.
_LATTICE_CORRELATION = 0.9  # between neighbouring nodes of the lattice that the bells are summed on
_BELL_ENTRIES = 4096
_SWEEPS = 3  # the first two correct the heights
_MOST_EXPLAINED = 0.999


def speed_error(explained: np.ndarray, factor: np.ndarray | float, covariance: SpeedCovariance) -> np.ndarray:
    """One standard deviation in m/s, from the explained share and the flow-dependent factor."""
    return factor * np.sqrt(covariance.variance * (1 - explained))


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
        _add_groups(
            *self._lattice.locate(places.latitude, places.longitude),
            covariance.east_scale(places.latitude),
            places.explained,
            np.flatnonzero(np.diff(places.group, prepend=-1, append=-1)),
            np.append(bell - bell[-1], 0).astype(np.float32),
            reach_km / (coarse.step * KM_PER_DEGREE),
            coarse.periodic,
            np.zeros(coarse.shape, np.float32),
            self._share,
        )

    def at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """At points in degrees; 0 off the grid."""
        row, column = self._lattice.locate(np.ravel(latitude), np.ravel(longitude))
        return _sampled(self._share, row, column, self._lattice.grid.periodic).reshape(np.shape(latitude))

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


@inlined
def _bilinear(field: np.ndarray, row: float, column: float, periodic: bool) -> float:
    """Held at the edge's value for one cell beyond it, since a lattice may end before its grid; then 0."""
    rows, columns = field.shape
    if not (-1 < row < rows and -1 < column <= columns):
        return 0.0
    low, left = int(row), min(int(column), columns - 1)
    high, right = min(low + 1, rows - 1), (left + 1) % columns if periodic else min(left + 1, columns - 1)
    up, across = max(row - low, 0.0), max(column - left, 0.0)
    below = field[low, left] + across * (field[low, right] - field[low, left])
    return below + up * (field[high, left] + across * (field[high, right] - field[high, left]) - below)


@kernel
def _sampled(field: np.ndarray, row: np.ndarray, column: np.ndarray, periodic: bool) -> np.ndarray:
    values = np.empty(len(row))
    for point in range(len(row)):
        values[point] = _bilinear(field, row[point], column[point], periodic)
    return values


@kernel
def _add_groups(
    row: np.ndarray,
    column: np.ndarray,
    east_scale: np.ndarray,
    explained: np.ndarray,
    starts: np.ndarray,
    bell: np.ndarray,
    reach: float,
    periodic: bool,
    canvas: np.ndarray,
    share: np.ndarray,
) -> None:
    """Sum each group's bells on the empty `canvas`, and move the sum into `share`.

    Positions and `reach` are in cells, and `bell` is evenly spaced in the squared distance up to the reach.
    """
    rows, columns = share.shape
    heights, per_square = explained.copy(), (len(bell) - 1) / reach**2
    for group in range(len(starts) - 1):
        most = 0.0
        for visit in range(2 * _SWEEPS):  # Even visits paint the canvas, and odd ones wipe it.
            for place in range(starts[group], starts[group + 1]):
                most = max(most, explained[place])
                height, stretch = np.float32(heights[place]), np.float32(per_square * east_scale[place] ** 2)
                for line in range(
                    max(int(row[place] - reach + 1), 0), min(int(row[place] + reach + 1), rows)
                ):
                    north = (line - row[place]) ** 2
                    span = min(
                        np.sqrt(max(reach**2 - north, 0.0)) / east_scale[place],
                        0.499 * columns if periodic else np.inf,
                    )
                    first = int(np.ceil(column[place] - span))
                    end = int(np.floor(column[place] + span)) + 1
                    if not periodic:
                        first, end = max(first, 0), min(end, columns)
                    base, east = np.float32(per_square * north), np.float32(first - column[place])
                    node = first + columns if first < 0 else first
                    for _ in range(end - first):
                        at = np.uint64(node if node < columns else node - columns)
                        if visit % 2 == 0:
                            canvas[line, at] += (
                                height
                                * bell[min(np.uint32(base + stretch * east * east), np.uint32(len(bell) - 1))]
                            )
                        elif canvas[line, at] > 0:
                            if visit == 2 * _SWEEPS - 1:
                                old, new = share[line, at], min(canvas[line, at], most)
                                share[line, at] = (old + new - 2 * old * new) / (1 - old * new)
                            canvas[line, at] = 0
                        node, east = node + 1, east + np.float32(1)
            if visit % 2 == 0:
                for place in range(starts[group], starts[group + 1]):
                    found = _bilinear(canvas, row[place], column[place], periodic)
                    heights[place] *= explained[place] / found if found > 0 else 0.0
