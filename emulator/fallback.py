"""One batch served by two operators: the physics fills in the DDMs that the emulator leaves out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..physics.footprints import Footprints
from ..physics.kernels.integral import Tables
from ..physics.operator import PhysicsBatch
from ..physics.protocol import Batch, Linearisation


@dataclass(frozen=True)
class SharedBatch:
    """See `protocol.Batch`. `main` spans all the DDMs; `physics` has only `rows`, which own `entries`."""

    main: Batch
    physics: PhysicsBatch
    rows: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, main: Batch, frames: np.ndarray, tables: Tables) -> Self:
        left_out, footprints = ~main.emulated, main.footprints
        rows = left_out.nonzero()[0]
        entries = left_out.repeat(footprints.offsets[1:] - footprints.offsets[:-1]).nonzero()[0]
        physics = PhysicsBatch(
            frames.take(rows), Footprints(footprints.grid, footprints.boxes.take(rows)), tables
        )
        return cls(main, physics, rows, entries)

    @property
    def footprints(self) -> Footprints:
        return self.main.footprints

    @property
    def emulated(self) -> np.ndarray:
        return self.main.emulated

    def power(self, speed: np.ndarray) -> np.ndarray:
        power = self.main.power(speed)
        power[self.rows] = self.physics.power(speed[self.entries])
        return power

    def linearise(self, speed: np.ndarray) -> "SharedLinearisation":
        main, physics = self.main.linearise(speed), self.physics.linearise(speed[self.entries])
        main.power[self.rows] = physics.power
        return SharedLinearisation(main, physics, self.rows, self.entries)


@dataclass(frozen=True)
class SharedLinearisation:
    """See `protocol.Linearisation`."""

    main: Linearisation
    physics: Linearisation
    rows: np.ndarray
    entries: np.ndarray

    @property
    def power(self) -> np.ndarray:
        return self.main.power

    @property
    def footprints(self) -> Footprints:
        return self.main.footprints

    def tangent(self, change: np.ndarray) -> np.ndarray:
        result = self.main.tangent(change)
        result[self.rows] = self.physics.tangent(change[self.entries])
        return result

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        result = self.main.adjoint(weights)
        result[:, self.entries] = self.physics.adjoint(weights[self.rows])
        return result

    def jacobian(self) -> np.ndarray:
        result = self.main.jacobian()
        result[self.entries] = self.physics.jacobian()
        return result
