"""The linear steps around the wind side: nodes to samples, samples to maps, and their transposes.

`index` and `points` are those of `Samples`; `delay` and `doppler` are the network's outputs. DDMs that are
not `live` are skipped. `module.DdmEmulator` does the same in plain PyTorch.
"""

import numpy as np

from ..physics import simd
from ..physics.constants import BINS, DELAYS, DOPPLERS
from ..physics.footprints import finite_between
from ..physics.jit import inlined, kernel
from ..physics.scattering import HIGH_KINK, LOW_KINK
from ..physics.simd import LANES, Lanes
from .layout import KERNEL_COLUMNS, PAIRS, PAIRS_BY_RING, RING_OF_PAIR, RINGS, SAMPLES
from .samples import ACROSS, CELL, COLUMN_SHIFT, COLUMNS, FIRST, ROW_SHIFT, STOP, UP, WEIGHT
from .wind import CALMEST, PIECES

_DELAY_SIZE, _DOPPLER_SIZE = DELAYS * RINGS, PAIRS * KERNEL_COLUMNS
_RING_STARTS = np.cumsum([0, *PAIRS_BY_RING])
_RING_SUMS = RINGS * LANES  # a vector of columns for each ring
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
def density_change(
    index: np.ndarray, live: np.ndarray, points: np.ndarray, rate: np.ndarray, change: np.ndarray
) -> np.ndarray:
    """The change of slope density at the samples for a small change of speed at the entries."""
    values = np.zeros((len(index), SAMPLES), np.float32)
    for k in np.flatnonzero(live):
        for at in range(k * SAMPLES, (k + 1) * SAMPLES, LANES):
            simd.store(values, at, simd.load(rate, at) * _at_samples(index, k, points, at, change))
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
    paired, sums = simd.aligned_zeros(PAIRS), simd.aligned_zeros(_RING_SUMS)
    for k in range(len(index)):
        if not live[k]:
            maps[k * BINS : (k + 1) * BINS] = fill
            continue
        for pair in range(0, PAIRS, LANES):
            at = k * SAMPLES + pair
            mirrored = simd.load(weight, at + PAIRS) * simd.load(value, at + PAIRS)
            simd.store(paired, pair, simd.load(weight, at) * simd.load(value, at) + mirrored)
        responses = _first_response(index, k)
        for ring in range(RINGS):
            summed = simd.broadcast(0.0)
            for pair in range(_RING_STARTS[ring], _RING_STARTS[ring + 1]):
                summed += simd.pick(paired, pair) * simd.load(doppler, responses + pair * KERNEL_COLUMNS)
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
    """Watts per m/s (entries, 17, 11), from the slope density's derivatives `rate` at the samples."""
    maps = np.empty(entries * BINS + LANES, np.float32)
    corners, sums = (
        simd.aligned_zeros(5 * SAMPLES),
        simd.aligned_zeros(_largest_box(index, live) * _RING_SUMS),
    )
    for k in range(len(index)):
        first, stop = index[k, FIRST], index[k, STOP]
        if not live[k]:
            maps[first * BINS : stop * BINS] = 0
            continue
        _share_among_corners(points, rate, k, corners)
        responses, columns = _first_response(index, k), index[k, COLUMNS]
        for pair in range(PAIRS):
            response = simd.load(doppler, responses + pair * KERNEL_COLUMNS)
            _scatter(
                corners, pair, response, sums, RING_OF_PAIR[np.uint64(pair)] * LANES, _RING_SUMS, columns
            )
        for node in range(stop - first):
            _weigh_by_delay(
                delay, k, index[k, ROW_SHIFT], sums, node * _RING_SUMS, maps, (first + node) * BINS
            )
            for at in range(0, _RING_SUMS, LANES):
                simd.store(sums, node * _RING_SUMS + at, 0.0)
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
    by_ring, by_column = simd.aligned_zeros(LANES * _RING_SUMS), simd.aligned_zeros(RINGS * DOPPLERS * LANES)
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
            _sum_columns(doppler, _first_response(index, k), by_column, corners, nodes, index[k, COLUMNS])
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
def _first_response(index: np.ndarray, k: int) -> int:
    """Where the first pair's Doppler weights start. A vector of them ends in five lanes of no meaning."""
    return k * _DOPPLER_SIZE + index[k, COLUMN_SHIFT]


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
    f, g = simd.load(sums, source + 5 * LANES), simd.load(sums, source + 6 * LANES)
    for at in range(0, shift * DOPPLERS, LANES):
        simd.store(maps, target + at, 0.0)
    for row in range(DELAYS - shift):
        at = k * _DELAY_SIZE + row * RINGS
        power = simd.pick(delay, at) * a + simd.pick(delay, at + 1) * b + simd.pick(delay, at + 2) * c
        power = power + simd.pick(delay, at + 3) * d + simd.pick(delay, at + 4) * e
        power = power + simd.pick(delay, at + 5) * f + simd.pick(delay, at + 6) * g
        simd.store(maps, target + (row + shift) * DOPPLERS, power)


@inlined
def _sum_rows(
    delay: np.ndarray, k: int, shift: int, maps: np.ndarray, source: int, sums: np.ndarray, m: int
) -> None:
    """The transpose of `_weigh_by_delay`. It reads five values past the map."""
    a = b = c = d = e = f = g = simd.broadcast(0.0)
    for row in range(DELAYS - shift):
        at = k * _DELAY_SIZE + row * RINGS
        weight = simd.load(maps, source + (row + shift) * DOPPLERS)
        a += simd.pick(delay, at) * weight
        b += simd.pick(delay, at + 1) * weight
        c += simd.pick(delay, at + 2) * weight
        d += simd.pick(delay, at + 3) * weight
        e += simd.pick(delay, at + 4) * weight
        f += simd.pick(delay, at + 5) * weight
        g += simd.pick(delay, at + 6) * weight
    for ring, summed in enumerate((a, b, c, d, e, f, g)):
        simd.store(sums, m * _RING_SUMS + ring * LANES, summed)


@inlined
def _transpose(by_ring: np.ndarray, sums: int, by_column: np.ndarray) -> None:
    for m in range(sums):
        for ring in range(RINGS):
            for column in range(DOPPLERS):
                value = by_ring[np.uint64(m * _RING_SUMS + ring * LANES + column)]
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
