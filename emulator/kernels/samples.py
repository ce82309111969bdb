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
from ...physics.kernels.rings import antenna_tables, ring_points, surface_terms
from ..layout import AZIMUTHS, FIRST_COLUMN, FIRST_ROW, LAST_COLUMN, LAST_ROW, RADII, SAMPLES, SHARES, TRAITS

# The planes of `Samples.points`. Weight is in watts per unit of slope density. Tilt is -slope^2 / (2 ln 2),
# since PyTorch's exp2 takes a third of the time of its exp.
WEIGHT, TILT, CELL, UP, ACROSS = range(5)
# The columns of `Samples.index`: the DDM's range of entries, the width of its box, the map row that takes the
# kernel's first row, and the kernel column that gives the map's first.
FIRST, STOP, COLUMNS, ROW_SHIFT, COLUMN_SHIFT = range(5)

_COSINES, _SINES, _RADII, _SHARES = np.array([np.cos(AZIMUTHS), np.sin(AZIMUTHS), RADII, SHARES], np.float32)
_AROUND = 2 * np.pi * np.arange(LANES) / LANES
_PROBE_COSINES, _PROBE_SINES = np.array([np.cos(_AROUND), np.sin(_AROUND)], np.float32)
_PROBE = 0.7  # the radius at which Doppler is analysed, so that its third order is right where most power is
_TRAIT_COUNT = len(TRAITS)


@dataclass(frozen=True)
class Samples:
    """For n DDMs. Those with an empty box hold zeros."""

    points: np.ndarray  # (5, n, SAMPLES)
    traits: np.ndarray  # (n + 1, traits), those of the wind left at zero; the last row is padding
    index: np.ndarray  # (n, 5)

    @classmethod
    def of(cls, frames: np.ndarray, footprints: Footprints, antenna: AntennaPatterns | None) -> Self:
        return cls(*_place(frames, footprints.boxes, footprints.offsets, antenna_tables(antenna)))

    @property
    def shifts(self) -> np.ndarray:
        return self.index[:, ROW_SHIFT:]


@kernel
def _place(frames: np.ndarray, boxes: np.ndarray, offsets: np.ndarray, tables: np.ndarray) -> Any:
    count = len(frames)
    plane = count * SAMPLES
    points = simd.aligned_zeros(5 * plane)
    traits, index = np.zeros((count + 1, _TRAIT_COUNT), np.float32), np.zeros((count, 5), np.int64)
    swings = np.zeros((count, 2), np.float32)
    # Short passes, so that the processor overlaps the long dependency chains of successive vectors.
    for k in range(count):
        index[k, FIRST], index[k, STOP], index[k, COLUMNS] = offsets[k], offsets[k + 1], boxes[k].columns
        if boxes[k].rows:
            swings[k, 0], swings[k, 1] = _describe(frames[k], boxes[k], tables, traits[k], index[k])
    for k in range(count):
        if boxes[k].rows:
            _place_rings(frames[k], swings[k, 0], swings[k, 1], points, k * SAMPLES, plane)
            _weigh_rings(frames[k], boxes[k], tables, points, k * SAMPLES, plane)
    return points.reshape(5, count, SAMPLES), traits, index


@inlined
def _describe(frame: Any, box: Any, tables: np.ndarray, traits: np.ndarray, index: np.ndarray) -> Any:
    """Fill one DDM's traits, in the order of TRAITS, and its shifts; return 2 b1 / k and 2 b2 / k."""
    cosine, sine = simd.load(_PROBE_COSINES, 0), simd.load(_PROBE_SINES, 0)
    x, y, _ = ring_points(frame, simd.broadcast(_PROBE), cosine, sine)
    centre_doppler = (
        frame.rim_doppler * _cross(frame.centre, frame.across) / _cross(frame.along, frame.across)
    )
    doppler = (surface_terms(frame, tables, x, y)[2] - centre_doppler) * (2 / LANES / _PROBE**2)
    spread = max(simd.total(doppler * cosine) * _PROBE, 1e-3)
    even, odd = simd.total(doppler * (2 * cosine * cosine - 1)), simd.total(doppler * (2 * sine * cosine))
    row = -frame.first_delay / frame.delay_step
    column = (centre_doppler - frame.first_doppler) / frame.doppler_step
    nearest_row = min(max(math.floor(row + 0.5), FIRST_ROW), LAST_ROW)
    nearest_column = min(max(math.floor(column + 0.5), FIRST_COLUMN), LAST_COLUMN)
    index[ROW_SHIFT], index[COLUMN_SHIFT] = nearest_row - FIRST_ROW, LAST_COLUMN - nearest_column
    earth = 0.5 / frame.sag[0]
    traits[0], traits[1], traits[2] = row - nearest_row, frame.rim_delay, frame.steepness
    traits[3], traits[4], traits[5] = column - nearest_column, spread, simd.total(doppler) / 2 + even
    traits[6], traits[7], traits[8] = 2 * math.sqrt(even * even + odd * odd) / spread, row, column
    traits[9] = frame.rx[2] / frame.rx_range
    traits[10] = math.sqrt(frame.rx_range**2 + earth * (2 * frame.rx[2] + earth)) - earth
    traits[11] = disc_radius(frame, box)
    traits[12], traits[13] = frame.delay_step, frame.doppler_step / COHERENT_TIME
    return 2 * even / spread, 2 * odd / spread


@inlined
def _cross(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[1] - a[1] * b[0]


@inlined
def _place_rings(frame: Any, even: float, odd: float, points: np.ndarray, first: int, plane: int) -> None:
    """Leave east and north offsets in the planes UP and ACROSS, and areas in WEIGHT."""
    for sample in range(0, SAMPLES, LANES):
        rho, cosine, sine = simd.load(_RADII, sample), simd.load(_COSINES, sample), simd.load(_SINES, sample)
        turn, spacing = rho * (odd * cosine - even * sine), 1 - rho * (odd * sine + even * cosine)
        kept, turned = 1 - 0.5 * turn * turn, turn * (1 - turn * turn * (1 / 6))
        x, y, area = ring_points(frame, rho, cosine * kept - sine * turned, sine * kept + cosine * turned)
        at = first + sample
        simd.store(points, UP * plane + at, x)
        simd.store(points, ACROSS * plane + at, y)
        simd.store(points, WEIGHT * plane + at, area * spacing * simd.load(_SHARES, sample) * frame.scale)


@inlined
def _weigh_rings(
    frame: Any, box: Any, tables: np.ndarray, points: np.ndarray, first: int, plane: int
) -> None:
    for at in range(first, first + SAMPLES, LANES):
        x, y = simd.load(points, UP * plane + at), simd.load(points, ACROSS * plane + at)
        weight, slope, _ = surface_terms(frame, tables, x, y)
        cell, up, across = box_cells(frame, box, x, y)
        simd.store(points, WEIGHT * plane + at, weight * simd.load(points, WEIGHT * plane + at))
        simd.store(points, TILT * plane + at, slope * (-1 / math.log(2)))
        simd.store(points, CELL * plane + at, cell)
        simd.store(points, UP * plane + at, up)
        simd.store(points, ACROSS * plane + at, across)
