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

# The eleven columns as three runs of four. The last run overlaps the second, so its first does not count.
_RUN_STARTS = (0, 4, 7)
_COUNTED = np.tile([[1, 1, 1, 1], [1, 1, 1, 1], [0, 1, 1, 1]], 4).astype(np.float32)
# Where `simd.by_lane` leaves the four corners of each sample.
_CORNERS_OF_SAMPLE = 4 * np.arange(SAMPLES).reshape(-1, 4, 4).swapaxes(1, 2).reshape(-1)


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
        for at in range(0, SAMPLES, LANES):
            shares = _corner_shares(points, rate, k, at)
            for corner in range(4):
                simd.store(corners, corner * SAMPLES + at, shares[corner])
            simd.store(corners, 4 * SAMPLES + at, simd.load(points, k * POINT_VALUES + CELL * SAMPLES + at))
        (delay, doppler), columns = first_responses(index, responses, k), index[k, COLUMNS]
        for pair in range(PAIRS):
            response = simd.load(responses, doppler + pair * KERNEL_COLUMNS)
            _scatter(
                corners, pair, response, sums, RING_OF_PAIR[np.uint64(pair)] * LANES, columns * RING_SUMS
            )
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
    """Each group of four lanes serves one sum: first four of its columns, then the four corners of a cell."""
    count, largest = len(result), _largest_box(index, live)
    corners, by_ring = simd.aligned_empty(4 * SAMPLES), simd.aligned_empty(3 * RING_SUMS)
    # Zeros stand before the first cell, for the nodes of the first row and column to look back at.
    cells, origin = simd.aligned_zeros((2 * largest + 1) * LANES), largest * LANES
    for k in range(len(index)):
        if not live[k]:
            continue
        for at in range(0, SAMPLES, LANES):
            shares = _corner_shares(points, rate, k, at)
            together = simd.by_lane(shares[0], shares[1], shares[2], shares[3])
            for vector in range(4):
                simd.store(corners, 4 * at + vector * LANES, together[vector])
        first, size, above = index[k, FIRST], index[k, STOP] - index[k, FIRST], index[k, COLUMNS] * LANES
        delay, doppler = first_responses(index, responses, k)
        for start in range(0, count, 4):
            sums = min(4, count - start)
            # Spare groups of lanes repeat the first sum.
            steps = 0, BINS * (sums > 1), 2 * BINS * (sums > 2), 3 * BINS * (sums > 3)
            _sum_rows(
                responses, delay, index[k, ROW_SHIFT], weights, (k * count + start) * BINS, steps, by_ring
            )
            _sum_columns(responses, doppler, by_ring, corners, points, k, cells, origin)
            for m in range(sums):
                for node in range(size):
                    at = origin + node * LANES + 4 * m
                    low = cells[np.uint64(at)] + cells[np.uint64(at - LANES + 1)]
                    high = cells[np.uint64(at - above + 2)] + cells[np.uint64(at - above - LANES + 3)]
                    result[np.uint64(start + m), np.uint64(first + node)] = low + high
            simd.fill(cells, origin, origin + size * LANES, 0.0)


@inlined
def _largest_box(index: np.ndarray, live: np.ndarray) -> int:
    largest = 0
    for k in range(len(index)):
        largest = max(largest, live[k] * (index[k, STOP] - index[k, FIRST]))
    return largest


@inlined
def _sum_rows(
    delay: np.ndarray,
    first: int,
    shift: int,
    maps: np.ndarray,
    source: int,
    steps: tuple[int, int, int, int],
    sums: np.ndarray,
) -> None:
    """The transpose of `weigh_by_delay` for four maps: three vectors for each ring, one for each run."""
    for run in range(3):
        a = b = c = d = e = f = g = simd.broadcast(0.0)
        for row in range(DELAYS - shift):
            at = first + row * RINGS
            weight = simd.load_fours(maps, source + (row + shift) * DOPPLERS + _RUN_STARTS[run], steps)
            a += simd.pick(delay, at) * weight
            b += simd.pick(delay, at + 1) * weight
            c += simd.pick(delay, at + 2) * weight
            d += simd.pick(delay, at + 3) * weight
            e += simd.pick(delay, at + 4) * weight
            f += simd.pick(delay, at + 5) * weight
            g += simd.pick(delay, at + 6) * weight
        rings = a, b, c, d, e, f, g
        for ring in range(RINGS):
            simd.store(sums, (3 * ring + run) * LANES, rings[ring] * simd.load(_COUNTED, run * LANES))


@inlined
def _sum_columns(
    doppler: np.ndarray,
    first: int,
    by_ring: np.ndarray,
    corners: np.ndarray,
    points: np.ndarray,
    k: int,
    cells: np.ndarray,
    origin: int,
) -> None:
    """Weigh each pair's columns, and share the result among the corners of the cells of its two samples."""
    alike = 0, 0, 0, 0
    for pair in range(PAIRS):
        at, ring = first + pair * KERNEL_COLUMNS, RING_OF_PAIR[np.uint64(pair)] * 3 * LANES
        response = simd.load_fours(doppler, at, alike) * simd.load(by_ring, ring)
        response += simd.load_fours(doppler, at + _RUN_STARTS[1], alike) * simd.load(by_ring, ring + LANES)
        response += simd.load_fours(doppler, at + _RUN_STARTS[2], alike) * simd.load(
            by_ring, ring + 2 * LANES
        )
        response = simd.sum_fours(response)
        for sample in range(pair, SAMPLES, PAIRS):
            shares = simd.load_fours(corners, _CORNERS_OF_SAMPLE[np.uint64(sample)], alike)
            cell = np.int64(points[np.uint64(k), CELL, np.uint64(sample)])
            simd.accumulate(cells, origin + cell * LANES, shares * response)


@inlined
def _corner_shares(
    points: np.ndarray, rate: np.ndarray, k: int, at: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For sixteen samples, the derivative to the wind at each corner of the sample's cell."""
    sample, whole = k * POINT_VALUES + at, simd.load(rate, k * SAMPLES + at)
    high, across = (
        whole * simd.load(points, UP * SAMPLES + sample),
        simd.load(points, ACROSS * SAMPLES + sample),
    )
    low = whole - high
    return low - low * across, low * across, high - high * across, high * across


@inlined
def _scatter(
    corners: np.ndarray, pair: int, response: Lanes, nodes: np.ndarray, offset: int, above: int
) -> None:
    """Add a pair's response to the four nodes around each of its samples. Rows of nodes lie `above` apart."""
    for sample in (pair, PAIRS + pair):
        low = offset + np.int64(corners[np.uint64(4 * SAMPLES + sample)]) * RING_SUMS
        high = low + above
        simd.accumulate(nodes, low, simd.pick(corners, sample) * response)
        simd.accumulate(nodes, low + RING_SUMS, simd.pick(corners, SAMPLES + sample) * response)
        simd.accumulate(nodes, high, simd.pick(corners, 2 * SAMPLES + sample) * response)
        simd.accumulate(nodes, high + RING_SUMS, simd.pick(corners, 3 * SAMPLES + sample) * response)
