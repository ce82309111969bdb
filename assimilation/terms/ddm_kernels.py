"""Kernels of the DDM term: its cost, its gradient and its compressed curvature.

A DDM's bins hold only a few independent numbers, so the curvature J' R^-1 J is kept only along four shapes:
the modelled DDM times 1, Doppler, delay and Doppler squared. The gradient is exact.
"""

import numpy as np

from ...core.jit import kernel
from ...physics.constants import BINS, DELAYS, DOPPLERS

SHAPES = 4
_DELAY, _DOPPLER = (np.indices((DELAYS, DOPPLERS)).reshape(2, BINS) - np.array([[10], [5]])).astype(
    np.float32
)


@kernel
def residual_and_shapes(power: np.ndarray, factor: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """(n, 1 + SHAPES, 187): factor x power - measured, and then the shapes."""
    maps = np.empty((len(power), 1 + SHAPES, BINS), np.float32)
    for k in range(len(power)):
        for b in range(BINS):
            model = power[k, b] * factor[k]
            maps[k, 0, b] = model - measured[k, b]
            maps[k, 1, b] = model
            maps[k, 2, b] = model * _DOPPLER[b]
            maps[k, 3, b] = model * _DELAY[b]
            maps[k, 4, b] = model * _DOPPLER[b] * _DOPPLER[b]
    return maps


@kernel
def reduce_misfit(
    maps: np.ndarray,
    weighted: np.ndarray,
    adjoints: np.ndarray,
    factor: np.ndarray,
    weight: np.ndarray,
    offsets: np.ndarray,
    positions: np.ndarray,
    speed_gradient: np.ndarray,
    rows: np.ndarray,
    scale_terms: np.ndarray,
) -> float:
    """The cost, from the maps, R^-1 times them, and the operator's adjoint of that.

    Adds to `speed_gradient`. Fills `rows` (entries, SHAPES), whose outer products sum to the curvature, and
    `scale_terms` (n, 2): the gradient to the scale's logarithm, and that variable's entry in the first row.
    """
    cost = 0.0
    lower, inverse_diagonal = np.zeros((SHAPES, SHAPES), np.float32), np.zeros(SHAPES, np.float32)
    for k in range(len(maps)):
        misfit = scale_gradient = np.float32(0)
        for b in range(BINS):
            misfit += maps[k, 0, b] * weighted[k, 0, b]
            scale_gradient += maps[k, 1, b] * weighted[k, 0, b]
        # A Cholesky factor makes the shapes orthonormal; one that adds nothing is dropped.
        for i in range(SHAPES):
            for j in range(i + 1):
                product = np.float32(0)
                for b in range(BINS):
                    product += maps[k, 1 + i, b] * weighted[k, 1 + j, b]
                rest = product
                for m in range(j):
                    rest -= lower[i, m] * lower[j, m]
                if j < i:
                    lower[i, j] = rest * inverse_diagonal[j]
                else:
                    lower[i, i] = np.sqrt(rest) if rest > 1e-4 * product else 0.0
                    inverse_diagonal[i] = 1 / lower[i, i] if lower[i, i] > 0 else 0.0
        root = np.sqrt(weight[k])
        cost += 0.5 * weight[k] * misfit
        scale_terms[k, 0], scale_terms[k, 1] = weight[k] * scale_gradient, root * lower[0, 0]
        for entry in range(np.uint64(offsets[k]), np.uint64(offsets[k + 1])):
            speed_gradient[np.uint32(positions[entry])] += adjoints[0, entry] * factor[k] * weight[k]
            for i in range(SHAPES):
                rest = adjoints[1 + i, entry] * factor[k] * root
                for m in range(i):
                    rest -= lower[i, m] * rows[entry, m]
                rows[entry, i] = rest * inverse_diagonal[i]
    return cost


@kernel
def apply_curvature(
    rows: np.ndarray,
    scale_terms: np.ndarray,
    offsets: np.ndarray,
    positions: np.ndarray,
    speed_step: np.ndarray,
    scale_step: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The curvature times a step in the speed at each node and in the logarithm of each DDM's scale."""
    speed_bend, scale_bend = np.zeros(len(speed_step), np.float32), np.empty(len(scale_step))
    for k in range(len(scale_step)):
        entries = range(np.uint64(offsets[k]), np.uint64(offsets[k + 1]))
        a = np.float32(scale_terms[k, 1] * scale_step[k])
        b = c = d = np.float32(0)
        for entry in entries:
            step = speed_step[np.uint32(positions[entry])]
            a += rows[entry, 0] * step
            b += rows[entry, 1] * step
            c += rows[entry, 2] * step
            d += rows[entry, 3] * step
        for entry in entries:
            bend = rows[entry, 0] * a + rows[entry, 1] * b + rows[entry, 2] * c + rows[entry, 3] * d
            speed_bend[np.uint32(positions[entry])] += bend
        scale_bend[k] = scale_terms[k, 1] * a
    return speed_bend, scale_bend
