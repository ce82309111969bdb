"""Every few nodes of a grid, on which smooth fields are worked out at a fraction of the cost."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import sparse

from .constants import MEAN_EARTH_RADIUS
from .grid import Grid

KM_PER_DEGREE = float(np.radians(MEAN_EARTH_RADIUS / 1000))


@dataclass(frozen=True)
class Lattice:
    """Every `stride`th row and column of `grid`, from the first."""

    grid: Grid
    stride: int

    @classmethod
    def of(cls, grid: Grid, step: float) -> Self:
        """With about this step in degrees, or the nearest finer one that goes evenly round the globe."""
        stride = max(1, min(round(step / grid.step), min(grid.shape) - 1))
        while grid.periodic and grid.columns % stride:
            stride -= 1
        return cls(grid, stride)

    @property
    def coarse(self) -> Grid:
        rows, columns = (-(-size // self.stride) for size in self.grid.shape)
        return Grid(self.grid.south, self.grid.west, self.stride * self.grid.step, rows, columns)

    def locate(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional coarse row and column of points in degrees. West of a regional grid is negative."""
        row, column = self.coarse.locate(latitude, longitude)
        if self.grid.periodic:
            return row, column
        turn = 360 / self.coarse.step
        return row, np.where(column > (turn + self.coarse.columns) / 2, column - turn, column)

    def stencil(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coarse nodes around points in degrees and their bilinear weights, both (4, ...).

        A lattice may end before its grid, so its edge holds for one cell further. Beyond, the weights are 0.
        """
        coarse = self.coarse
        row, column = self.locate(latitude, longitude)
        inside = (row > -1) & (row < coarse.rows) & (column > -1) & (column <= coarse.columns)
        last_column = coarse.columns - (not coarse.periodic)
        row, column = np.fmin(np.fmax(row, 0), coarse.rows - 1), np.fmin(np.fmax(column, 0), last_column)
        low, left = (
            np.minimum(row.astype(np.int64), coarse.rows - 2),
            np.minimum(column.astype(np.int64), last_column - 1),
        )
        up, across = (row - low).astype(np.float32) * inside, (column - left).astype(np.float32)
        sides = low * coarse.columns + np.stack([left, np.where(left + 1 < coarse.columns, left + 1, 0)])
        along = np.stack([1 - across, across])
        return np.concatenate([sides, sides + coarse.columns]), np.concatenate(
            [(inside - up) * along, up * along]
        )

    def interpolation(self, latitude: np.ndarray, longitude: np.ndarray) -> sparse.csr_array:
        """The `stencil` as a matrix (points, coarse nodes), for points that many fields are wanted at."""
        corners, shares = self.stencil(latitude, longitude)
        starts = np.arange(0, corners.size + 1, len(corners), dtype=np.int32)
        entries = (
            shares.T.astype(np.float32, order="C").ravel(),
            corners.T.astype(np.int32, order="C").ravel(),
        )
        return sparse.csr_array((*entries, starts), (len(latitude), self.coarse.rows * self.coarse.columns))

    def refined(self, field: np.ndarray, *, smoothly: bool) -> np.ndarray:
        """A coarse field on the whole grid: bilinear, or by a cubic B-spline that blurs but has no kinks."""
        grid = self.grid
        along_rows = _refinement(grid.columns, self.stride, grid.periodic, smoothly) @ field.T
        return _refinement(grid.rows, self.stride, False, smoothly) @ np.ascontiguousarray(along_rows.T)

    def refined_at(self, field: np.ndarray, nodes: np.ndarray, *, smoothly: bool) -> np.ndarray:
        """The same at some nodes of the grid, which is cheaper if they are under a fiftieth of them."""
        grid, (row, column) = self.grid, np.divmod(nodes, self.grid.columns)
        below, upward = (each.T.take(row, 1) for each in _taps(grid.rows, self.stride, False, smoothly))
        beside, across = (
            each.T.take(column, 1) for each in _taps(grid.columns, self.stride, grid.periodic, smoothly)
        )
        values = field.take(below[:, None] * field.shape[1] + beside)
        return ((values * across).sum(axis=1) * upward).sum(axis=0)

    def blurred(self, field: np.ndarray, width: float, staggered: int | None = None) -> np.ndarray:
        """A coarse field averaged over a bell whose standard deviation is `width` coarse cells.

        Along the axis `staggered`, the given values lie half a cell beyond their nodes.
        """
        rows = _bell(field.shape[0], width, staggered == 0, False)
        columns = _bell(field.shape[1], width, staggered == 1, self.grid.periodic)
        return (columns @ (rows @ field).T).T


def spline_shares(stride: int) -> np.ndarray:
    """A cubic B-spline's weights (stride, 4) on four coarse nodes, by position in the cell between them."""
    t = np.arange(stride) / stride
    return np.stack([(1 - t) ** 3, 4 - 3 * t**2 * (2 - t), 4 - 3 * (1 - t) ** 2 * (1 + t), t**3], axis=1) / 6


@lru_cache(maxsize=16)
def _bell(size: int, width: float, staggered: bool, periodic: bool) -> sparse.csr_array:
    reach = int(3 * width + 0.5) + staggered
    lags = np.arange(-reach, reach + 1 - staggered)
    weights = np.exp(-0.5 * ((lags + 0.5 * staggered) / width) ** 2)
    sources = np.arange(size)[:, None] + lags
    return _banded(
        _within(sources, size, periodic), np.broadcast_to(weights / weights.sum(), sources.shape), size
    )


@lru_cache(maxsize=16)
def _refinement(size: int, stride: int, periodic: bool, smoothly: bool) -> sparse.csr_array:
    """From every `stride`th of `size` nodes to all of them."""
    return _banded(*_taps(size, stride, periodic, smoothly), -(-size // stride))


@lru_cache(maxsize=16)
def _taps(size: int, stride: int, periodic: bool, smoothly: bool) -> tuple[np.ndarray, np.ndarray]:
    """The coarse nodes that each of `size` nodes is refined from, and their weights; both (size, taps)."""
    cell, phase = np.divmod(np.arange(size), stride)
    if smoothly:
        taps, weights = np.arange(-1, 3), spline_shares(stride)[phase]
    else:
        taps, weights = np.arange(2), np.stack([stride - phase, phase], axis=1) / stride
    return _within(cell[:, None] + taps, -(-size // stride), periodic), weights.astype(np.float32)


def _within(sources: np.ndarray, size: int, periodic: bool) -> np.ndarray:
    """Beyond an end they wrap round, or fall on the last."""
    return sources % size if periodic else np.clip(sources, 0, size - 1)


def _banded(sources: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_array:
    """Weights (targets, taps) on `size` sources."""
    starts = sources.shape[1] * np.arange(len(sources) + 1)
    entries = weights.astype(np.float32).ravel(), sources.flatten(), starts
    return sparse.csr_array(entries, (len(sources), size))
