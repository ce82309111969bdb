"""Convolution of winds at scattered nodes with a compact 2 x 2 kernel.

Observed nodes lie along tracks and fill a hundredth of the grid, so a global FFT would mostly transform
zeros. Here sources are runs along a row, targets are segments of sixteen nodes, and only near pairs meet.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...core import simd
from ...core.jit import kernel
from ...core.simd import LANES


class Kernel(NamedTuple):
    """The uu, uv and vv covariances by lag, with a segment of zeros on either side of each row."""

    table: np.ndarray  # (3, 2 reach + 1, 2 reach + 1 + 2 LANES)
    half_widths: np.ndarray  # the largest column lag in each row that is not zero; -1 if none

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """From covariances (3, 2 reach + 1, 2 reach + 1) with lag zero in the middle."""
        lags = np.abs(np.arange(values.shape[2]) - values.shape[2] // 2)
        half_widths = np.where(values.any(axis=0), lags, -1).max(axis=1)
        return cls(
            np.pad(values, ((0, 0), (0, 0), (LANES, LANES))).astype(np.float32, order="C"), half_widths
        )

    @property
    def reach(self) -> int:
        return len(self.half_widths) // 2


def centred(periodic: np.ndarray, reach: int) -> np.ndarray:
    """The lags up to `reach` of kernels (3, n, n) that have lag zero first."""
    lags = np.arange(-reach, reach + 1)
    return periodic[:, lags[:, None], lags]


def tapered(values: np.ndarray) -> np.ndarray:
    """Centred kernels, faded out at their reach. A sharp edge could make the spectrum ripple below zero."""
    lags = np.linspace(-1, 1, values.shape[1])
    return values * np.sin(np.pi / 2 * np.clip(4 * (1 - np.hypot(lags[:, None], lags)), 0, 1)) ** 2


def aligned_array(*shape: int, cleared: bool = True) -> np.ndarray:
    """Float32, zero if `cleared`, that starts on a cache line, so that no segment straddles two."""
    size = math.prod(shape)
    room = (np.zeros if cleared else np.empty)(size + LANES, np.float32)
    return room[-(room.ctypes.data // 4) % LANES :][:size].reshape(shape)


def _run_starts(nodes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where each run of neighbours along a row starts among sorted nodes, and then their count."""
    return np.flatnonzero((np.diff(nodes, prepend=-2, append=-2) != 1) | (np.append(columns, 0) == 0))


class Convolution:
    """The kernel applied to weights at sorted, unique nodes, for targets at those nodes or `everywhere`."""

    def __init__(
        self,
        covariance: Kernel,
        shape: tuple[int, int],
        periodic: bool,
        nodes: np.ndarray,
        *,
        everywhere: bool,
    ) -> None:
        self._table = covariance.table
        rows, columns = np.divmod(nodes, shape[1])
        self._columns = columns
        per_row = -(-shape[1] // LANES)
        slots = np.full((shape[0], per_row), -1, np.int32)
        if not everywhere:
            segments, slot = np.unique(rows * per_row + columns // LANES, return_inverse=True)
            slots.flat[segments] = np.arange(len(segments))
            self._source_positions = slot * LANES + columns % LANES
        starts = _run_starts(nodes, columns)
        # Upper bounds: pages that are never written cost nothing.
        width = 2 * covariance.reach
        most = (width + 1) * ((len(starts) - 1) * (width // LANES + 5) + len(rows) // LANES)
        pairs, added = np.empty((most, 4), np.int32), np.empty((min(most, slots.size), 2), np.int32)
        pair_count, added_count = _pair_up(
            rows, columns, starts, covariance.half_widths, slots, shape[1], periodic, everywhere, pairs, added
        )
        self._pairs, self._segments = pairs[:pair_count], added[:added_count]
        self._count = len(self._segments) if everywhere else len(segments)

    def at_sources(self, weights: np.ndarray) -> np.ndarray:
        return self._apply(weights).take(self._source_positions, axis=1)

    def add_to(self, weights: np.ndarray, field: np.ndarray) -> None:
        _add_segments(self._apply(weights), self._segments, field)

    def _apply(self, weights: np.ndarray) -> np.ndarray:
        if weights.shape != (2, len(self._columns)):
            raise ValueError(
                f"expected weights of the shape (2, {len(self._columns)}), but got {weights.shape}"
            )
        result = aligned_array(2, self._count * LANES)
        _convolve(self._pairs, self._table, np.ascontiguousarray(weights, np.float32), result)
        return result


@kernel
def _pair_up(
    rows: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    half_widths: np.ndarray,
    slots: np.ndarray,
    grid_columns: int,
    periodic: bool,
    everywhere: bool,
    pairs: np.ndarray,
    added: np.ndarray,
) -> tuple[int, int]:
    """Fill `pairs` with (target slot, table offset of the first source, first source, end of sources), and
    `added` with the (row, column) of each slot that was added. Returns how many there are of each."""
    reach, runs = len(half_widths) // 2, len(starts) - 1
    table_width = 2 * reach + 1 + 2 * LANES
    pair_count = added_count = 0
    turns = -(-reach // grid_columns) if periodic else 0
    for run in range(runs):
        first, end = starts[run], starts[run + 1]
        for turn in range(-turns, turns + 1):
            west = columns[first] + turn * grid_columns
            east = west + end - first - 1
            if east + reach < 0 or west - reach >= grid_columns:
                continue
            for row in range(max(rows[first] - reach, 0), min(rows[first] + reach + 1, len(slots))):
                lag = row - rows[first] + reach
                width = half_widths[lag]
                left, right = max(west - width, 0), min(east + width, grid_columns - 1)
                if width < 0 or left > right:
                    continue
                for segment in range(left // LANES, right // LANES + 1):
                    start = segment * LANES
                    if slots[row, segment] < 0:
                        if not everywhere:
                            continue
                        slots[row, segment] = added_count
                        added[added_count, 0], added[added_count, 1] = row, start
                        added_count += 1
                    nearest, farthest = max(west, start - width), min(east, start + LANES - 1 + width)
                    pairs[pair_count, 0] = slots[row, segment]
                    pairs[pair_count, 1] = lag * table_width + LANES + reach + start - nearest
                    pairs[pair_count, 2] = first + nearest - west
                    pairs[pair_count, 3] = first + farthest - west + 1
                    pair_count += 1
    return pair_count, added_count


@kernel
def _convolve(pairs: np.ndarray, table: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    size, part, sources = result.shape[1], table.size // 3, weights.shape[1]
    for pair in range(len(pairs)):
        at = np.int64(pairs[pair, 1])
        uu = uv = vu = vv = simd.broadcast(0.0)
        for source in range(pairs[pair, 2], pairs[pair, 3]):
            u, v, cross = (
                simd.pick(weights, source),
                simd.pick(weights, sources + source),
                simd.load(table, part + at),
            )
            uu += simd.load(table, at) * u
            uv += cross * v
            vu += cross * u
            vv += simd.load(table, 2 * part + at) * v
            at -= 1
        simd.accumulate(result, pairs[pair, 0] * LANES, uu + uv)
        simd.accumulate(result, size + pairs[pair, 0] * LANES, vu + vv)


@kernel
def _add_segments(values: np.ndarray, segments: np.ndarray, field: np.ndarray) -> None:
    for slot in range(len(segments)):
        row, start = segments[slot, 0], segments[slot, 1]
        for component in range(2):
            for lane in range(min(LANES, field.shape[2] - start)):
                field[component, row, start + lane] += values[component, slot * LANES + lane]
