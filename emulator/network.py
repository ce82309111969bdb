"""The learned part: two small networks that turn a DDM's geometry into its delay and Doppler kernels."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from ..physics.constants import DELAYS, DOPPLERS
from .layout import DELAY_FEATURES, KERNEL_COLUMNS, PAIRS, RING_OF_PAIR, RINGS, layer_sizes

# Features are centred and scaled by what CYGNSS meets. Fixed numbers let any pairs continue any training.
_CENTRES = (0.0, 3.3, 1.0, 0.0, 2.0, 0.0)
_SCALES = (0.5, 0.5, 0.15, 0.5, 0.4, 0.2)


class KernelNetwork(nn.Module):
    """`width` is that of the Doppler network's last hidden layer, which sets the cost."""

    centres: Tensor
    scales: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.register_buffer("centres", torch.tensor(_CENTRES))
        self.register_buffer("scales", torch.tensor(_SCALES))
        sizes = layer_sizes(width)
        self.delay, self.doppler = _perceptron(*sizes["delay"]), _perceptron(*sizes["doppler"])

    @classmethod
    def of(cls, width: int, weights: Mapping[str, np.ndarray]) -> Self:
        """A frozen float32 network with a copy of a model's weights. The caller's random numbers are kept."""
        with torch.random.fork_rng(devices=[]), torch.device("cpu"):
            network = cls(width).float()
            network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return network.requires_grad_(False)

    def arrays(self) -> dict[str, np.ndarray]:
        """A copy of the weights, as a model holds them."""
        return {name: tensor.float().numpy(force=True).copy() for name, tensor in self.state_dict().items()}

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Unshifted kernels (n, 17 x RINGS) and (n, PAIRS x KERNEL_COLUMNS) for FEATURES."""
        inputs = (features - self.centres) / self.scales
        return self.delay(inputs[:, : len(DELAY_FEATURES)]), self.doppler(inputs[:, len(DELAY_FEATURES) :])

    def maps(self, features: Tensor, shifts: Tensor, values: Tensor) -> Tensor:
        """Maps (n, m, 17, 11) from m sets of values at the samples, (n, m, SAMPLES)."""
        count = len(values)
        delay, doppler = self(features)
        rows = torch.arange(DELAYS, device=shifts.device) - shifts[:, :1]
        columns = torch.arange(DOPPLERS, device=shifts.device) + shifts[:, 1:]
        delay = delay.view(count, DELAYS, RINGS).take_along_dim(rows.clamp(min=0)[..., None], 1)
        on_ring = values.new_tensor(np.arange(RINGS)[:, None] == RING_OF_PAIR)
        paired = (values[..., :PAIRS] + values[..., PAIRS:])[:, :, None] * on_ring
        sums = torch.einsum("nmrp,npc->nmrc", paired, doppler.view(count, PAIRS, KERNEL_COLUMNS))
        sums = sums.take_along_dim(columns[:, None, None], 3)
        return torch.einsum("ndr,nmrc->nmdc", delay * (rows >= 0)[..., None], sums)


def _perceptron(inputs: int, first: int, second: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(second, outputs)
    # Both kernels are positive, and a product of two zeros would have no gradient.
    nn.init.normal_(last.weight, std=1e-3)
    nn.init.constant_(last.bias, 0.05)
    return nn.Sequential(nn.Linear(inputs, first), nn.SiLU(), nn.Linear(first, second), nn.SiLU(), last)
