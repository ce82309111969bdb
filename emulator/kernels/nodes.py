"""From derivatives at the samples to derivatives at the grid nodes: the Jacobian and the adjoint.

Arguments are as in `contraction`. `rate` is the slope density's derivative to the speed at each sample.
"""

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES, Lanes
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ..layout import KERNEL_COLUMNS, PAIRS, RING_OF_PAIR, RINGS, SAMPLES
from .contraction import RING_SUMS, first_response, weigh_by_delay
from .samples import ACROSS, CELL, COLUMNS, FIRST, ROW_SHIFT, STOP, UP, WEIGHT


@kernel
def jacobian(
    index: np.ndarray,
    live: np.ndarray,
    delay: np.ndarray,
    doppler: np.ndarray,
    points: np.ndarray,
    rate: np.ndarray,
    entries: int,
) -> np.ndarray:
    """Watts per m/s, (entries, 17, 11)."""
    maps, corners = np.empty(entries * BINS + LANES, np.float32), simd.aligned_zeros(5 * SAMPLES)
    sums = simd.aligned_zeros(_largest_box(index, live) * RING_SUMS)
    for k in range(len(index)):
        first, stop, shift = index[k, FIRST], index[k, STOP], index[k, ROW_SHIFT]
        if not live[k]:
            maps[first * BINS : stop * BINS] = 0
            continue
        _share_among_corners(points, rate, k, corners)
        responses, columns = first_response(index, k), index[k, COLUMNS]
        for pair in range(PAIRS):
            response = simd.load(doppler, responses + pair * KERNEL_COLUMNS)
            _scatter(corners, pair, response, sums, RING_OF_PAIR[np.uint64(pair)] * LANES, RING_SUMS, columns)
        for node in range(stop - first):
            weigh_by_delay(delay, k, shift, sums, node * RING_SUMS, maps, (first + node) * BINS)
            for at in range(0, RING_SUMS, LANES):
                simd.store(sums, node * RING_SUMS + at, 0.0)
    return maps[:-LANES].reshape(entries, DELAYS, DOPPLERS)


@kernel
def adjoint(
    index: np.ndarray,
    live: np.ndarray,
    delay: np.ndarray,
    doppler: np.ndarray,
    points: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    entries: int,
) -> np.ndarray:
    """Derivatives (m, entries) of the sums weighted by `weights` (n, m, 17, 11). Lanes hold up to 16 sums."""
    count = weights.shape[1]
    result = np.zeros((count, entries), np.float32)
    corners, nodes = simd.aligned_zeros(5 * SAMPLES), simd.aligned_zeros(_largest_box(index, live) * LANES)
    by_ring, by_column = simd.aligned_zeros(LANES * RING_SUMS), simd.aligned_zeros(RINGS * DOPPLERS * LANES)
    # The last DDM's weights are read from a padded copy, since vectors reach past a map's end.
    flat, last = weights.reshape(-1), np.zeros(count * BINS + LANES, np.float32)
    for at in range(min(count * BINS, len(flat))):
        last[at] = flat[len(flat) - count * BINS + at]
    for k in np.flatnonzero(live):
        maps = last if k == len(index) - 1 else flat[k * count * BINS :]
        _share_among_corners(points, rate, k, corners)
        first, size = index[k, FIRST], index[k, STOP] - index[k, FIRST]
        for start in range(0, count, LANES):
            sums = min(LANES, count - start)
            for m in range(sums):
                _sum_rows(delay, k, index[k, ROW_SHIFT], maps, (start + m) * BINS, by_ring, m)
            _transpose(by_ring, sums, by_column)
            _sum_columns(doppler, first_response(index, k), by_column, corners, nodes, index[k, COLUMNS])
            for m in range(sums):
                for node in range(size):
                    result[np.uint64(start + m), np.uint64(first + node)] = nodes[np.uint64(node * LANES + m)]
            for node in range(size):
                simd.store(nodes, node * LANES, 0.0)
    return result


