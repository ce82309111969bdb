"""Convolution of winds at many nodes with the stencils of `levels`.

Each level is a plain array over the box that holds the nodes, but only its segments of sixteen columns that
hold something are visited. Nodes near the seam of a global grid are repeated beyond it, so no level wraps.
If the coarsest step does not divide the globe, B is symmetric across the seam only to the stencils' accuracy.
"""

from itertools import pairwise

import numpy as np

from ...core import simd
from ...core.jit import kernel
from ...core.simd import LANES
from ...physics.grid import Grid
from .convolution import aligned_array
from .levels import MASK, Stencil

_SPILL = len(MASK) // 2  # fine cells that a coarse node reaches on either side


def _mask_matrix(fine: int, coarse: int) -> np.ndarray:
    """P (fine, coarse), for fine nodes from 0 and coarse nodes from -1."""
    lag = np.arange(fine)[:, None] - 2 * (np.arange(coarse) - 1)
    return np.where(abs(lag) <= _SPILL, MASK[np.clip(lag + _SPILL, 0, 2 * _SPILL)], 0).astype(np.float32)


_ROWS, _COLUMNS = _mask_matrix(2, 4), _mask_matrix(LANES, LANES)
_COLUMNS_TRANSPOSED = np.ascontiguousarray(_COLUMNS.T)
_COARSE_COLUMNS = LANES // 2 + _SPILL  # that one segment touches


def composite_reach(stencils: list[Stencil]) -> int:
    """Cells beyond which the result is exactly zero."""
    return max((stencil.reach + 2 * _SPILL) * 2**level for level, stencil in enumerate(stencils))


