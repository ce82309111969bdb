"""The physics behind the operator protocol."""

from dataclasses import dataclass

import numpy as np

from ..core.exceptions import InputError
from .antenna import AntennaPatterns
from .constants import LOG_PER_DECIBEL
from .dense import PADDED_BINS, DenseLinearisation, as_maps, checked
from .footprints import Footprints
from .frames import incidences, local_frames
from .grid import Grid
from .kernels.integral import Tables, integrate
from .kernels.rings import antenna_tables
from .observations import Geometry
from .power_offsets import PowerOffsets
from .protocol import DdmOperator
from .receiver import checked_bandwidth, response_cubics
from .slope_law import KATZBERG, SlopeLaw


class PhysicsOperator(DdmOperator):
    """The bistatic radar equation with geometric-optics scattering.

    antenna: the receiver's patterns; without them the gain is flat.
    slope_law: how the slope variance follows the wind.
    offsets: errors of the power calibration, which are added to the modelled DDMs.
    bandwidth: the whole width of the receiver's front end in MHz; None for an ideal receiver.
    """

    name = "physics"
    batch_size = 192

    def __init__(
        self,
        antenna: AntennaPatterns | None = None,
        *,
        slope_law: SlopeLaw = KATZBERG,
        offsets: PowerOffsets | None = None,
        bandwidth: float | None = None,
    ) -> None:
        if not isinstance(slope_law, SlopeLaw):
            raise InputError(
                "slope_law should be a SlopeLaw; make one with SlopeLaw.from_function or from_table"
            )
        self.antenna, self.slope_law, self.offsets = antenna, slope_law, offsets
        self.bandwidth = checked_bandwidth(bandwidth)

    @property
    def tables(self) -> Tables:
        return Tables(
            antenna_tables(self.antenna), self.slope_law.kernel_cubics, response_cubics(self.bandwidth)
        )

    def frames(self, geometry: Geometry) -> np.ndarray:
        """The local frames, with the slope law's factors and the power offsets."""
        frames = local_frames(geometry, self.antenna)
        if self.slope_law.has_factors:
            frames["slope_factor"] = self.slope_law.factor_at(incidences(frames), geometry.wave_height)
        if self.offsets is not None:
            frames["scale"] *= np.exp(self.offsets.decibels(geometry) * LOG_PER_DECIBEL)
        return frames

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> "PhysicsBatch":
        frames = self.frames(geometry)
        return PhysicsBatch(frames, Footprints.of(frames, grid), self.tables)


@dataclass(frozen=True)
class PhysicsBatch:
    """See `protocol.Batch`."""

    frames: np.ndarray
    footprints: Footprints
    tables: Tables

    @property
    def emulated(self) -> np.ndarray:
        return np.zeros(len(self.frames), bool)

    def power(self, speed: np.ndarray) -> np.ndarray:
        return self._integrate(speed, np.empty((0, PADDED_BINS), np.float32))

    def linearise(self, speed: np.ndarray) -> DenseLinearisation:
        jacobian = np.empty((len(speed), PADDED_BINS), np.float32)
        return DenseLinearisation(self._integrate(speed, jacobian), self.footprints, jacobian)

    def _integrate(self, speed: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        speed = checked(speed, (int(self.footprints.offsets[-1]),))
        power = integrate(self.frames, self.footprints, self.tables, speed, jacobian)
        return np.ascontiguousarray(as_maps(power))
