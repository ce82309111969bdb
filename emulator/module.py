"""The emulator as a plain PyTorch module, differentiable from the gridded wind speed to the DDM."""

from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from ..physics.antenna import AntennaPatterns
from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from ..physics.grid import Grid
from ..physics.observations import Geometry
from .domain import inside
from .kernels.samples import ACROSS, CELL, COLUMNS, FIRST, TILT, UP, WEIGHT, Samples
from .layout import FEATURES, GEOMETRY_TRAITS
from .model_file import ModelLike
from .operator import EmulatorOperator
from .wind import CALMEST, slope_density


class DdmEmulator(nn.Module):
    """DDMs from wind speed, on any device and in any floating type. It never falls back to the physics.

    `model` is a loaded model or a path; the shipped one if left out. The weights are the module's own copy,
    and are frozen until `requires_grad_()` is called.
    """

    def __init__(self, model: ModelLike = None, antenna: AntennaPatterns | None = None) -> None:
        super().__init__()
        self._operator = EmulatorOperator(model, antenna)
        self.network = deepcopy(self._operator.model.network)

    def forward(self, geometry: Geometry, grid: Grid, speed: Tensor) -> Tensor:
        """Watts (..., n, 17, 11) for speeds in m/s (..., rows, columns).

        A DDM is NaN, with no gradient, if its geometry is not valid or outside the model's domain, if its
        footprint reaches past the grid, or if a wind that it samples is not finite.
        """
        self._operator.require_fit(grid.step)
        if speed.shape[-2:] != grid.shape:
            raise ValueError(f"the speed has the shape {tuple(speed.shape)}, but the grid has {grid.shape}")
        frames = local_frames(geometry, self._operator.antenna)
        footprints = Footprints.of(frames, grid)
        samples = Samples.of(frames, footprints, self._operator.antenna)
        limits = self._operator.model.limits[:, : len(GEOMETRY_TRAITS)].copy()
        known = inside(samples.traits, limits)[:-1] & (footprints.boxes["rows"] > 0)
        fields = speed.to(self.network.scales.dtype).reshape(-1, grid.rows * grid.columns)
        power = self._power(samples, known, _corner_nodes(samples, footprints, known), fields)
        return power.reshape(*speed.shape[:-2], *power.shape[1:])

    def trusted(self, geometry: Geometry, grid: Grid, speed: Tensor) -> Tensor:
        """For each DDM, whether the stated errors hold at these speeds (rows, columns)."""
        batch = self._operator.prepare(geometry, grid, speed.detach().float().cpu().numpy())
        return torch.as_tensor(batch.emulated, device=speed.device)

    def _power(self, samples: Samples, known: np.ndarray, nodes: np.ndarray, fields: Tensor) -> Tensor:
        """(fields, n, 17, 11) for flat wind fields."""
        points = fields.new_tensor(samples.points)
        corners = fields[:, torch.as_tensor(nodes, device=fields.device)]
        usable = corners.isfinite().all(dim=1).all(dim=-1) & torch.as_tensor(known, device=fields.device)
        corners = corners.where(usable[:, None, :, None], 1.0)
        low, high = (torch.lerp(corners[:, at], corners[:, at + 1], points[ACROSS]) for at in (0, 2))
        wind = torch.lerp(low, high, points[UP])
        # Like the physics, a calm keeps the derivative of the lightest winds.
        wind = wind.detach().clamp(min=CALMEST) + (wind - wind.detach())
        values = points[WEIGHT] * slope_density(wind, points[TILT])
        features = fields.new_tensor(np.where(known[:, None], samples.traits[:-1, : len(FEATURES)], 0))
        shifts = torch.as_tensor(samples.shifts, device=fields.device)
        power = self.network.maps(features, shifts, values.transpose(0, 1)).transpose(0, 1)
        return power.where(usable[..., None, None], torch.nan)


def _corner_nodes(samples: Samples, footprints: Footprints, known: np.ndarray) -> np.ndarray:
    """The grid nodes around each sample, (4, n, SAMPLES); node 0 for DDMs that are not known."""
    index = samples.index[known]
    low = index[:, FIRST, None] + samples.points[CELL, known].astype(np.int64)
    high = low + index[:, COLUMNS, None]
    nodes = np.zeros((4, *samples.points.shape[1:]), np.int64)
    nodes[:, known] = footprints.nodes[np.stack([low, low + 1, high, high + 1])]
    return nodes