class _Level:
    """Weights and winds (2, rows, columns), with a border of zeros that is wider than the stencil."""

    def __init__(self, stencil: Stencil, rows: int, columns: int, *, finest: bool) -> None:
        self.stencil, self.shape = stencil, (rows, columns // LANES)
        self._top, self._left = stencil.reach + 2, LANES * (stencil.reach // LANES + 1)
        shape = 2, rows + 2 * self._top, columns + 2 * self._left
        # The finest winds are read only where they have just been set.
        self.weights, self.winds = aligned_array(*shape), aligned_array(*shape, cleared=not finest)
        self.inside = np.s_[..., self._top : -self._top, self._left : -self._left]
        self._lags = np.stack([stencil.north * self.weights.shape[2], stencil.east], axis=1)

    def offsets(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return (row + self._top) * self.weights.shape[2] + (column + self._left)

    def segments(self, marked: np.ndarray | None, coarser: "_Level") -> np.ndarray:
        """For marked segments, or all: the offset, that of the first coarse node, and the row's parity."""
        row, segment = (
            np.indices(self.shape, sparse=True)
            if marked is None
            else np.divmod(np.flatnonzero(marked), self.shape[1])
        )
        first_coarse = coarser.offsets(row // 2 - 1, LANES // 2 * segment - 1)
        parts = np.broadcast_arrays(self.offsets(row, LANES * segment), first_coarse, row % 2)
        return np.stack(parts, axis=-1, dtype=np.int32).reshape(-1, 3)

    def occupied(self) -> np.ndarray:
        """Which segments hold a weight."""
        halves = (self.weights[0][self.inside] != 0).view(np.uint64)  # eight nodes to a number
        return (halves[:, ::2] | halves[:, 1::2]) != 0

    def add_stencil(self, segments: np.ndarray) -> None:
        _add_stencil(self.weights, segments, self._lags, self.stencil.weights, self.winds)


class MultilevelConvolution:
    """Does what `Convolution` does. It works in arrays of its own, so one thread may use it at a time."""

    def __init__(self, stencils: list[Stencil], grid: Grid, nodes: np.ndarray, *, everywhere: bool) -> None:
        reach, stride = composite_reach(stencils), 2 ** (len(stencils) - 1)
        row, column = np.divmod(nodes, grid.columns)
        east, west = (
            np.flatnonzero(near & grid.periodic) for near in (column < reach, column >= grid.columns - reach)
        )
        self._count, self._repeated = len(nodes), np.concatenate([east, west])
        row = np.concatenate([row, row[self._repeated]])
        column = np.concatenate([column, column[east] + grid.columns, column[west] - grid.columns])

        margin = (_SPILL + 1) * stride
        (self._south, north), (self._west, east_edge) = (
            _extent(index, size, reach * everywhere, margin, stride)
            for index, size in zip((row, column), grid.shape, strict=True)
        )
        row, column = row - self._south, column - self._west
        rows, segments = (north - self._south) // stride + 1, (east_edge - self._west) // (LANES * stride) + 1
        self._levels = levels = [
            _Level(stencil, rows * stride >> index, LANES * segments * stride >> index, finest=not index)
            for index, stencil in enumerate(stencils)
        ]
        self._positions = levels[0].offsets(row, column)

        self._marked = [np.zeros(levels[0].shape, bool)]
        self._marked[0][row, column // LANES] = True
        self._place(np.ones((1, len(nodes)), np.float32))
        self._segments = []
        for level, coarser in pairwise(levels):
            self._segments.append(level.segments(self._marked[-1], coarser))
            _coarsen(level.weights, self._segments[-1], _ROWS, _COLUMNS, coarser.weights)
            self._marked.append(coarser.occupied())
        self._segments.append(levels[-1].segments(self._marked[-1], levels[-1]))

    def at_sources(self, weights: np.ndarray) -> np.ndarray:
        winds = self._apply(weights, self._segments, self._segments)
        return winds.reshape(2, -1).take(self._positions[: self._count], axis=1)

    def add_to(self, weights: np.ndarray, field: np.ndarray) -> None:
        levels = self._levels
        near = [
            level.segments(_widened(marked, level.stencil.reach), level)
            for level, marked in zip(levels, self._marked, strict=True)
        ]
        every = [level.segments(None, coarser) for level, coarser in pairwise(levels)]
        winds = self._apply(weights, every, near)[levels[0].inside]
        south, west = max(self._south, 0), max(self._west, 0)
        shared = field[:, south : self._south + winds.shape[1], west : self._west + winds.shape[2]]
        shared += winds[:, south - self._south :, west - self._west :][
            :, : shared.shape[1], : shared.shape[2]
        ]

    def _place(self, weights: np.ndarray) -> None:
        for plane, values in zip(self._levels[0].weights, weights, strict=False):
            plane.reshape(-1)[self._positions] = np.concatenate(
                [values, values[self._repeated]], dtype=np.float32
            )

    def _apply(self, weights: np.ndarray, refined: list[np.ndarray], summed: list[np.ndarray]) -> np.ndarray:
        """Carry the weights down the levels, and the winds back up on the `refined` and `summed` segments."""
        if weights.shape != (2, self._count):
            raise ValueError(f"expected weights of the shape (2, {self._count}), but got {weights.shape}")
        levels = self._levels
        self._place(weights)
        for (level, coarser), segments in zip(pairwise(levels), self._segments, strict=False):
            coarser.weights.fill(0)
            _coarsen(level.weights, segments, _ROWS, _COLUMNS, coarser.weights)
        levels[-1].winds.fill(0)
        levels[-1].add_stencil(summed[-1])
        line = np.empty(LANES, np.float32)
        for index in reversed(range(len(levels) - 1)):
            _refine(
                levels[index + 1].winds, refined[index], _ROWS, _COLUMNS_TRANSPOSED, line, levels[index].winds
            )
            levels[index].add_stencil(summed[index])
        return levels[0].winds


def _extent(index: np.ndarray, size: int, reach: int, margin: int, stride: int) -> tuple[int, int]:
    """Along one axis, the first and last cell of a box that holds the sources and all of the grid within
    `reach` of them, with a margin. It begins on a node of the coarsest level."""
    first, last = int(index.min()), int(index.max())
    first, last = min(first, max(first - reach, 0)), max(last, min(last + reach, size - 1))
    return (first - margin) // stride * stride, last + margin


def _widened(marked: np.ndarray, reach: int) -> np.ndarray:
    """The segments within `reach` cells of a marked one."""
    for axis, steps in enumerate([reach, -(-reach // LANES)]):
        marked = np.logical_or.reduce([np.roll(marked, step, axis) for step in range(-steps, steps + 1)])
    return marked


@kernel
def _add_stencil(
    weights: np.ndarray, segments: np.ndarray, lags: np.ndarray, stencil: np.ndarray, winds: np.ndarray
) -> None:
    plane = weights.size // 2
    for segment in range(len(segments)):
        at = segments[segment, 0]
        uu = uv = vu = vv = simd.broadcast(0.0)
        for lag in range(len(lags)):
            rising, falling = lags[lag, 0] + lags[lag, 1], lags[lag, 0] - lags[lag, 1]
            cross = simd.pick(stencil, 3 * lag + 1)
            like = simd.load(weights, at + rising) + simd.load(weights, at - rising)
            unlike = simd.load(weights, at + falling) + simd.load(weights, at - falling)
            uu += simd.pick(stencil, 3 * lag) * (like + unlike)
            vu += cross * (like - unlike)
            like = simd.load(weights, plane + at + rising) + simd.load(weights, plane + at - rising)
            unlike = simd.load(weights, plane + at + falling) + simd.load(weights, plane + at - falling)
            vv += simd.pick(stencil, 3 * lag + 2) * (like + unlike)
            uv += cross * (like - unlike)
        simd.accumulate(winds, at, uu + uv)
        simd.accumulate(winds, plane + at, vu + vv)


@kernel
def _coarsen(
    fine: np.ndarray, segments: np.ndarray, rows: np.ndarray, columns: np.ndarray, coarse: np.ndarray
) -> None:
    """Add P' times the segments of a fine level to a coarse one."""
    for segment in range(len(segments)):
        odd = segments[segment, 2]
        for component in range(2):
            at, to = (
                segments[segment, 0] + component * (fine.size // 2),
                segments[segment, 1] + component * (coarse.size // 2),
            )
            line = simd.broadcast(0.0)
            for lane in range(LANES):
                line += simd.pick(fine, at + lane) * simd.load(columns, LANES * lane)
            for row in range(3 + odd):
                simd.accumulate(coarse, to + row * coarse.shape[2], simd.pick(rows, 4 * odd + row) * line)


@kernel
def _refine(
    coarse: np.ndarray,
    segments: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    line: np.ndarray,
    fine: np.ndarray,
) -> None:
    """Set the segments of a fine level to P times a coarse one. `line` is work space."""
    for segment in range(len(segments)):
        odd = segments[segment, 2]
        for component in range(2):
            to, at = (
                segments[segment, 0] + component * (fine.size // 2),
                segments[segment, 1] + component * (coarse.size // 2),
            )
            between = total = simd.broadcast(0.0)
            for row in range(4):
                between += simd.pick(rows, 4 * odd + row) * simd.load(coarse, at + row * coarse.shape[2])
            simd.store(line, 0, between)
            for lane in range(_COARSE_COLUMNS):
                total += simd.pick(line, lane) * simd.load(columns, LANES * lane)
            simd.store(fine, to, total)
