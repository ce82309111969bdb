"""A linearisation that holds its whole Jacobian."""

from dataclasses import dataclass

import numpy as np

from ..core import simd
from ..core.jit import kernel
from ..core.simd import LANES
from .constants import BINS, DELAYS, DOPPLERS
from .footprints import Footprints

PADDED_BINS = 192  # a DDM and five zeros fill twelve vectors


@dataclass(frozen=True)
class DenseLinearisation:
    """See `protocol.Linearisation`."""

    power: np.ndarray
    footprints: Footprints
    padded_jacobian: np.ndarray  # (entries, PADDED_BINS)

    def tangent(self, change: np.ndarray) -> np.ndarray:
        change = checked(change, (len(self.padded_jacobian),))
        result = np.zeros((len(self.power), PADDED_BINS), np.float32)
        _tangent(self.padded_jacobian, self.footprints.offsets, change, result)
        return as_maps(result)

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        weights = checked(weights, (len(self.power), weights.shape[1], DELAYS, DOPPLERS))
        result = np.empty((weights.shape[1], len(self.padded_jacobian)), np.float32)
        _adjoint(self.padded_jacobian, self.footprints.offsets, weights.reshape(-1), result)
        return result

    def jacobian(self) -> np.ndarray:
        return as_maps(self.padded_jacobian)


def checked(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An array as contiguous float32, for kernels that check no bounds."""
    if array.shape != shape:
        raise ValueError(f"expected an array of the shape {shape}, but got {array.shape}")
    return np.ascontiguousarray(array, np.float32)


def as_maps(padded: np.ndarray) -> np.ndarray:
    """A view (n, 17, 11) of padded rows."""
    return padded[:, :BINS].reshape(-1, DELAYS, DOPPLERS)


@kernel
def _tangent(jacobian: np.ndarray, offsets: np.ndarray, change: np.ndarray, result: np.ndarray) -> None:
    for k in range(len(result)):
        for entry in range(offsets[k], offsets[k + 1]):
            for start in range(0, PADDED_BINS, LANES):
                step = simd.load(jacobian, entry * PADDED_BINS + start) * change[entry]
                simd.accumulate(result, k * PADDED_BINS + start, step)


@kernel
def _adjoint(jacobian: np.ndarray, offsets: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    sums = len(result)
    padded = simd.aligned_zeros(sums * PADDED_BINS)
    for k in range(len(offsets) - 1):
        for m in range(sums):
            for position in range(BINS):
                padded[np.uint64(m * PADDED_BINS + position)] = weights[
                    np.uint64((k * sums + m) * BINS + position)
                ]
        for entry in range(offsets[k], offsets[k + 1]):
            for m in range(sums):
                products = simd.broadcast(0.0)
                for start in range(0, PADDED_BINS, LANES):
                    row = simd.load(jacobian, entry * PADDED_BINS + start)
                    products += row * simd.load(padded, m * PADDED_BINS + start)
                result[m, entry] = simd.total(products)
