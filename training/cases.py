"""Geometries with the winds over their footprints, and the physics' answer to them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..physics.agreement import informative_bins
from ..physics.antenna import AntennaPatterns
from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.operator import PhysicsBatch, PhysicsOperator
from ..physics.sampling import random_geometry
from .winds import KINDS, Nodes, Range, random_speeds

CYGNSS_RANGES = {
    "incidence": (0.0, 65.0),
    "altitude": (430e3, 560e3),
    "sp_row": (4.0, 10.0),
    "sp_col": (4.0, 6.0),
    "speed": (1.0, 60.0),
}
# Wider, so that the edges of those ranges lie inside the domain, and calms too.
TRAINING_RANGES = {
    "incidence": (0.0, 68.0),
    "altitude": (410e3, 580e3),
    "sp_row": (3.6, 10.4),
    "sp_col": (3.6, 6.4),
    "speed": (0.2, 70.0),
}
NO_ANTENNA = 0  # an antenna number that no pattern has, so that the gain is flat


def world_grid(step: float) -> Grid:
    """Everywhere that the operators work."""
    return Grid.within(-80, 80, 0, 360, step)


@dataclass(frozen=True)
class Cases:
    """Each DDM has its own winds, so footprints may overlap."""

    geometry: Geometry
    antenna: AntennaPatterns | None
    frames: np.ndarray
    footprints: Footprints
    speed: np.ndarray  # (entries,) m/s
    kind: np.ndarray  # index into KINDS

    @classmethod
    def random(
        cls,
        random: np.random.Generator,
        count: int,
        ranges: dict[str, Range],
        grid_step: float,
        antenna: AntennaPatterns,
    ) -> Self:
        """Made-up geometries and winds. Half have the antenna's pattern, and half a flat gain."""
        placement = {name: limits for name, limits in ranges.items() if name != "speed"}
        geometry = half_flat(random, random_geometry(random, count, **placement))
        frames = local_frames(geometry, antenna)
        footprints = Footprints.of(frames, world_grid(grid_step))
        speed, kind = random_speeds(random, Nodes.of(footprints.boxes, frames["latitude"]), ranges["speed"])
        return cls(geometry, antenna, frames, footprints, speed, kind)

    @classmethod
    def over(cls, geometry: Geometry, grid: Grid, speed: np.ndarray, antenna: AntennaPatterns | None) -> Self:
        """Those of the geometries that are valid and have winds all over their footprints."""
        frames = local_frames(geometry, antenna)
        everyone = Footprints.of(frames, grid)
        kept = everyone.covered(speed)
        footprints = Footprints(grid, everyone.boxes[kept])
        kind = np.full(kept.sum(), KINDS.index("given"))
        return cls(geometry[kept], antenna, frames[kept], footprints, footprints.take(speed), kind)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, kept: np.ndarray) -> Self:
        """The cases where a mask is true."""
        footprints = Footprints(self.footprints.grid, self.footprints.boxes[kept])
        speed = self.speed[self.entries_of(kept)]
        return type(self)(
            self.geometry[kept], self.antenna, self.frames[kept], footprints, speed, self.kind[kept]
        )

    def on_grid(self) -> np.ndarray:
        """The speeds (rows, columns) in m/s. Where footprints overlap, one's winds cut into the other's."""
        speed = np.zeros(self.footprints.grid.shape, np.float32)
        speed.flat[self.footprints.nodes] = self.speed
        return speed

    def entries_of(self, kept: np.ndarray) -> np.ndarray:
        """A mask of cases as a mask of entries."""
        return np.repeat(kept, np.diff(self.footprints.offsets))

    @property
    def nodes(self) -> Nodes:
        return Nodes.of(self.footprints.boxes, self.frames["latitude"])


@dataclass(frozen=True)
class Pairs:
    """Cases with their DDMs and node Jacobians."""

    cases: Cases
    power: np.ndarray  # (n, 17, 11) W
    jacobian: np.ndarray  # (entries, 17, 11) W per m/s

    @classmethod
    def from_physics(cls, cases: Cases, physics: PhysicsOperator | None = None) -> Self:
        """The answer of `physics`; by default Katzberg's law, an ideal receiver and the cases' antenna."""
        physics = physics or PhysicsOperator(cases.antenna)
        batch = PhysicsBatch(physics.frames(cases.geometry), cases.footprints, physics.tables)
        linear = batch.linearise(cases.speed)
        return cls(cases, linear.power, linear.jacobian())

    def __getitem__(self, kept: np.ndarray) -> Self:
        return type(self)(self.cases[kept], self.power[kept], self.jacobian[self.cases.entries_of(kept)])

    @property
    def informative(self) -> np.ndarray:
        """The bins above 10 % of each DDM's peak."""
        return informative_bins(self.power)

    def tangents(self, changes: np.ndarray) -> np.ndarray:
        """The changes of power (n, m, 17, 11) for m changes of speed (m, entries)."""
        offsets = self.cases.footprints.offsets
        result = np.empty((len(self.power), len(changes), *self.power.shape[1:]), np.float32)
        for k, (first, stop) in enumerate(pairwise(offsets)):
            result[k] = np.tensordot(changes[:, first:stop], self.jacobian[first:stop], 1)
        return result


def half_flat(random: np.random.Generator, geometry: Geometry) -> Geometry:
    """The geometries, with a flat gain for a random half."""
    flat = random.random(len(geometry)) < 0.5
    return replace(geometry, antenna=np.where(flat, NO_ANTENNA, geometry.antenna).astype(np.int16))
