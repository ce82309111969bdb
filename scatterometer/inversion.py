"""Backscatter triplets to ranked winds: the maximum-likelihood fit in z = sigma0^0.625 (Stoffelen 1993)."""

import numpy as np

from ..core.jit import inlined, kernel
from .cmod import Z_EXPONENT, z_harmonics

SOLUTIONS = 4
MAX_RESIDUAL = 18.0
"""A best fit worse than this, over four standard deviations from the cone, is not wind over open sea."""

_SPEEDS = np.linspace(0.2**0.5, 50**0.5, 80) ** 2  # z is close to linear between these
_DIRECTIONS = 144
_USUAL_KP = 0.05  # for files that give none
_INCIDENCE_LIMITS = (15.0, 70.0)


def invert_triplets(
    sigma0: np.ndarray, incidence: np.ndarray, azimuth: np.ndarray, kp: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Winds (2, cells, 4) in m/s and their residuals (cells, 4), best first, NaN in unused slots.

    Inputs are (cells, beams): linear sigma0, degrees, and the relative noise. `azimuth` points from the cell
    to the radar. The residual is the squared distance from the cone over its expected value.
    """
    with np.errstate(invalid="ignore"):
        z = np.asarray(sigma0, np.float64) ** Z_EXPONENT
    within = (incidence >= _INCIDENCE_LIMITS[0]) & (incidence <= _INCIDENCE_LIMITS[1])
    valid = ((z > 0) & np.isfinite(z + azimuth) & within).all(axis=1)
    solutions = np.full((len(z), SOLUTIONS, 3), np.nan)
    solutions[valid] = _invert(
        z[valid], incidence[valid].astype(float), np.radians(azimuth[valid], dtype=float)
    )
    speed, towards, distance = np.moveaxis(solutions, -1, 0)
    noise = np.where(np.isfinite(kp), kp, _USUAL_KP) ** 2 + _model_noise(speed[:, :1]) ** 2
    # Two of the three dimensions are fitted, so one beam's worth of variance remains.
    expected = np.mean(noise * (Z_EXPONENT * z) ** 2, axis=1, keepdims=True)
    return np.stack([speed * np.sin(towards), speed * np.cos(towards)]), distance / expected


def _model_noise(speed: np.ndarray) -> np.ndarray:
    """Relative scatter of sigma0 about the cone beyond Kp. Light winds vary most within a cell."""
    return 0.12 * np.exp(-speed / 12)


@kernel
def _invert(z: np.ndarray, incidence: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Speed, direction blown towards in radians, and squared distance of each solution."""
    cells, beams = z.shape
    solutions = np.full((cells, SOLUTIONS, 3), np.nan)
    cone, cosines = np.empty((len(_SPEEDS), beams, 3)), np.empty(beams)
    distances, nodes = np.empty(_DIRECTIONS), np.empty(_DIRECTIONS, np.int64)
    step = 2 * np.pi / _DIRECTIONS
    for cell in range(cells):
        for node in range(len(_SPEEDS)):
            for beam in range(beams):
                harmonics = z_harmonics(_SPEEDS[node], incidence[cell, beam])
                cone[node, beam, 0], cone[node, beam, 1], cone[node, beam, 2] = harmonics
        node = 0
        for turn in range(_DIRECTIONS):
            node, _, distances[turn] = _best_speed(cone, z[cell], azimuth[cell], turn * step, node, cosines)
            nodes[turn] = node
        for turn in range(_DIRECTIONS):
            before, here, after = distances[turn - 1], distances[turn], distances[(turn + 1) % _DIRECTIONS]
            if here < before and here <= after:
                towards = step * (turn + 0.5 * (before - after) / (before - 2 * here + after))
                _, speed, distance = _best_speed(cone, z[cell], azimuth[cell], towards, nodes[turn], cosines)
                _insert(solutions[cell], speed, towards, distance)
    return solutions


@inlined
def _best_speed(
    cone: np.ndarray, z: np.ndarray, azimuth: np.ndarray, towards: float, node: int, cosines: np.ndarray
) -> tuple[int, float, float]:
    """Walk along the cone from a node to the closest point in one direction: its node, speed and distance."""
    for beam in range(len(z)):
        cosines[beam] = np.cos(towards - azimuth[beam])
    share, distance = _project(cone, z, cosines, node)
    while share >= 1 and node < len(cone) - 2:
        node += 1
        share, distance = _project(cone, z, cosines, node)
    while share <= 0 and node > 0:
        node -= 1
        share, distance = _project(cone, z, cosines, node)
    return node, _SPEEDS[node] + share * (_SPEEDS[node + 1] - _SPEEDS[node]), distance


@inlined
def _project(cone: np.ndarray, z: np.ndarray, cosines: np.ndarray, node: int) -> tuple[float, float]:
    """The closest point between a node and the next, from 0 to 1, and its squared distance."""
    offset_squared = overlap = length_squared = 0.0
    for beam in range(len(z)):
        first = cosines[beam]
        second = 2 * first * first - 1
        low = cone[node, beam, 0] + first * cone[node, beam, 1] + second * cone[node, beam, 2]
        high = cone[node + 1, beam, 0] + first * cone[node + 1, beam, 1] + second * cone[node + 1, beam, 2]
        offset_squared += (z[beam] - low) ** 2
        overlap += (z[beam] - low) * (high - low)
        length_squared += (high - low) ** 2
    share = min(1.0, max(0.0, overlap / length_squared))
    return share, max(0.0, offset_squared - share * (2 * overlap - share * length_squared))


@inlined
def _insert(ranked: np.ndarray, speed: float, towards: float, distance: float) -> None:
    """Keep the closest solutions in order."""
    for slot in range(len(ranked)):
        if not ranked[slot, 2] <= distance:
            speed, ranked[slot, 0] = ranked[slot, 0], speed
            towards, ranked[slot, 1] = ranked[slot, 1], towards
            distance, ranked[slot, 2] = ranked[slot, 2], distance
