"""The physics behind the operator protocol."""

from dataclasses import dataclass

import numpy as np

from .antenna import AntennaPatterns
from .dense import PADDED_BINS, DenseLinearisation, as_maps, checked
from .footprints import Footprints
from .frames import local_frames
from .grid import Grid
from .kernels.integral import integrate
from .kernels.rings import antenna_tables
from .observations import Geometry
from .protocol import DdmOperator


class PhysicsOperator(DdmOperator):
    """The bistatic radar equation with geometric-optics scattering. Without patterns the gain is flat."""

    name = "physics"
    batch_size = 192

    def __init__(self, antenna: AntennaPatterns | None = None) -> None:
        self.antenna = antenna

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> "PhysicsBatch":
        frames = local_frames(geometry, self.antenna)
        return PhysicsBatch(frames, Footprints.of(frames, grid), self.antenna)


@dataclass(frozen=True)
class PhysicsBatch:
    """See `protocol.Batch`."""

    frames: np.ndarray
    footprints: Footprints
    antenna: AntennaPatterns | None

    @property
    def emulated(self) -> np.ndarray:
        return np.zeros(len(self.frames), bool)

    def power(self, speed: np.ndarray) -> np.ndarray:
        return self._integrate(speed, np.empty((0, PADDED_BINS), np.float32))

    def linearise(self, speed: np.ndarray) -> DenseLinearisation:
        jacobian = np.empty((len(speed), PADDED_BINS), np.float32)
        return DenseLinearisation(self._integrate(speed, jacobian), self.footprints, jacobian)

    def _integrate(self, speed: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        boxes, offsets = self.footprints.boxes, self.footprints.offsets
        power = np.empty((len(boxes), PADDED_BINS), np.float32)
        speed = checked(speed, (int(offsets[-1]),))
        integrate(self.frames, boxes, offsets, antenna_tables(self.antenna), speed, power, jacobian)
        return np.ascontiguousarray(as_maps(power))
