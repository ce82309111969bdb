"""From derivatives at the samples to derivatives at the grid nodes: the Jacobian and the adjoint.

Arguments are as in `contraction`. `rate` is the derivative of each sample's echo to the speed there.
"""

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES, Lanes
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.footprints import Footprints
from ..layout import KERNEL_COLUMNS, PAIRS, RING_OF_PAIR, RINGS, SAMPLES
from .contraction import RING_SUMS, first_responses, weigh_by_delay
from .samples import ACROSS, CELL, COLUMNS, FIRST, POINT_VALUES, ROW_SHIFT, STOP, UP, Samples


def jacobian(
    samples: Samples, footprints: Footprints, live: np.ndarray, responses: np.ndarray, rate: np.ndarray
) -> np.ndarray:
    """Watts per m/s, (entries, 17, 11)."""
    maps = np.empty(footprints.offsets[-1] * BINS + LANES, np.float32)
    _jacobian(samples.index, live, responses, samples.points, rate, maps)
    return maps[:-LANES].reshape(-1, DELAYS, DOPPLERS)


def adjoint(
    samples: Samples,
    footprints: Footprints,
    live: np.ndarray,
    responses: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Derivatives (m, entries) of the sums weighted by `weights` (n, m, 17, 11)."""
    result = np.zeros((weights.shape[1], footprints.offsets[-1]), np.float32)
    _adjoint(samples.index, live, responses, samples.points, rate, weights.reshape(-1), result)
    return result


@kernel
def _jacobian(
    index: np.ndarray,
    live: np.ndarray,
    responses: np.ndarray,
    points: np.ndarray,
    rate: np.ndarray,
    maps: np.ndarray,
) -> None:
    corners, sums = simd.aligned_empty(5 * SAMPLES), simd.aligned_zeros(_largest_box(index, live) * RING_SUMS)
    for k in range(len(index)):
        first, stop, shift = index[k, FIRST], index[k, STOP], index[k, ROW_SHIFT]
        if not live[k]:
            simd.fill(maps, first * BINS, stop * BINS, 0.0)
            continue
        _share_among_corners(points, rate, k, corners)
        (delay, doppler), columns = first_responses(index, responses, k), index[k, COLUMNS]
        for pair in range(PAIRS):
            response = simd.load(responses, doppler + pair * KERNEL_COLUMNS)
            _scatter(corners, pair, response, sums, RING_OF_PAIR[np.uint64(pair)] * LANES, RING_SUMS, columns)
        for node in range(stop - first):
            weigh_by_delay(responses, delay, shift, sums, node * RING_SUMS, maps, (first + node) * BINS)
            simd.fill(sums, node * RING_SUMS, (node + 1) * RING_SUMS, 0.0)


@kernel
def _adjoint(
    index: np.ndarray,
    live: np.ndarray,
    responses: np.ndarray,
    points: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    result: np.ndarray,
) -> None:
    """Lanes hold up to sixteen of the sums."""
    count = len(result)
    corners, nodes = simd.aligned_empty(5 * SAMPLES), simd.aligned_zeros(_largest_box(index, live) * LANES)
    by_ring, by_column = simd.aligned_zeros(LANES * RING_SUMS), simd.aligned_zeros(RINGS * DOPPLERS * LANES)
    # The last DDM's weights are read from a padded copy, since vectors reach past a map's end.
    last = simd.aligned_zeros(count * BINS + LANES)
    for k in range(len(index)):
        if not live[k]:
            continue
        maps, own = weights, k * count * BINS
        if k == len(index) - 1:
            for at in range(count * BINS):
                last[at] = weights[np.uint64(own + at)]
            maps, own = last, 0
        _share_among_corners(points, rate, k, corners)
        first, size = index[k, FIRST], index[k, STOP] - index[k, FIRST]
        delay, doppler = first_responses(index, responses, k)
        for start in range(0, count, LANES):
            sums = min(LANES, count - start)
            for m in range(sums):
                _sum_rows(responses, delay, index[k, ROW_SHIFT], maps, own + (start + m) * BINS, by_ring, m)
            _transpose(by_ring, sums, by_column)
            _sum_columns(responses, doppler, by_column, corners, nodes, index[k, COLUMNS])
            for m in range(sums):
                for node in range(size):
                    result[np.uint64(start + m), np.uint64(first + node)] = nodes[np.uint64(node * LANES + m)]
            simd.fill(nodes, 0, size * LANES, 0.0)


@inlined
def _largest_box(index: np.ndarray, live: np.ndarray) -> int:
    largest = 0
    for k in range(len(index)):
        largest = max(largest, live[k] * (index[k, STOP] - index[k, FIRST]))
    return largest


@inlined
def _sum_rows(
    delay: np.ndarray, first: int, shift: int, maps: np.ndarray, source: int, sums: np.ndarray, m: int
) -> None:
    """The transpose of `weigh_by_delay`. It reads five values past the map."""
    a = b = c = d = e = f = g = simd.broadcast(0.0)
    for row in range(DELAYS - shift):
        at = first + row * RINGS
        weight = simd.load(maps, source + (row + shift) * DOPPLERS)
        a += simd.pick(delay, at) * weight
        b += simd.pick(delay, at + 1) * weight
        c += simd.pick(delay, at + 2) * weight
        d += simd.pick(delay, at + 3) * weight
        e += simd.pick(delay, at + 4) * weight
        f += simd.pick(delay, at + 5) * weight
        g += simd.pick(delay, at + 6) * weight
    rings = a, b, c, d, e, f, g
    for ring in range(RINGS):
        simd.store(sums, m * RING_SUMS + ring * LANES, rings[ring])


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
    for at in range(0, SAMPLES, LANES):
        sample, whole = k * POINT_VALUES + at, simd.load(rate, k * SAMPLES + at)
        high = whole * simd.load(points, UP * SAMPLES + sample)
        across = simd.load(points, ACROSS * SAMPLES + sample)
        low = whole - high
        simd.store(corners, at, low - low * across)
        simd.store(corners, SAMPLES + at, low * across)
        simd.store(corners, 2 * SAMPLES + at, high - high * across)
        simd.store(corners, 3 * SAMPLES + at, high * across)
        simd.store(corners, 4 * SAMPLES + at, simd.load(points, CELL * SAMPLES + sample))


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
