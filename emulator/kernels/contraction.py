"""From winds at the nodes to echoes at the samples, and from those to maps.

`responses` are the rows that `Perceptrons` gives. DDMs that are not `live` are skipped.
`module.DdmEmulator` does the same in plain PyTorch.
"""

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.footprints import finite_between
from ...physics.kernels.scattering import slope_density, slope_variance
from ...physics.slope_law import SlopeLaw
from ..layout import KERNEL_COLUMNS, PAIRS, PAIRS_BY_RING, RINGS, SAMPLES
from .perceptrons import DELAY_WEIGHTS, DOPPLER_WEIGHTS
from .samples import (
    ACROSS,
    CELL,
    COLUMN_SHIFT,
    COLUMNS,
    FIRST,
    POINT_VALUES,
    ROW_SHIFT,
    SLOPE,
    STOP,
    UP,
    WEIGHT,
    Samples,
)

_RING_STARTS = np.cumsum([0, *PAIRS_BY_RING])
RING_SUMS = RINGS * LANES  # a vector of columns for each ring
_NO_LAW = np.empty(0, np.float32)


def echoes(
    samples: Samples, served: np.ndarray, speed: np.ndarray, law: SlopeLaw
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which served DDMs have finite winds; the watts (n, SAMPLES) from each sample; and those per m/s."""
    live = served.copy()
    both = _sample(samples.index, live, samples.points, speed, law.kernel_cubics, samples.slope_factor)
    both = both.reshape(2, -1, SAMPLES)
    return live, both[0], both[1]


def interpolate(samples: Samples, live: np.ndarray, field: np.ndarray) -> np.ndarray:
    """A field given at the entries, at the samples (n, SAMPLES)."""
    values = _sample(samples.index, live, samples.points, field, _NO_LAW, samples.slope_factor)
    return values.reshape(-1, SAMPLES)


def to_maps(
    samples: Samples, live: np.ndarray, responses: np.ndarray, echo: np.ndarray, fill: float
) -> np.ndarray:
    """Maps (n, 17, 11) of the echoes at the samples; `fill` for the other DDMs."""
    return _to_maps(samples.index, live, responses, echo, fill)[:-LANES].reshape(-1, DELAYS, DOPPLERS)


@kernel
def _sample(
    index: np.ndarray,
    live: np.ndarray,
    points: np.ndarray,
    field: np.ndarray,
    cubics: np.ndarray,
    factor: np.ndarray,
) -> np.ndarray:
    """`echoes`, or without `cubics`, `interpolate`."""
    rates = len(index) * SAMPLES if len(cubics) else 0
    values = simd.aligned_empty(len(index) * SAMPLES + rates)
    for k in range(len(index)):
        first, columns, start = index[k, FIRST], index[k, COLUMNS], k * SAMPLES
        if rates and live[k]:
            live[k] = finite_between(field, first, index[k, STOP])
        if not live[k]:
            simd.fill(values, start, start + SAMPLES, 0.0)
            simd.fill(values, rates + start, rates + start + SAMPLES, 0.0)
            continue
        # Short passes, so that the processor overlaps the long dependency chains of successive vectors.
        own, scale = k * POINT_VALUES - start, factor[k]
        for at in range(start, start + SAMPLES, LANES):
            cell, up = (
                simd.load(points, own + CELL * SAMPLES + at),
                simd.load(points, own + UP * SAMPLES + at),
            )
            across = simd.load(points, own + ACROSS * SAMPLES + at)
            simd.store(values, at, simd.bilinear(field, first, columns, cell, up, across))
        if not rates:
            continue
        for at in range(start, start + SAMPLES, LANES):
            variance, rate = slope_variance(cubics, simd.load(values, at))
            simd.store(values, at, variance * scale)
            simd.store(values, rates + at, rate * scale)
        for at in range(start, start + SAMPLES, LANES):
            weight, slope = (
                simd.load(points, own + WEIGHT * SAMPLES + at),
                simd.load(points, own + SLOPE * SAMPLES + at),
            )
            density, rate = slope_density(simd.load(values, at), simd.load(values, rates + at), slope)
            simd.store(values, at, weight * density)
            simd.store(values, rates + at, weight * rate)
    return values


@kernel
def _to_maps(
    index: np.ndarray, live: np.ndarray, responses: np.ndarray, echo: np.ndarray, fill: float
) -> np.ndarray:
    maps = simd.aligned_empty(len(index) * BINS + LANES)
    paired, sums = simd.aligned_empty(PAIRS), simd.aligned_empty(RING_SUMS)
    for k in range(len(index)):
        if not live[k]:
            simd.fill(maps, k * BINS, (k + 1) * BINS, fill)
            continue
        for pair in range(0, PAIRS, LANES):
            at = k * SAMPLES + pair
            simd.store(paired, pair, simd.load(echo, at) + simd.load(echo, at + PAIRS))
        delay, doppler = first_responses(index, responses, k)
        for ring in range(RINGS):
            summed = simd.broadcast(0.0)
            for pair in range(_RING_STARTS[ring], _RING_STARTS[ring + 1]):
                summed += simd.pick(paired, pair) * simd.load(responses, doppler + pair * KERNEL_COLUMNS)
            simd.store(sums, ring * LANES, summed)
        weigh_by_delay(responses, delay, index[k, ROW_SHIFT], sums, 0, maps, k * BINS)
    return maps


@inlined
def first_responses(index: np.ndarray, responses: np.ndarray, k: int) -> tuple[int, int]:
    """Where a DDM's delay and Doppler weights start. A vector of the latter ends in five idle lanes."""
    row = k * responses.shape[1]
    return row + DELAY_WEIGHTS, row + DOPPLER_WEIGHTS + index[k, COLUMN_SHIFT]


@inlined
def weigh_by_delay(
    delay: np.ndarray, first: int, shift: int, sums: np.ndarray, source: int, maps: np.ndarray, target: int
) -> None:
    """One map from a Doppler sum for each ring. Each row overwrites the spare lanes of the one before."""
    # Held in registers: the compiler cannot know that the stores leave them alone.
    a, b, c = simd.load(sums, source), simd.load(sums, source + LANES), simd.load(sums, source + 2 * LANES)
    d, e = simd.load(sums, source + 3 * LANES), simd.load(sums, source + 4 * LANES)
    f, g = simd.load(sums, source + 5 * LANES), simd.load(sums, source + 6 * LANES)
    simd.fill(maps, target, target + shift * DOPPLERS, 0.0)
    for row in range(DELAYS - shift):
        at = first + row * RINGS
        power = simd.pick(delay, at) * a + simd.pick(delay, at + 1) * b + simd.pick(delay, at + 2) * c
        power = power + simd.pick(delay, at + 3) * d + simd.pick(delay, at + 4) * e
        power = power + simd.pick(delay, at + 5) * f + simd.pick(delay, at + 6) * g
        simd.store(maps, target + (row + shift) * DOPPLERS, power)
