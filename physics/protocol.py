"""What every forward operator offers: DDMs from winds, or their linearisation.

Power is float32 watts, (n, 17, 11). A DDM is NaN if its geometry is not valid, if its footprint reaches
past the grid, or if a wind in it is not finite; its derivatives are then zero.
Per-node arrays follow `Footprints`: one entry for each node of each DDM's box.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import Protocol, Self

import numpy as np

from .constants import DELAYS, DOPPLERS
from .footprints import Footprints
from .grid import Grid
from .observations import Geometry
from .slope_law import KATZBERG, SlopeLaw


class Linearisation(Protocol):
    """DDMs at one wind field, with their derivatives to the wind speed at the nodes."""

    @property
    def power(self) -> np.ndarray: ...

    @property
    def footprints(self) -> Footprints: ...

    def tangent(self, change: np.ndarray) -> np.ndarray:
        """The change of power (n, 17, 11) for a small change of speed (entries,), in m/s."""
        ...

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """The derivatives (m, entries) of m weighted sums over each DDM's bins, given as (n, m, 17, 11)."""
        ...

    def jacobian(self) -> np.ndarray:
        """Watts per m/s, (entries, 17, 11)."""
        ...


class Batch(Protocol):
    """DDMs whose geometry has been worked out, ready for any number of wind fields."""

    @property
    def footprints(self) -> Footprints: ...

    @property
    def emulated(self) -> np.ndarray:
        """For each DDM, whether the emulator serves it."""
        ...

    def power(self, speed: np.ndarray) -> np.ndarray:
        """DDMs for a wind speed at each entry of the footprints, in m/s."""
        ...

    def linearise(self, speed: np.ndarray) -> Linearisation:
        """The same with derivatives."""
        ...


class DdmOperator(ABC):
    """A forward operator. Wind speeds are in m/s on the grid, (rows, columns), bilinear between nodes."""

    name: str
    batch_size: int
    """How many DDMs to prepare at once so that a linearisation stays in the processor's cache."""
    slope_law: SlopeLaw = KATZBERG
    """How the operator's slope variance follows the wind."""
    calibration_hash: str = ""
    """SHA-256 of the calibration file that the operator was made from, if any."""

    @property
    def uses_waves(self) -> bool:
        """Whether `Geometry.wave_height` changes the DDMs."""
        return self.slope_law.wave_height is not None

    @property
    def provenance(self) -> dict[str, str]:
        """The hashes of what the operator was made from, by the names under which a run records them."""
        hashes = {
            "calibration_hash": self.calibration_hash,
            "slope_law_hash": "" if self.slope_law is KATZBERG else self.slope_law.digest,
        }
        return {name: value for name, value in hashes.items() if value}

    def over_slopes(self) -> Self:
        """The same operator for fields of slope variance, in `VARIANCE_UNIT`, in the place of wind speed.

        This serves any operator that reads its `slope_law` when it is called.
        """
        operator = copy(self)
        operator.slope_law = self.slope_law.bypassed()
        return operator

    @abstractmethod
    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Batch:
        """Work out the geometry. `speed` only decides which method serves each DDM, if there is a choice."""

    def batches(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Iterator[tuple[slice, Batch]]:
        """Prepare any number of DDMs, `batch_size` at a time."""
        for start in range(0, len(geometry), self.batch_size):
            rows = slice(start, min(start + self.batch_size, len(geometry)))
            yield rows, self.prepare(geometry[rows], grid, speed)

    def power(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> np.ndarray:
        """Modelled DDMs in watts, (n, 17, 11)."""
        power = np.empty((len(geometry), DELAYS, DOPPLERS), np.float32)
        for rows, batch in self.batches(geometry, grid, speed):
            power[rows] = batch.power(batch.footprints.take(speed))
        return power

    def linearise(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Linearisation:
        """Modelled DDMs and their derivatives, in one batch."""
        batch = self.prepare(geometry, grid, speed)
        return batch.linearise(batch.footprints.take(speed))
