"""Where the radar equation is sampled, and with which weights.

The sum over azimuth on a ring is smooth in the ring's radius, while the delay response has a cusp. So that
sum is interpolated between a few rings, and the interpolant is integrated finely against the delay response.
"""

import math
from typing import Any

import numpy as np

from ...core import simd
from ...core.jit import inlined
from ...core.simd import LANES
from ..constants import DELAYS
from ..receiver import LOBE_INTERVALS

MIN_RINGS, MAX_RINGS = 10, LANES
MAX_BLOCKS = 8  # of sixteen azimuths on a ring
FINE_RADII = 128

# Sampling distances in grid cells. They set the node-by-node accuracy of the Jacobian; values need far less.
_RING_SPACING = 0.25
_AZIMUTH_SPACING = 0.35


def _interpolation_weights(rings: int) -> np.ndarray:
    """Each ring's share in cubic interpolation at fine radii, times their share of the disc's area."""
    radii = (np.arange(FINE_RADII) + 0.5) / FINE_RADII
    position = radii * rings - 0.5
    first = np.minimum(np.floor(position).astype(int) - 1, rings - 4)
    weights = np.zeros((FINE_RADII, LANES))
    for node in range(4):
        lagrange = np.prod(
            [(position - first - other) / (node - other) for other in {0, 1, 2, 3} - {node}], axis=0
        )
        ring = first + node
        # A ring's sum is even in its radius, so rings at negative radii are their mirror images.
        np.add.at(weights, (np.arange(FINE_RADII), np.where(ring < 0, -1 - ring, ring)), lagrange)
    return weights * (2 * radii / FINE_RADII)[:, None]


def _azimuths(blocks: int, stagger: float) -> np.ndarray:
    return 2 * np.pi * (np.arange(MAX_BLOCKS * LANES) + stagger) / (blocks * LANES)


_SHARES = np.array([_interpolation_weights(rings) for rings in range(MIN_RINGS, MAX_RINGS + 1)], np.float32)
_FINE_DELAYS = (((np.arange(FINE_RADII) + 0.5) / FINE_RADII) ** 2).astype(np.float32)
_ANGLES = np.array(
    [[_azimuths(blocks, stagger) for stagger in (0.25, 0.75)] for blocks in range(1, MAX_BLOCKS + 1)]
)
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)


@inlined
def disc_radius(frame: Any, box: Any) -> float:
    """The disc's root-mean-square radius, in grid cells."""
    a, b = frame.along, frame.across
    north = (a.y * a.y + b.y * b.y) * frame.north_rate * frame.north_rate
    east = (a.x * a.x + b.x * b.x) * frame.east_rate * frame.east_rate
    return math.sqrt((north + east) / 2) * box.cells_per_degree


@inlined
def ring_count(radius: float) -> int:
    return min(max(math.ceil(radius / _RING_SPACING), MIN_RINGS), MAX_RINGS)


@inlined
def block_count(frame: Any, radius: float, rho: float) -> int:
    """Blocks of sixteen azimuths that resolve both the grid and the Doppler response on a ring."""
    needed = 2 * math.pi * rho * max(radius / _AZIMUTH_SPACING, 1.5 * frame.rim_doppler)
    return min(max(math.ceil(needed / LANES), 1), MAX_BLOCKS)


@inlined
def directions(ring: int, blocks: int, block: int) -> tuple[simd.Lanes, simd.Lanes]:
    """Cosines and sines of one block's azimuths. Neighbouring rings are staggered."""
    offset = (((blocks - 1) * 2 + ring % 2) * MAX_BLOCKS + block) * LANES
    return simd.load(_COSINES, offset), simd.load(_SINES, offset)


@inlined
def delay_weights(
    frame: Any, rings: int, lobes: np.ndarray, response: np.ndarray, weights: np.ndarray
) -> None:
    """Fill `weights` (17, 16) with the watts that each row takes from each ring.

    `lobes` are the receiver's `response_cubics`, and `response` is work space.
    """
    shares = (rings - MIN_RINGS) * FINE_RADII * LANES
    for row in range(DELAYS):
        delay = frame.first_delay + row * frame.delay_step
        for start in range(0, FINE_RADII, LANES):
            lag = frame.steepness * simd.absolute(delay - frame.rim_delay * simd.load(_FINE_DELAYS, start))
            if len(lobes):
                position = simd.minimum(lag, 1) * LOBE_INTERVALS
                interval, table = simd.floor(position), frame.lobe * 4 * (LOBE_INTERVALS + 1)
                simd.store(response, start, simd.cubic(lobes, table, interval, position - interval)[0])
            else:
                lobe = simd.maximum(1 - lag, 0)
                simd.store(response, start, lobe * lobe)
        inner = math.sqrt(max(delay - 1 / frame.steepness, 0.0) / frame.rim_delay)
        outer = math.sqrt(max(delay + 1 / frame.steepness, 0.0) / frame.rim_delay)
        summed = simd.broadcast(0.0)
        for fine in range(int(inner * FINE_RADII), min(math.ceil(outer * FINE_RADII), FINE_RADII)):
            summed += simd.pick(response, fine) * simd.load(_SHARES, shares + fine * LANES)
        simd.store(weights, row * LANES, summed * frame.scale)