@inlined
def _largest_box(index: np.ndarray, live: np.ndarray) -> int:
    largest = 0
    for k in range(len(index)):
        largest = max(largest, live[k] * (index[k, STOP] - index[k, FIRST]))
    return largest


@inlined
def _sum_rows(
    delay: np.ndarray, k: int, shift: int, maps: np.ndarray, source: int, sums: np.ndarray, m: int
) -> None:
    """The transpose of `weigh_by_delay`. It reads five values past the map."""
    a = b = c = d = e = f = g = simd.broadcast(0.0)
    for row in range(DELAYS - shift):
        at = (k * DELAYS + row) * RINGS
        weight = simd.load(maps, source + (row + shift) * DOPPLERS)
        a += simd.pick(delay, at) * weight
        b += simd.pick(delay, at + 1) * weight
        c += simd.pick(delay, at + 2) * weight
        d += simd.pick(delay, at + 3) * weight
        e += simd.pick(delay, at + 4) * weight
        f += simd.pick(delay, at + 5) * weight
        g += simd.pick(delay, at + 6) * weight
    for ring, summed in enumerate((a, b, c, d, e, f, g)):
        simd.store(sums, m * RING_SUMS + ring * LANES, summed)


@inlined
def _transpose(by_ring: np.ndarray, sums: int, by_column: np.ndarray) -> None:
    for m in range(sums):
        for ring in range(RINGS):
            for column in range(DOPPLERS):
                value = by_ring[np.uint64(m * RING_SUMS + ring * LANES + column)]
                by_column[np.uint64((ring * DOPPLERS + column) * LANES + m)] = value


@inlined
def _sum_columns(
    doppler: np.ndarray,
    responses: int,
    by_column: np.ndarray,
    corners: np.ndarray,
    nodes: np.ndarray,
    columns: int,
) -> None:
    for pair in range(PAIRS):
        at, source = responses + pair * KERNEL_COLUMNS, RING_OF_PAIR[np.uint64(pair)] * DOPPLERS * LANES
        response = simd.broadcast(0.0)
        for column in range(DOPPLERS):
            response += simd.pick(doppler, at + column) * simd.load(by_column, source + column * LANES)
        _scatter(corners, pair, response, nodes, 0, LANES, columns)


@inlined
def _share_among_corners(points: np.ndarray, rate: np.ndarray, k: int, corners: np.ndarray) -> None:
    """Five runs of SAMPLES: the derivative to each corner of the sample's cell, and that cell."""
    plane = points.shape[1] * SAMPLES
    for at in range(0, SAMPLES, LANES):
        sample = k * SAMPLES + at
        whole = simd.load(rate, sample) * simd.load(points, WEIGHT * plane + sample)
        high, across = (
            whole * simd.load(points, UP * plane + sample),
            simd.load(points, ACROSS * plane + sample),
        )
        low = whole - high
        simd.store(corners, at, low - low * across)
        simd.store(corners, SAMPLES + at, low * across)
        simd.store(corners, 2 * SAMPLES + at, high - high * across)
        simd.store(corners, 3 * SAMPLES + at, high * across)
        simd.store(corners, 4 * SAMPLES + at, simd.load(points, CELL * plane + sample))


@inlined
def _scatter(
    corners: np.ndarray, pair: int, response: Lanes, nodes: np.ndarray, offset: int, stride: int, columns: int
) -> None:
    """Add a pair's response to the four nodes around each of its samples. Nodes lie `stride` apart."""
    for sample in (pair, PAIRS + pair):
        low = offset + np.int64(corners[np.uint64(4 * SAMPLES + sample)]) * stride
        high = low + columns * stride
        simd.accumulate(nodes, low, simd.pick(corners, sample) * response)
        simd.accumulate(nodes, low + stride, simd.pick(corners, SAMPLES + sample) * response)
        simd.accumulate(nodes, high, simd.pick(corners, 2 * SAMPLES + sample) * response)
        simd.accumulate(nodes, high + stride, simd.pick(corners, 3 * SAMPLES + sample) * response)
