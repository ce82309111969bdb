"""The linear steps around the wind side: from nodes to samples, and from samples to maps.

`index` and `points` are those of `Samples`; `delay` and `doppler` are the network's outputs. DDMs that are
not `live` are skipped. `module.DdmEmulator` does the same in plain PyTorch.
"""

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES, Lanes
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.footprints import finite_between
from ...physics.scattering import HIGH_KINK, LOW_KINK
from ..layout import KERNEL_COLUMNS, PAIRS, PAIRS_BY_RING, RINGS, SAMPLES
from ..wind import CALMEST, PIECES
from .samples import ACROSS, CELL, COLUMN_SHIFT, COLUMNS, FIRST, ROW_SHIFT, STOP, UP

_RING_STARTS = np.cumsum([0, *PAIRS_BY_RING])
RING_SUMS = RINGS * LANES  # a vector of columns for each ring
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
    paired, sums = simd.aligned_zeros(PAIRS), simd.aligned_zeros(RING_SUMS)
    for k in range(len(index)):
        if not live[k]:
            maps[k * BINS : (k + 1) * BINS] = fill
            continue
        for pair in range(0, PAIRS, LANES):
            at = k * SAMPLES + pair
            mirrored = simd.load(weight, at + PAIRS) * simd.load(value, at + PAIRS)
            simd.store(paired, pair, simd.load(weight, at) * simd.load(value, at) + mirrored)
        responses = first_response(index, k)
        for ring in range(RINGS):
            summed = simd.broadcast(0.0)
            for pair in range(_RING_STARTS[ring], _RING_STARTS[ring + 1]):
                summed += simd.pick(paired, pair) * simd.load(doppler, responses + pair * KERNEL_COLUMNS)
            simd.store(sums, ring * LANES, summed)
        weigh_by_delay(delay, k, index[k, ROW_SHIFT], sums, 0, maps, k * BINS)
    return maps[:-LANES].reshape(len(index), DELAYS, DOPPLERS)


@inlined
def _at_samples(index: np.ndarray, k: int, points: np.ndarray, at: int, field: np.ndarray) -> Lanes:
    plane = len(index) * SAMPLES
    cell, up = simd.load(points, CELL * plane + at), simd.load(points, UP * plane + at)
    across = simd.load(points, ACROSS * plane + at)
    return simd.bilinear(field, index[k, FIRST], index[k, COLUMNS], cell, up, across)


@inlined
def first_response(index: np.ndarray, k: int) -> int:
    """Where the first pair's Doppler weights start. A vector of them ends in five lanes of no meaning."""
    return k * PAIRS * KERNEL_COLUMNS + index[k, COLUMN_SHIFT]


@inlined
def weigh_by_delay(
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
        at = (k * DELAYS + row) * RINGS
        power = simd.pick(delay, at) * a + simd.pick(delay, at + 1) * b + simd.pick(delay, at + 2) * c
        power = power + simd.pick(delay, at + 3) * d + simd.pick(delay, at + 4) * e
        power = power + simd.pick(delay, at + 5) * f + simd.pick(delay, at + 6) * g
        simd.store(maps, target + (row + shift) * DOPPLERS, power)
