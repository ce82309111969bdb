"""The emulator as a plain PyTorch module, differentiable to the gridded wind speed and to the slope law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ..physics.antenna import AntennaPatterns
from ..physics.footprints import Footprints
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.power_offsets import PowerOffsets
from ..physics.slope_law import KATZBERG, SlopeLaw
from .contract import MAP_UNIT, DdmGeometry
from .domain import inside
from .kernels.samples import Samples
from .layout import GEOMETRY_TRAITS
from .model_file import ModelLike, as_model
from .network import KernelNetwork, Kernels
from .network import slope_density as slope_density
from .operator import EmulatorOperator
from .points import corner_entries, corner_weights, curve_of, not_below_calm


@dataclass(frozen=True)
class SampledDdms:
    """n DDMs at their 128 samples of the surface, ready for any slope variance there."""

    wind: Tensor  # (..., n, SAMPLES) m/s, with the leading axes of the speed
    usable: Tensor  # (..., n); the other DDMs hold harmless numbers, and their power is NaN
    half_slope_squared: Tensor  # (n, SAMPLES), of the facets that mirror the transmitter into the receiver
    weight: Tensor  # (n, SAMPLES), watts for a unit of slope density
    slope_factor: Tensor  # (n,), that the module's own law gives for the incidence and the wave height
    kernels: Kernels

    def power(self, variance: Tensor) -> Tensor:
        """Watts (..., n, 17, 11) for slope variances (..., n, SAMPLES)."""
        echoes = self.weight * slope_density(variance, self.half_slope_squared)
        leading = echoes.shape[:-2]
        sets = echoes.reshape(leading.numel(), *echoes.shape[-2:]).transpose(0, 1)
        maps = self.kernels.maps(sets).transpose(0, 1)
        return maps.reshape(*leading, *maps.shape[1:]).where(self.usable[..., None, None], torch.nan)

    def sample_weights(self, bin_weights: Tensor) -> Tensor:
        """What each sample's slope density adds, (n, SAMPLES), to a sum over bins weighted by (n, 17, 11)."""
        _, weights = torch.autograd.functional.vjp(
            lambda echoes: self.kernels.maps(echoes[:, None])[:, 0],
            torch.zeros_like(self.weight),
            bin_weights.to(self.weight),
        )
        return weights * self.weight


class DdmEmulator(nn.Module):
    """DDMs from wind speed, on any device and in any floating type. It never falls back to the physics.

    `model` is a loaded model or a path; the shipped one if left out. It decides the receiver's bandwidth.
    The weights are the module's own copy, and are frozen until `requires_grad_()` is called.
    """

    slope_cubics: Tensor

    def __init__(
        self,
        model: ModelLike = None,
        antenna: AntennaPatterns | None = None,
        *,
        slope_law: SlopeLaw = KATZBERG,
        offsets: PowerOffsets | None = None,
    ) -> None:
        super().__init__()
        loaded = as_model(model)
        self._operator = EmulatorOperator(
            loaded, antenna, slope_law=slope_law, offsets=offsets, bandwidth=loaded.card.bandwidth
        )
        self.network = KernelNetwork.of(loaded.card.width, loaded.weights)
        cubics = self.network.scales.new_tensor(slope_law.cubics)
        self.register_buffer("slope_cubics", cubics, persistent=False)

    def forward(
        self, geometry: Geometry, grid: Grid, speed: Tensor, curve: Callable[[Tensor], Tensor] | None = None
    ) -> Tensor:
        """Watts (..., n, 17, 11) for speeds in m/s (..., rows, columns).

        `curve` replaces the slope law's curve by any PyTorch function from wind speed to slope variance.
        A DDM is NaN, with no gradient, if its geometry is not valid or outside the model's domain, if its
        footprint reaches past the grid, or if a wind that it samples is not finite.
        """
        ddms = self.sample(geometry, grid, speed)
        return ddms.power((curve or self.slope_variance)(ddms.wind) * ddms.slope_factor[:, None])

    def slope_variance(self, wind: Tensor) -> Tensor:
        """The curve of the module's slope law."""
        return curve_of(self.slope_cubics, wind)

    def sample(self, geometry: Geometry, grid: Grid, speed: Tensor) -> SampledDdms:
        """All that does not depend on the slope law, for speeds in m/s (..., rows, columns)."""
        self._operator.require_fit(grid.step)
        if speed.shape[-2:] != grid.shape:
            raise ValueError(f"the speed has the shape {tuple(speed.shape)}, but the grid has {grid.shape}")
        frames = self._operator.physics.frames(geometry)
        footprints = Footprints.of(frames, grid)
        samples = Samples.of(frames, footprints, self._operator.antenna)
        known = inside(samples.traits, self._operator.model.limits[:, : len(GEOMETRY_TRAITS)])
        known &= footprints.boxes["rows"] > 0
        field = speed.to(self.network.scales.dtype).flatten(-2)
        nodes = np.zeros((4, *samples.points[:, 0].shape), np.int64)
        nodes[:, known] = footprints.nodes[corner_entries(samples, known)]
        corners = field[..., torch.as_tensor(nodes, device=field.device)]
        usable = corners.isfinite().all(dim=-1).all(dim=-2) & torch.as_tensor(known, device=field.device)
        samples = samples.harmless_outside(known)
        weights = field.new_tensor(corner_weights(samples, slice(None)))
        wind = (corners.where(usable[..., None, :, None], 1.0) * weights).sum(dim=-3)
        kernels = self.network.kernels(DdmGeometry.of(samples).like(field))
        return SampledDdms(
            wind=not_below_calm(wind),
            usable=usable,
            half_slope_squared=kernels.slope,
            weight=kernels.weight * field.new_tensor(MAP_UNIT * samples.scale[:, None]),
            slope_factor=field.new_tensor(samples.slope_factor),
            kernels=kernels,
        )

    def trusted(self, geometry: Geometry, grid: Grid, speed: Tensor) -> Tensor:
        """For each DDM, whether the stated errors hold at these speeds (rows, columns)."""
        batch = self._operator.prepare(geometry, grid, speed.detach().float().cpu().numpy())
        return torch.as_tensor(batch.emulated, device=speed.device)
