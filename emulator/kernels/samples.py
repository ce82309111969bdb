"""Where the emulator samples the surface, and the network's inputs: all that does not depend on the wind.

On a ring, Doppler is  k rho cos(phi) + rho^2 (b0 + b1 cos 2 phi + b2 sin 2 phi).  Moving each azimuth by
2 rho (b2 cos phi - b1 sin phi) / k  leaves  k rho cos(phi) + rho^2 (b0 + b1), which is even in phi and has
two parameters: the spread k and the bend b0 + b1.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES
from ...physics.antenna import AntennaPatterns
from ...physics.constants import COHERENT_TIME
from ...physics.footprints import Footprints, box_cells
from ...physics.kernels.quadrature import disc_radius
from ...physics.kernels.rings import antenna_tables, apply_gain, ring_points, surface_terms
from ..layout import AZIMUTHS, FIRST_COLUMN, FIRST_ROW, LAST_COLUMN, LAST_ROW, RADII, SAMPLES, SHARES, TRAITS

# The runs of SAMPLES in each DDM's `Samples.points`: watts per unit of slope density, half the squared slope,
# the cell of the box, and the fractions up and across that cell.
WEIGHT, SLOPE, CELL, UP, ACROSS = range(5)
POINT_VALUES = 5 * SAMPLES
# The columns of `Samples.index`: the DDM's range of entries, the width of its box, the map row that takes the
# kernel's first row, and the kernel column that gives the map's first.
FIRST, STOP, COLUMNS, ROW_SHIFT, COLUMN_SHIFT = range(5)

_EAST, _NORTH = UP * SAMPLES, ACROSS * SAMPLES  # where positions wait until their cells are known
_COSINES, _SINES, _RADII, _SHARES = np.array([np.cos(AZIMUTHS), np.sin(AZIMUTHS), RADII, SHARES], np.float32)
_AROUND = 2 * np.pi * np.arange(LANES) / LANES
_PROBE_COSINES, _PROBE_SINES = np.array([np.cos(_AROUND), np.sin(_AROUND)], np.float32)
_PROBE = 0.7  # the radius at which Doppler is analysed, so that its third order is right where most power is


@dataclass(frozen=True)
class Samples:
    """For n DDMs. Those with an empty box hold zeros."""

    points: np.ndarray  # (n, 5, SAMPLES)
    traits: np.ndarray  # (n, traits), those of the wind left at zero
    index: np.ndarray  # (n, 5)
    slope_factor: np.ndarray  # (n,)
    scale: np.ndarray  # (n,), as in the frames

    @classmethod
    def of(cls, frames: np.ndarray, footprints: Footprints, antenna: AntennaPatterns | None) -> Self:
        traits, index = np.zeros((len(frames), len(TRAITS)), np.float32), np.zeros((len(frames), 5), np.int64)
        points = _place(frames, footprints.boxes, footprints.offsets, antenna_tables(antenna), traits, index)
        factor, scale = frames["slope_factor"].copy(), frames["scale"].copy()
        return cls(points.reshape(-1, 5, SAMPLES), traits, index, factor, scale)

    def harmless_outside(self, known: np.ndarray) -> Self:
        """With finite numbers, and no power, for the DDMs that are not `known`."""
        points, traits = (
            np.where(known[:, None, None], self.points, 0),
            np.where(known[:, None], self.traits, 0),
        )
        factor, scale = (np.where(known, each, 1) for each in (self.slope_factor, self.scale))
        return type(self)(points, traits, self.index, factor, scale)

    @property
    def shifts(self) -> np.ndarray:
        return self.index[:, ROW_SHIFT:]


@kernel
def _place(
    frames: np.ndarray,
    boxes: np.ndarray,
    offsets: np.ndarray,
    gains: np.ndarray,
    traits: np.ndarray,
    index: np.ndarray,
) -> np.ndarray:
    count = len(frames)
    points, swings = simd.aligned_empty(count * POINT_VALUES), simd.aligned_empty(2 * count)
    # Short passes, so that the processor overlaps the long dependency chains of successive vectors.
    for k in range(count):
        index[k, FIRST], index[k, STOP], index[k, COLUMNS] = offsets[k], offsets[k + 1], boxes[k].columns
        if boxes[k].rows:
            swings[2 * k], swings[2 * k + 1] = _describe(frames[k], boxes[k], traits[k], index[k])
    for k in range(count):
        frame, at = frames[k], k * POINT_VALUES
        if boxes[k].rows:
            _place_rings(frame, swings[2 * k], swings[2 * k + 1], points, at)
            apply_gain(frame, gains, points, at + _EAST, at + _NORTH, at + WEIGHT * SAMPLES, SAMPLES)
            _weigh_rings(frame, boxes[k], points, at)
        else:
            simd.fill(points, at, at + POINT_VALUES, 0.0)
    return points


@inlined
def _describe(frame: Any, box: Any, traits: np.ndarray, index: np.ndarray) -> Any:
    """Fill one DDM's traits, in the order of TRAITS, and its shifts; return 2 b1 / k and 2 b2 / k."""
    cosine, sine = simd.load(_PROBE_COSINES, 0), simd.load(_PROBE_SINES, 0)
    x, y, _ = ring_points(frame, simd.broadcast(_PROBE), cosine, sine)
    centre_doppler = (
        frame.rim_doppler * _cross(frame.centre, frame.across) / _cross(frame.along, frame.across)
    )
    doppler = (surface_terms(frame, x, y)[2] - centre_doppler) * (2 / LANES / _PROBE / _PROBE)
    spread = max(simd.total(doppler * cosine) * _PROBE, 1e-3)
    even, odd = simd.total(doppler * (2 * cosine * cosine - 1)), simd.total(doppler * (2 * sine * cosine))
    row = -frame.first_delay / frame.delay_step
    column = (centre_doppler - frame.first_doppler) / frame.doppler_step
    nearest_row = min(max(math.floor(row + 0.5), FIRST_ROW), LAST_ROW)
    nearest_column = min(max(math.floor(column + 0.5), FIRST_COLUMN), LAST_COLUMN)
    index[ROW_SHIFT], index[COLUMN_SHIFT] = nearest_row - FIRST_ROW, LAST_COLUMN - nearest_column
    earth = 0.5 / frame.sag.x
    traits[0], traits[1], traits[2] = row - nearest_row, frame.rim_delay, frame.steepness
    traits[3], traits[4], traits[5] = column - nearest_column, spread, simd.total(doppler) / 2 + even
    traits[6], traits[7], traits[8] = 2 * math.sqrt(even * even + odd * odd) / spread, row, column
    traits[9] = frame.rx.z / frame.rx_range
    traits[10] = math.sqrt(frame.rx_range * frame.rx_range + earth * (2 * frame.rx.z + earth)) - earth
    traits[11] = disc_radius(frame, box)
    traits[12], traits[13] = frame.delay_step, frame.doppler_step / COHERENT_TIME
    return 2 * even / spread, 2 * odd / spread


