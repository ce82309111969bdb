"""A module of the contract behind the operator protocol, with every derivative by autograd.

Only backward passes of the first order are used, so any layer that can be trained will do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..physics.antenna import AntennaPatterns
from ..physics.constants import BINS, DELAYS, DOPPLERS
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.slope_law import VARIANCE_UNIT, SlopeLaw
from .contract import MAP_UNIT, DdmGeometry, floating_like
from .kernels.samples import Samples
from .model_file import ModelLike
from .network import KernelNetwork
from .operator import EmulatorOperator
from .points import corner_entries, corner_weights, curve_of, not_below_calm
from .torch_state import checked_device, recording


class AutogradOperator(EmulatorOperator):
    """The model's own networks in PyTorch, on a `device`. The rest is as for `EmulatorOperator`."""

    derivatives = "autograd"
    batch_size = 768  # PyTorch's cost for each call needs larger batches than the kernels do.

    def __init__(
        self,
        model: ModelLike = None,
        antenna: AntennaPatterns | None = None,
        *,
        device: str = "cpu",
        **physics: Any,
    ) -> None:
        super().__init__(model, antenna, **physics)
        with recording():
            self.module = self._module().to(checked_device(device))
        self.like = floating_like(self.module).new_zeros(0).to(device)

    def _module(self) -> nn.Module:
        return KernelNetwork.of(self.model.card.width, self.model.weights)

    @property
    def survives_forking(self) -> bool:
        """Where there is a GPU, the first backward pass starts threads that a forked process would lack."""
        return not torch.cuda.device_count() and self.like.device.type == "cpu"

    def emulate(self, footprints: Footprints, samples: Samples, served: np.ndarray) -> "AutogradBatch":
        return AutogradBatch(footprints, served, samples, self.module, self.like, self.slope_law)


class AutogradBatch:
    """See `protocol.Batch`. The module sees only the DDMs that it serves, and only finite winds."""

    def __init__(
        self,
        footprints: Footprints,
        emulated: np.ndarray,
        samples: Samples,
        module: nn.Module,
        like: Tensor,
        law: SlopeLaw,
    ) -> None:
        self.footprints, self.emulated, self.like, self._samples = footprints, emulated, like, samples
        self.rows = slice(None) if emulated.all() else np.flatnonzero(emulated)
        self.watts = MAP_UNIT * samples.scale[self.rows]
        with recording(False):
            self._cubics = None if law.is_bypassed else like.new_tensor(law.cubics)
            factor = samples.slope_factor[self.rows, None] * (VARIANCE_UNIT if law.is_bypassed else 1)
            self._factor = like.new_tensor(factor)
            self._maps = _for_geometry(module, DdmGeometry.of(samples, self.rows).like(like))

    def power(self, speed: np.ndarray) -> np.ndarray:
        return self._run(speed, gradients=False).power

    def linearise(self, speed: np.ndarray) -> "AutogradLinearisation":
        return self._run(speed, gradients=True)

    def _run(self, speed: np.ndarray, gradients: bool) -> "AutogradLinearisation":
        speed, live = checked(speed, (int(self.footprints.offsets[-1]),)), self.emulated
        if not (finite := np.isfinite(speed)).all():
            live = live & self.footprints.all_of(finite)
            speed = np.where(finite, speed, np.float32(1))
        power = np.full((len(live), DELAYS, DOPPLERS), np.nan, np.float32)
        with recording(gradients):
            entries, maps = self.like.new_tensor(speed).requires_grad_(gradients), None
            if live.any():
                maps = self._maps(self._sea(entries))
                power[self.rows] = maps.float().numpy(force=True) * self.watts[:, None, None]
                power[~live] = np.nan
        return AutogradLinearisation(power, self, live, entries, maps)

    def _sea(self, entries: Tensor) -> Tensor:
        # They are worked out afresh, since a solver holds all batches and they are four times the rest.
        weights = torch.from_numpy(corner_weights(self._samples, self.rows)).to(self.like)
        corners = torch.from_numpy(corner_entries(self._samples, self.rows)).to(self.like.device)
        wind = (entries.index_select(0, corners.view(-1)).view(corners.shape) * weights).sum(dim=0)
        return self._factor * (wind if self._cubics is None else curve_of(self._cubics, not_below_calm(wind)))


def _for_geometry(module: nn.Module, geometry: DdmGeometry) -> Callable[[Tensor], Tensor]:
    """Our networks see no sea, so they run once for any number of wind fields."""
    return module.kernels(geometry) if type(module) is KernelNetwork else partial(module, geometry)


@dataclass(frozen=True)
class AutogradLinearisation:
    """See `protocol.Linearisation`. It holds autograd's graph from the entries to the maps."""

    power: np.ndarray
    batch: AutogradBatch
    live: np.ndarray
    entries: Tensor
    maps: Tensor | None  # of the emulated DDMs; None if none is live

    @property
    def footprints(self) -> Footprints:
        return self.batch.footprints

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        batch, sums = self.batch, weights.shape[1]
        weights = checked(weights, (len(self.power), sums, DELAYS, DOPPLERS))[batch.rows]
        result = np.zeros((sums, len(self.entries)), np.float32)
        with recording():
            for row, each in zip(result, weights.swapaxes(0, 1), strict=True):
                row[:] = self._backward(torch.from_numpy(each * batch.watts[:, None, None]))
        return self._without_dead(result)

    def tangent(self, change: np.ndarray) -> np.ndarray:
        products = self._jacobian * checked(change, (len(self.entries),))
        result = np.zeros((len(self.power), BINS), np.float32)
        if len(filled := np.flatnonzero(np.diff(self.footprints.offsets))):
            result[filled] = np.add.reduceat(products, self.footprints.offsets[filled], axis=1).T
        return result.reshape(-1, DELAYS, DOPPLERS)

    def jacobian(self) -> np.ndarray:
        return self._jacobian.T.copy().reshape(-1, DELAYS, DOPPLERS)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        """(BINS, entries). No two DDMs share an entry, so one pass serves the same bin of them all."""
        batch, watts = self.batch, np.zeros(len(self.power), np.float32)
        watts[batch.rows] = batch.watts
        with recording():
            bins = torch.eye(BINS, device="cpu").view(BINS, 1, DELAYS, DOPPLERS)
            rows = np.stack([self._backward(each.expand(len(batch.watts), -1, -1)) for each in bins])
        return self._without_dead(rows * watts.repeat(np.diff(self.footprints.offsets)))

    def _backward(self, weights: Tensor) -> np.ndarray:
        if self.maps is None:
            return np.zeros(len(self.entries), np.float32)
        (gradient,) = torch.autograd.grad(self.maps, self.entries, weights.to(self.maps), retain_graph=True)
        return gradient.float().numpy(force=True)

    def _without_dead(self, by_entry: np.ndarray) -> np.ndarray:
        if not self.live.all():
            by_entry[:, ~self.live.repeat(np.diff(self.footprints.offsets))] = 0
        return by_entry
