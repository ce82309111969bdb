"""The learned part: two small networks that turn a DDM's geometry into its delay and Doppler kernels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from ..physics.constants import DELAYS, DOPPLERS
from .contract import CENTRES, MAP_UNIT, SPREADS, DdmGeometry
from .layout import (
    DELAY_FEATURES,
    FEATURES,
    FIRST_ROW,
    KERNEL_COLUMNS,
    LAST_COLUMN,
    PAIRS,
    RING_OF_PAIR,
    RINGS,
    SHARES,
    layer_sizes,
)

_ON_RING = np.arange(RINGS)[:, None] == RING_OF_PAIR


def slope_density(variance: Tensor, half_slope_squared: Tensor) -> Tensor:
    """exp(-s^2 / 2m) / m, to which the cross-section is proportional."""
    inverse = variance.reciprocal()
    return (-half_slope_squared * inverse).exp() * inverse


@dataclass(frozen=True)
class Kernels:
    """What the networks give for n geometries: a module of the contract that needs only the sea."""

    delay: Tensor  # (n, 17, RINGS)
    doppler: Tensor  # (n, PAIRS, KERNEL_COLUMNS)
    columns: Tensor  # (n, 11), those of the Doppler kernel that fall on the map
    weight: Tensor  # (n, SAMPLES), of a unit of slope density
    slope: Tensor

    def __call__(self, sea: Tensor) -> Tensor:
        return self.maps(self.echoes(sea)[:, None])[:, 0]

    def echoes(self, sea: Tensor) -> Tensor:
        return self.weight * slope_density(sea, self.slope)

    def echo_rates(self, sea: Tensor) -> Tensor:
        """The derivative of each echo to the slope variance at its point."""
        return self.echoes(sea) * (self.slope - sea) / sea.square()

    def maps(self, echoes: Tensor) -> Tensor:
        """Maps (n, m, 17, 11) from m sets of echoes, (n, m, SAMPLES). They are linear in the echoes."""
        count, sets, _ = echoes.shape
        paired = echoes.unflatten(2, (2, PAIRS)).sum(dim=2)[:, :, None] * echoes.new_tensor(_ON_RING)
        sums = paired.flatten(1, 2).bmm(self.doppler)
        sums = sums.gather(2, self.columns[:, None].expand(count, sets * RINGS, DOPPLERS))
        by_ring = sums.unflatten(1, (sets, RINGS)).transpose(1, 2).flatten(2)
        return self.delay.bmm(by_ring).unflatten(2, (sets, DOPPLERS)).transpose(1, 2)


class KernelNetwork(nn.Module):
    """The shipped architecture. It keeps the contract of `ddmvar.emulator.contract`.

    `width` is that of the Doppler network's hidden layers, which sets the cost.
    """

    centres: Tensor
    scales: Tensor

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.width = width
        self.register_buffer("centres", torch.tensor(CENTRES[: len(FEATURES)]))
        self.register_buffer("scales", torch.tensor(SPREADS[: len(FEATURES)]))
        sizes = layer_sizes(width)
        self.delay, self.doppler = _perceptron(*sizes["delay"]), _perceptron(*sizes["doppler"])

    @classmethod
    def of(cls, width: int, weights: Mapping[str, np.ndarray]) -> Self:
        """A frozen float32 network with a copy of a model's weights. The caller's random numbers are kept."""
        with torch.random.fork_rng(devices=[]), torch.device("cpu"):
            network = cls(width).float()
            network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return network.requires_grad_(False)

    def forward(self, geometry: DdmGeometry, sea: Tensor) -> Tensor:
        return self.kernels(geometry)(sea)

    def kernels(self, geometry: DdmGeometry) -> Kernels:
        numbers, (row, column) = geometry.numbers[:, : len(FEATURES)], geometry.nearest_bin.unbind(1)
        centres, spreads = (numbers.new_tensor(each[: len(FEATURES)]) for each in (CENTRES, SPREADS))
        inputs = (numbers * spreads + centres - self.centres) / self.scales
        delay = self.delay(inputs[:, : len(DELAY_FEATURES)]).unflatten(1, (DELAYS, RINGS))
        doppler = self.doppler(inputs[:, len(DELAY_FEATURES) :]).unflatten(1, (PAIRS, KERNEL_COLUMNS))
        rows = (torch.arange(DELAYS, device=row.device) + FIRST_ROW - row[:, None])[..., None]
        return Kernels(
            delay.gather(1, rows.clamp(min=0).expand(-1, -1, RINGS)) * (rows >= 0),
            doppler,
            torch.arange(DOPPLERS, device=row.device) + LAST_COLUMN - column[:, None],
            geometry.gain * numbers.new_tensor(SHARES / MAP_UNIT),
            geometry.slope,
        )


def _perceptron(inputs: int, first: int, second: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(second, outputs)
    # Both kernels are positive, and a product of two zeros would have no gradient.
    nn.init.normal_(last.weight, std=1e-3)
    nn.init.constant_(last.bias, 0.05)
    return nn.Sequential(nn.Linear(inputs, first), nn.SiLU(), nn.Linear(first, second), nn.SiLU(), last)
