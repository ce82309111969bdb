"""The emulator behind the operator protocol."""

from dataclasses import dataclass

import numpy as np
import torch

from ..physics.antenna import AntennaPatterns
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.protocol import Batch, DdmOperator
from . import wind
from .domain import describe_winds, inside
from .fallback import SharedBatch
from .kernels import contraction, nodes
from .kernels.samples import TILT, WEIGHT, Samples
from .layout import FEATURES
from .model_file import ModelLike, as_model


class EmulatorOperator(DdmOperator):
    """The learned operator. DDMs outside the model's domain, or over too sharp winds, go to the physics."""

    name = "emulator"
    batch_size = 512  # PyTorch's cost for each call outweighs what smaller batches gain in the cache

    def __init__(self, model: ModelLike = None, antenna: AntennaPatterns | None = None) -> None:
        """`model` is a loaded model or a path; the shipped one if left out."""
        self.model = as_model(model)
        self.antenna = antenna

    @property
    def model_hash(self) -> str:
        """SHA-256 of the model's file."""
        return self.model.file_hash

    @property
    def stated_error(self) -> float:
        """The 99th percentile of the relative RMS error on bins above 10 % of the peak, as a fraction."""
        errors = self.model.card.errors
        return errors.ddm.p99 if errors else np.nan

    def require_fit(self, grid_step: float) -> None:
        """Raise InputError unless the model suits this version's physics and the grid step, in degrees."""
        self.model.require_fit(grid_step)

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Batch:
        frames = local_frames(geometry, self.antenna)
        footprints = Footprints.of(frames, grid)
        samples, trusted = self.survey(frames, footprints, footprints.take(speed))
        batch = self.emulate(footprints, samples, trusted)
        return batch if trusted.all() else SharedBatch.of(batch, frames, self.antenna)

    def survey(
        self, frames: np.ndarray, footprints: Footprints, speed: np.ndarray
    ) -> tuple[Samples, np.ndarray]:
        """The samples, and whether the model can be trusted with each DDM, given speeds at the entries."""
        samples = Samples.of(frames, footprints, self.antenna)
        describe_winds(footprints, speed, samples.traits)
        trusted = inside(samples.traits, self.model.limits)[:-1]
        return samples, trusted & self.model.serves_grid(footprints.grid.step)

    def emulate(self, footprints: Footprints, samples: Samples, served: np.ndarray) -> "EmulatorBatch":
        """Run the network. DDMs that are not `served` will be NaN."""
        with wind.one_thread():
            # The padding row of the traits gives the kernels room for vectors that reach past the last DDM's.
            delay, doppler = self.model.network(torch.from_numpy(samples.traits[:, : len(FEATURES)]))
        return EmulatorBatch(
            footprints, served, samples.index, samples.points, delay.numpy(), doppler.numpy()
        )


@dataclass(frozen=True)
class EmulatorBatch:
    """See `protocol.Batch`."""

    footprints: Footprints
    emulated: np.ndarray
    index: np.ndarray
    points: np.ndarray
    delay: np.ndarray
    doppler: np.ndarray

    def power(self, speed: np.ndarray) -> np.ndarray:
        winds, live = self._sample(speed)
        return self.maps(live, wind.density(winds, self.points[TILT]), np.nan)

    def linearise(self, speed: np.ndarray) -> "FactoredLinearisation":
        winds, live = self._sample(speed)
        density, rate = wind.density_and_rate(winds, self.points[TILT])
        return FactoredLinearisation(self.maps(live, density, np.nan), self, live, rate)

    def maps(self, live: np.ndarray, density: np.ndarray, fill: float) -> np.ndarray:
        """Watts for slope densities at the samples; `fill` where DDMs are not live."""
        return contraction.to_maps(
            self.index, live, self.delay, self.doppler, self.points[WEIGHT], density, fill
        )

    @property
    def entries(self) -> int:
        return int(self.footprints.offsets[-1])

    def _sample(self, speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return contraction.sample_winds(
            self.index, self.emulated, self.points, checked(speed, (self.entries,))
        )


@dataclass(frozen=True)
class FactoredLinearisation:
    """See `protocol.Linearisation`. It holds derivatives at the samples; the Jacobian is made on request."""

    power: np.ndarray
    batch: EmulatorBatch
    live: np.ndarray
    rate: np.ndarray  # (n, SAMPLES), of the slope density, per m/s

    @property
    def footprints(self) -> Footprints:
        return self.batch.footprints

    def tangent(self, change: np.ndarray) -> np.ndarray:
        b = self.batch
        change = checked(change, (b.entries,))
        return b.maps(
            self.live, contraction.density_change(b.index, self.live, b.points, self.rate, change), 0.0
        )

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        b = self.batch
        weights = checked(weights, (len(self.power), weights.shape[1], DELAYS, DOPPLERS))
        return nodes.adjoint(b.index, self.live, b.delay, b.doppler, b.points, self.rate, weights, b.entries)

    def jacobian(self) -> np.ndarray:
        b = self.batch
        return nodes.jacobian(b.index, self.live, b.delay, b.doppler, b.points, self.rate, b.entries)