@inlined
def _cross(a: Any, b: Any) -> float:
    return a.x * b.y - a.y * b.x


@inlined
def _place_rings(frame: Any, even: float, odd: float, points: np.ndarray, first: int) -> None:
    """Leave the east and north offsets, and areas as the weights."""
    for sample in range(0, SAMPLES, LANES):
        rho, cosine, sine = simd.load(_RADII, sample), simd.load(_COSINES, sample), simd.load(_SINES, sample)
        turn, spacing = rho * (odd * cosine - even * sine), 1 - rho * (odd * sine + even * cosine)
        kept, turned = 1 - 0.5 * turn * turn, turn * (1 - turn * turn * (1 / 6))
        x, y, area = ring_points(frame, rho, cosine * kept - sine * turned, sine * kept + cosine * turned)
        at = first + sample
        simd.store(points, _EAST + at, x)
        simd.store(points, _NORTH + at, y)
        simd.store(points, WEIGHT * SAMPLES + at, area * spacing * simd.load(_SHARES, sample) * frame.scale)


@inlined
def _weigh_rings(frame: Any, box: Any, points: np.ndarray, first: int) -> None:
    for at in range(first, first + SAMPLES, LANES):
        x, y = simd.load(points, _EAST + at), simd.load(points, _NORTH + at)
        weight, slope, _ = surface_terms(frame, x, y)
        cell, up, across = box_cells(frame, box, x, y)
        simd.store(points, WEIGHT * SAMPLES + at, weight * simd.load(points, WEIGHT * SAMPLES + at))
        simd.store(points, SLOPE * SAMPLES + at, slope)
        simd.store(points, CELL * SAMPLES + at, cell)
        simd.store(points, UP * SAMPLES + at, up)
        simd.store(points, ACROSS * SAMPLES + at, across)
