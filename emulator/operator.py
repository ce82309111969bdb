"""The emulator behind the operator protocol. It needs no PyTorch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ..physics.antenna import AntennaPatterns
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.operator import PhysicsOperator
from ..physics.power_offsets import PowerOffsets
from ..physics.protocol import Batch, DdmOperator
from ..physics.slope_law import KATZBERG, SlopeLaw
from .domain import describe_winds, inside
from .fallback import SharedBatch
from .kernels import contraction, nodes
from .kernels.samples import Samples
from .model_file import SHIPPED, Model, ModelLike, as_model


class EmulatorOperator(DdmOperator):
    """The learned operator. DDMs outside the model's domain, or over too sharp winds, go to `physics`.

    `model` is a loaded model or a path; the shipped one if left out. The other arguments are those of
    `PhysicsOperator`. Only the bandwidth needs a model of its own, and a model for another is refused.
    """

    name = "emulator"
    batch_size = 384
    derivatives = "compiled"
    emulates = True

    def __init__(
        self,
        model: ModelLike = None,
        antenna: AntennaPatterns | None = None,
        *,
        slope_law: SlopeLaw = KATZBERG,
        offsets: PowerOffsets | None = None,
        bandwidth: float | None = None,
    ) -> None:
        self.physics = PhysicsOperator(antenna, slope_law=slope_law, offsets=offsets, bandwidth=bandwidth)
        self.antenna, self.slope_law = antenna, slope_law
        self.model = self._suited(model)

    def _suited(self, model: ModelLike) -> Model:
        loaded = as_model(model)
        loaded.require_architecture(None)
        loaded.require_receiver(self.physics.bandwidth)
        return loaded

    @property
    def model_hash(self) -> str:
        """SHA-256 of the model's file."""
        return self.model.file_hash

    @property
    def model_name(self) -> str:
        return "the shipped one" if self.model.name == str(SHIPPED) else Path(self.model.name).name

    @property
    def provenance(self) -> dict[str, str]:
        return {"model_hash": self.model_hash} | super().provenance

    @property
    def stated_error(self) -> float:
        """The 99th percentile of `physics.agreement.relative_error`, as a fraction."""
        errors = self.model.card.errors
        return errors.ddm.p99 if errors else np.nan

    def over_slopes(self) -> Self:
        operator = super().over_slopes()
        operator.physics = self.physics.over_slopes()
        return operator

    def require_fit(self, grid_step: float) -> None:
        """Raise InputError unless the model suits this version's physics and the grid step, in degrees."""
        self.model.require_fit(grid_step)

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Batch:
        frames = self.physics.frames(geometry)
        footprints = Footprints.of(frames, grid)
        samples, trusted = self.survey(frames, footprints, footprints.take(speed))
        batch = self.emulate(footprints, samples, trusted)
        return batch if trusted.all() else SharedBatch.of(batch, frames, self.physics.tables)

    def survey(
        self, frames: np.ndarray, footprints: Footprints, speed: np.ndarray
    ) -> tuple[Samples, np.ndarray]:
        """The samples, and whether the model can be trusted with each DDM, given speeds at the entries."""
        samples = Samples.of(frames, footprints, self.antenna)
        describe_winds(samples, footprints, speed, self.slope_law)
        if not self.model.serves_grid(footprints.grid.step):
            return samples, np.zeros(len(frames), bool)
        return samples, inside(samples.traits, self.model.limits)

    def emulate(self, footprints: Footprints, samples: Samples, served: np.ndarray) -> Batch:
        """Run the networks. DDMs that are not `served` will be NaN."""
        return EmulatorBatch(
            footprints, served, samples, self.model.perceptrons(samples.traits), self.slope_law
        )


@dataclass(frozen=True)
class EmulatorBatch:
    """See `protocol.Batch`."""

    footprints: Footprints
    emulated: np.ndarray
    samples: Samples
    responses: np.ndarray  # the rows that `Perceptrons` gives
    slope_law: SlopeLaw

    def power(self, speed: np.ndarray) -> np.ndarray:
        return self.linearise(speed).power

    def linearise(self, speed: np.ndarray) -> "FactoredLinearisation":
        speed = checked(speed, (self.entries,))
        live, echo, rate = contraction.echoes(self.samples, self.emulated, speed, self.slope_law)
        power = contraction.to_maps(self.samples, live, self.responses, echo, np.nan)
        return FactoredLinearisation(power, self, live, rate)

    @property
    def entries(self) -> int:
        return int(self.footprints.offsets[-1])


@dataclass(frozen=True)
class FactoredLinearisation:
    """See `protocol.Linearisation`. It holds derivatives at the samples; the Jacobian is made on request."""

    power: np.ndarray
    batch: EmulatorBatch
    live: np.ndarray
    rate: np.ndarray  # (n, SAMPLES), of each sample's echo, in watts per m/s

    @property
    def footprints(self) -> Footprints:
        return self.batch.footprints

    def tangent(self, change: np.ndarray) -> np.ndarray:
        b = self.batch
        at_samples = contraction.interpolate(b.samples, self.live, checked(change, (b.entries,)))
        return contraction.to_maps(b.samples, self.live, b.responses, self.rate * at_samples, 0.0)

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        b = self.batch
        weights = checked(weights, (len(self.power), weights.shape[1], DELAYS, DOPPLERS))
        return nodes.adjoint(b.samples, b.footprints, self.live, b.responses, self.rate, weights)

    def jacobian(self) -> np.ndarray:
        b = self.batch
        return nodes.jacobian(b.samples, b.footprints, self.live, b.responses, self.rate)
