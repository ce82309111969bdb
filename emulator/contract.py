"""What a PyTorch module must do to stand in for the physics.

    maps = module(geometry, sea)

`geometry` is a `DdmGeometry` of n DDMs. `sea` (n, 128) is the slope variance along one axis, about 0.01 at
7 m/s, at 128 points that lie on 7 rings of equal delay round each specular point. `maps` (n, 17, 11) are in
a unit that takes out the link budget, so that a peak is about 1 at 7 m/s.

Each map must depend on its own row alone, and be differentiable to `sea`.
"""

from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from .kernels.samples import SLOPE, WEIGHT, Samples
from .layout import FIRST_ROW, LAST_COLUMN, NUMBERS, SHARES, TRAITS

MAP_UNIT = 10.0  # times a frame's `scale`, in watts
_COLUMNS = [TRAITS.index(name) for name in NUMBERS]
CENTRES, SPREADS = np.array(list(NUMBERS.values()), np.float32).T
_SHARES = SHARES.astype(np.float32)


class DdmGeometry(NamedTuple):
    """All that a module is told of n DDMs but the sea."""

    numbers: Tensor
    """(n, 11), each near 0 with a spread near 1: the specular point's place in its delay bin, the delay of
    the outer ring, the code's steepness, its place in its Doppler bin, the Doppler's spread, bend and skew,
    the specular row and column, the cosine of the incidence, and the altitude."""
    nearest_bin: Tensor
    """(n, 2) integers: the row (4 to 10) and column (4 to 6) of the map that hold the specular point."""
    gain: Tensor
    """(n, 128), near 1: antenna gain, range and area at each point, over those at the specular point."""
    slope: Tensor
    """(n, 128): half the squared slope of the facets that mirror the transmitter into the receiver."""

    @classmethod
    def of(cls, samples: Samples, rows: np.ndarray | slice = slice(None)) -> Self:
        """As float32 on the CPU. The chosen rows must have valid geometries."""
        arrays = (
            (samples.traits[rows][:, _COLUMNS] - CENTRES) / SPREADS,
            samples.shifts[rows] * [1, -1] + [FIRST_ROW, LAST_COLUMN],
            samples.points[rows, WEIGHT] / (samples.scale[rows, None] * _SHARES),
            samples.points[rows, SLOPE],
        )
        return cls(*map(torch.from_numpy, arrays))

    def like(self, tensor: Tensor) -> Self:
        """On the device of a floating tensor, and in its type."""
        return type(self)(*(each.to(tensor if each.is_floating_point() else tensor.device) for each in self))


def floating_like(module: torch.nn.Module) -> Tensor:
    """A tensor with the type and device that a module computes in; float32 on the CPU if it has none."""
    tensors = (*module.parameters(), *module.buffers())
    return next((each.detach() for each in tensors if each.is_floating_point()), torch.zeros(0).float())
