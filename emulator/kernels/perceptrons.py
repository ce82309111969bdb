"""The two networks of `network.KernelNetwork`, run without PyTorch.

Each DDM has one row of numbers, which holds the outputs, the inputs and the hidden layers of both networks.
A layer reads one stretch of the row and writes another.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core import simd
from ...core.jit import kernel
from ...core.simd import LANES
from ...physics.constants import DELAYS
from ..layout import DELAY_FEATURES, FEATURES, KERNEL_COLUMNS, LAYER_NUMBERS, PAIRS, RINGS

_GROUP = 6  # DDMs that share each load of the weights; their sums fill twelve of AVX2's sixteen registers
_FEATURE_COUNT = len(FEATURES)


def _whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


# Offsets in a row. The Doppler weights are followed by more, since vectors of them reach past their end.
DELAY_WEIGHTS, DOPPLER_WEIGHTS = 0, _whole_vectors(DELAYS * RINGS)
_INPUTS = DOPPLER_WEIGHTS + _whole_vectors(PAIRS * KERNEL_COLUMNS)


@dataclass(frozen=True)
class Perceptrons:
    """The weights in the order of their use: for each vector of outputs, the bias and each input."""

    weights: np.ndarray
    layers: np.ndarray  # (layers, 4): the offset and the number of the inputs, and those of the outputs
    row_length: int

    @classmethod
    def of(cls, named: Mapping[str, np.ndarray]) -> Self:
        """From the state of a `KernelNetwork`."""
        panels, layers, free = [], [], _INPUTS + LANES
        for network, features, outputs in (
            ("delay", slice(0, len(DELAY_FEATURES)), DELAY_WEIGHTS),
            ("doppler", slice(len(DELAY_FEATURES), None), DOPPLER_WEIGHTS),
        ):
            source = _INPUTS + features.start
            for number in LAYER_NUMBERS:
                weight, bias = (
                    named[f"{network}.{number}.{part}"].astype(float) for part in ("weight", "bias")
                )
                if number == LAYER_NUMBERS[0]:
                    weight = weight / named["scales"][features]
                    bias = bias - weight @ named["centres"][features]
                size, target = _whole_vectors(len(bias)), outputs
                if number != LAYER_NUMBERS[-1]:
                    target, free = free, free + size
                matrix = np.pad(np.column_stack([bias, weight]), ((0, size - len(bias)), (0, 0)))
                panels.append(matrix.reshape(size // LANES, LANES, -1).swapaxes(1, 2).reshape(-1))
                layers.append((source, weight.shape[1], target, size))
                source = target
        return cls(simd.aligned_copy(np.concatenate(panels)), np.array(layers, np.int64), free)

    def __call__(self, traits: np.ndarray) -> np.ndarray:
        """A row for each DDM, and a few spare ones."""
        return _run(self.weights, self.layers, self.row_length, traits).reshape(-1, self.row_length)


@kernel
def _run(weights: np.ndarray, layers: np.ndarray, length: int, traits: np.ndarray) -> np.ndarray:
    rows = simd.aligned_empty((len(traits) + _GROUP - 1) // _GROUP * _GROUP * length)
    for k in range(0, len(traits), _GROUP):
        for member in range(k, k + _GROUP):
            simd.store(rows, member * length + _INPUTS, 0.0)
            for feature in range(_FEATURE_COUNT if member < len(traits) else 0):
                rows[member * length + _INPUTS + feature] = traits[member, feature]
        at = 0
        for layer in range(len(layers)):
            source, target = k * length + layers[layer, 0], k * length + layers[layer, 2]
            for output in range(target, target + layers[layer, 3], LANES):
                a = b = c = d = e = f = simd.load(weights, at)
                at += LANES
                for value in range(source, source + layers[layer, 1]):
                    weight = simd.load(weights, at)
                    a += weight * simd.pick(rows, value)
                    b += weight * simd.pick(rows, value + length)
                    c += weight * simd.pick(rows, value + 2 * length)
                    d += weight * simd.pick(rows, value + 3 * length)
                    e += weight * simd.pick(rows, value + 4 * length)
                    f += weight * simd.pick(rows, value + 5 * length)
                    at += LANES
                simd.store(rows, output, a)
                simd.store(rows, output + length, b)
                simd.store(rows, output + 2 * length, c)
                simd.store(rows, output + 3 * length, d)
                simd.store(rows, output + 4 * length, e)
                simd.store(rows, output + 5 * length, f)
            # Hidden layers lie after the inputs, and pass through x / (1 + exp(-x)).
            for member in range(_GROUP if layers[layer, 2] > _INPUTS else 0):
                first = target + member * length
                for hidden in range(first, first + layers[layer, 3], LANES):
                    x = simd.load(rows, hidden)
                    simd.store(rows, hidden, x / (1 + simd.exp(simd.minimum(0 - x, 40))))
    return rows
