"""The linear steps around the wind side: nodes to samples, samples to maps, and their transposes.

`index` and `points` are those of `Samples`; `delay` and `doppler` are the network's outputs. DDMs that are not
`live` are skipped. `module.DdmEmulator` does the same in plain PyTorch.
"""

import numpy as np

from ..physics import simd
from ..physics.constants import BINS, DELAYS, DOPPLERS
from ..physics.footprints import finite_between
from ..physics.jit import inlined, kernel
from ..physics.scattering import HIGH_KINK, LOW_KINK
from ..physics.simd import LANES, Lanes
from .layout import KERNEL_COLUMNS, PAIRS, RINGS, SAMPLES
from .samples import ACROSS, CELL, COLUMN_SHIFT, COLUMNS, FIRST, ROW_SHIFT, STOP, UP
from .wind import CALMEST, PIECES

_DELAY_SIZE, _DOPPLER_SIZE = DELAYS * RINGS, RINGS * PAIRS * KERNEL_COLUMNS
_PIECES = np.array(PIECES, np.float32)


@kernel
def sample_winds(
    index: np.ndarray, served: np.ndarray, points: np.ndarray, speed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `winds` (4, n, SAMPLES) that the wind side takes, and which served DDMs have finite winds."""
    count = len(index)
    winds, live = np.empty((4, count, SAMPLES), np.float32), served.copy()
    for k in range(count):
        live[k] = served[k] and finite_between(speed, index[k, FIRST], index[k, STOP])
        for at in range(k * SAMPLES, (k + 1) * SAMPLES, LANES):
            wind = _at_samples(index, k, points, at, speed) if live[k] else simd.broadcast(1.0)
            simd.store(winds, at, simd.maximum(wind, CALMEST))
            for term in range(3):
                below = simd.where_above(wind, LOW_KINK, _PIECES[term, 1], _PIECES[term, 0])
                piece = simd.where_above(wind, HIGH_KINK, _PIECES[term, 2], below)
                simd.store(winds, (term + 1) * count * SAMPLES + at, piece)
    return winds, live


@kernel
def sample_field(index: np.ndarray, live: np.ndarray, points: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Values at the entries, interpolated to the samples (n, SAMPLES)."""
    values = np.zeros((len(index), SAMPLES), np.float32)
    for k in np.flatnonzero(live):
        for at in range(k * SAMPLES, (k + 1) * SAMPLES, LANES):
            simd.store(values, at, _at_samples(index, k, points, at, field))
    return values


@kernel
def to_maps(
    index: np.ndarray,
    live: np.ndarray,
    delay: np.ndarray,
    doppler: np.ndarray,
    weight: np.ndarray,
    value: np.ndarray,
    fill: float,
) -> np.ndarray:
    """Maps (n, 17, 11) of weight x value at the samples; `fill` for the other DDMs."""
    maps = np.empty(len(index) * BINS + LANES, np.float32)
    products, sums = simd.aligned_zeros(SAMPLES), simd.aligned_zeros(RINGS * LANES)
    for k in range(len(index)):
        if not live[k]:
            maps[k * BINS : (k + 1) * BINS] = fill
            continue
        for at in range(0, SAMPLES, LANES):
            simd.store(products, at, simd.load(weight, k * SAMPLES + at) * simd.load(value, k * SAMPLES + at))
        for ring in range(RINGS):
            summed = simd.broadcast(0.0)
            for pair in range(PAIRS):
                at = ring * LANES
                both = simd.pick(products, at + pair) + simd.pick(products, at + LANES - 1 - pair)
                summed += both * simd.load(doppler, _doppler_at(index, k, ring, pair))
            simd.store(sums, ring * LANES, summed)
        _weigh_by_delay(delay, k, index[k, ROW_SHIFT], sums, 0, maps, k * BINS)
    return maps[:-LANES].reshape(len(index), DELAYS, DOPPLERS)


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
    """Watts per m/s (entries, 17, 11), from the derivatives `rate` at the samples."""
    maps = np.empty(entries * BINS + LANES, np.float32)
    corners, sums = simd.aligned_zeros(4 * SAMPLES), simd.aligned_zeros(_largest_box(index, live) * SAMPLES)
    for k in range(len(index)):
        first, stop = index[k, FIRST], index[k, STOP]
        if not live[k]:
            maps[first * BINS : stop * BINS] = 0
            continue
        _share_among_corners(points, rate, k, corners)
        for lane in range(LANES):
            for ring in range(RINGS):
                response = simd.load(doppler, _doppler_at(index, k, ring, min(lane, LANES - 1 - lane)))
                _scatter(
                    index, k, points, ring * LANES + lane, corners, response, sums, SAMPLES, ring * LANES
                )
        for node in range(stop - first):
            _weigh_by_delay(delay, k, index[k, ROW_SHIFT], sums, node * SAMPLES, maps, (first + node) * BINS)
            for at in range(0, SAMPLES, LANES):
                simd.store(sums, node * SAMPLES + at, 0.0)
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
    corners, nodes = simd.aligned_zeros(4 * SAMPLES), simd.aligned_zeros(_largest_box(index, live) * LANES)
    by_ring, by_column = simd.aligned_zeros(LANES * SAMPLES), simd.aligned_zeros(RINGS * DOPPLERS * LANES)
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
            for pair in range(PAIRS):
                for ring in range(RINGS):
                    at, response = _doppler_at(index, k, ring, pair), simd.broadcast(0.0)
                    for column in range(DOPPLERS):
                        across_sums = simd.load(by_column, (ring * DOPPLERS + column) * LANES)
                        response += simd.pick(doppler, at + column) * across_sums
                    for lane in (pair, LANES - 1 - pair):
                        _scatter(index, k, points, ring * LANES + lane, corners, response, nodes, LANES, 0)
            for m in range(sums):
                for node in range(size):
                    result[np.uint64(start + m), np.uint64(first + node)] = nodes[np.uint64(node * LANES + m)]
            for node in range(size):
                simd.store(nodes, node * LANES, 0.0)
    return result


@inlined
def _at_samples(index: np.ndarray, k: int, points: np.ndarray, at: int, field: np.ndarray) -> Lanes:
    plane = len(index) * SAMPLES
    cell, up = simd.load(points, CELL * plane + at), simd.load(points, UP * plane + at)
    across = simd.load(points, ACROSS * plane + at)
    return simd.bilinear(field, index[k, FIRST], index[k, COLUMNS], cell, up, across)


@inlined
def _doppler_at(index: np.ndarray, k: int, ring: int, pair: int) -> int:
    """Where the weights of a pair of azimuths start. A vector from there ends in five lanes of no meaning."""
    return k * _DOPPLER_SIZE + (ring * PAIRS + pair) * KERNEL_COLUMNS + index[k, COLUMN_SHIFT]


@inlined
def _largest_box(index: np.ndarray, live: np.ndarray) -> int:
    largest = 0
    for k in range(len(index)):
        largest = max(largest, live[k] * (index[k, STOP] - index[k, FIRST]))
    return largest


@inlined
def _weigh_by_delay(
    delay: np.ndarray, k: int, shift: int, sums: np.ndarray, source: int, maps: np.ndarray, target: int
) -> None:
    """One map from a Doppler sum for each ring. Each row overwrites the spare lanes of the one before."""
    # Held in registers: the compiler cannot know that the stores leave them alone.
    a, b, c = simd.load(sums, source), simd.load(sums, source + LANES), simd.load(sums, source + 2 * LANES)
    d, e = simd.load(sums, source + 3 * LANES), simd.load(sums, source + 4 * LANES)
    for at in range(0, shift * DOPPLERS, LANES):
        simd.store(maps, target + at, 0.0)
    for row in range(DELAYS - shift):
        at = k * _DELAY_SIZE + row * RINGS
        inner = simd.pick(delay, at) * a + simd.pick(delay, at + 1) * b + simd.pick(delay, at + 2) * c
        outer = simd.pick(delay, at + 3) * d + simd.pick(delay, at + 4) * e
        simd.store(maps, target + (row + shift) * DOPPLERS, inner + outer)


@inlined
def _sum_rows(
    delay: np.ndarray, k: int, shift: int, maps: np.ndarray, source: int, sums: np.ndarray, m: int
) -> None:
    """The transpose of `_weigh_by_delay`. It reads five values past the map."""
    a = b = c = d = e = simd.broadcast(0.0)
    for row in range(DELAYS - shift):
        at = k * _DELAY_SIZE + row * RINGS
        weight = simd.load(maps, source + (row + shift) * DOPPLERS)
        a += simd.pick(delay, at) * weight
        b += simd.pick(delay, at + 1) * weight
        c += simd.pick(delay, at + 2) * weight
        d += simd.pick(delay, at + 3) * weight
        e += simd.pick(delay, at + 4) * weight
    for ring, summed in enumerate((a, b, c, d, e)):
        simd.store(sums, m * SAMPLES + ring * LANES, summed)


@inlined
def _transpose(by_ring: np.ndarray, sums: int, by_column: np.ndarray) -> None:
    for m in range(sums):
        for ring in range(RINGS):
            for column in range(DOPPLERS):
                value = by_ring[np.uint64(m * SAMPLES + ring * LANES + column)]
                by_column[np.uint64((ring * DOPPLERS + column) * LANES + m)] = value


@inlined
def _share_among_corners(points: np.ndarray, rate: np.ndarray, k: int, corners: np.ndarray) -> None:
    plane = points.shape[1] * SAMPLES
    for at in range(0, SAMPLES, LANES):
        whole, across = (
            simd.load(rate, k * SAMPLES + at),
            simd.load(points, ACROSS * plane + k * SAMPLES + at),
        )
        high = whole * simd.load(points, UP * plane + k * SAMPLES + at)
        low = whole - high
        simd.store(corners, at, low - low * across)
        simd.store(corners, SAMPLES + at, low * across)
        simd.store(corners, 2 * SAMPLES + at, high - high * across)
        simd.store(corners, 3 * SAMPLES + at, high * across)


@inlined
def _scatter(
    index: np.ndarray,
    k: int,
    points: np.ndarray,
    sample: int,
    corners: np.ndarray,
    response: Lanes,
    nodes: np.ndarray,
    stride: int,
    offset: int,
) -> None:
    """Add one sample's response to the four nodes around it, which lie `stride` apart in `nodes`."""
    low = np.int64(points[CELL, np.uint64(k), np.uint64(sample)]) * stride + offset
    high = low + index[k, COLUMNS] * stride
    simd.accumulate(nodes, low, simd.pick(corners, sample) * response)
    simd.accumulate(nodes, low + stride, simd.pick(corners, SAMPLES + sample) * response)
    simd.accumulate(nodes, high, simd.pick(corners, 2 * SAMPLES + sample) * response)
    simd.accumulate(nodes, high + stride, simd.pick(corners, 3 * SAMPLES + sample) * response)
