"""Each DDM's geometry in a plane tangent at its specular point, scaled so that equal delay is a circle.

A point (rho cos phi, rho sin phi) of the unit disc lies near centre + rho (along cos phi + across sin phi).
Delay grows as rho^2, and the disc's rim is the last delay that reaches the map. Doppler grows along phi = 0.
"""

import math
from typing import Any

import numpy as np

from ..core.jit import inlined, kernel
from .antenna import AntennaPatterns
from .constants import (
    CHIP_LENGTH,
    COHERENT_TIME,
    DELAYS,
    DOPPLERS,
    ECCENTRICITY_SQUARED,
    LOG_PER_DECIBEL,
    SEMI_MAJOR_AXIS,
    WAVELENGTH,
)
from .geodesy import body_axes
from .observations import Geometry
from .receiver import LOBE_OF_PRN, STEEPNESSES

Vector = tuple[float, float, float]

_NO_AXES = np.empty((0, 3))
_SPHERES, _SQUARED_WAVELENGTH = (4 * math.pi) ** 3, WAVELENGTH**2
# Beyond these the series in the tangent plane, or the ring through a point, no longer hold.
_MIN_COS_INCIDENCE = math.cos(math.radians(80))
_MIN_COS_LATITUDE = math.cos(math.radians(75))
_MAX_HEIGHT = 10e3  # m, of the specular point off the ellipsoid
_MAX_MISPLACEMENT = 5e3  # m, from the given specular point to the point of shortest path

_LEVEL, _SPATIAL = np.dtype([(axis, "f4") for axis in "xy"]), np.dtype([(axis, "f4") for axis in "xyz"])
FRAME = np.dtype(
    [
        ("latitude", "f8"),  # degrees
        ("longitude", "f8"),
        ("valid", "i4"),
        ("pattern", "i4"),  # index of the antenna table, or -1 for a flat gain
        ("lobe", "i4"),  # index into STEEPNESSES
        # x is east, y north and z up. Positions are in m, velocities in wavelengths per coherent interval.
        *[(name, _SPATIAL) for name in ("rx", "tx", "rx_velocity", "tx_velocity", "body_x", "body_y")],
        # In m; `sag` is the surface's drop per squared metre.
        *[(name, _LEVEL) for name in ("centre", "along", "across", "sag")],
        ("rx_range", "f4"),  # m
        ("tx_range", "f4"),
        ("specular_doppler", "f4"),  # Dopplers are in cycles per coherent interval
        ("rim_doppler", "f4"),  # at rho = 1, phi = 0, to first order
        ("first_doppler", "f4"),  # of column 0
        ("doppler_step", "f4"),
        ("centre_path", "f4"),  # m, beyond the path through the specular point
        ("rim_delay", "f4"),  # delays are in chips after the centre's
        ("first_delay", "f4"),  # of row 0
        ("delay_step", "f4"),
        ("steepness", "f4"),  # of the code's main lobe
        ("scale", "f4"),  # W for a unit disc on which weight x slope density x ambiguity is 1
        ("slope_factor", "f4"),  # on the slope law's curve
        ("north_rate", "f4"),  # degrees per m
        ("east_rate", "f4"),
        ("convergence", "f4"),  # of the meridians, per m
    ],
    align=True,
)


def local_frames(geometry: Geometry, antenna: AntennaPatterns | None = None) -> np.ndarray:
    """One FRAME record per DDM. `valid` is 0 where the geometry is missing, impossible or off the map."""
    g = geometry
    frames = np.zeros(len(g), FRAME)
    frames["pattern"], axes = -1, _NO_AXES
    if antenna is not None:
        axes = body_axes(g.sc_pos, g.sc_vel, g.attitude)
        frames["pattern"], axes = antenna.table_numbers(g, axes), axes.reshape(-1, 3)
    vectors = np.concatenate([g.sp_pos, g.sc_pos, g.tx_pos, g.sc_vel, g.tx_vel, axes], dtype=np.float64)
    bins, link = (
        (g.sp_row, g.sp_col, g.delay_resolution, g.doppler_resolution),
        (g.eirp, g.fresnel, g.rx_gain),
    )
    numbers = np.array([*bins, *link, g.prn, specular_bin_on_map(g)], np.float64)
    if len(vectors) != 5 * len(g) + len(axes) or vectors.shape[1:] != (3,) or numbers.shape[1:] != (len(g),):
        raise ValueError("a geometry's vectors must have the shape (n, 3), and its numbers the shape (n,)")
    _fill(frames, np.ascontiguousarray(vectors), numbers)
    return frames


def incidences(frames: np.ndarray) -> np.ndarray:
    """Degrees, where the frames are valid."""
    rx = frames["rx"]
    return np.degrees(np.arctan2(np.hypot(rx["x"], rx["y"]), rx["z"]))


def specular_bin_on_map(geometry: Geometry) -> np.ndarray:
    row, column = geometry.sp_row, geometry.sp_col
    return (row >= -0.5) & (row <= DELAYS - 0.5) & (column >= -0.5) & (column <= DOPPLERS - 0.5)


@kernel
def _fill(frames: np.ndarray, vectors: np.ndarray, numbers: np.ndarray) -> None:
    """`vectors` and `numbers` are as `local_frames` stacks them."""
    n = len(frames)
    for k in range(n):
        frame = frames[k]
        sp_row, sp_col, delay_resolution, doppler_resolution, eirp, fresnel, gain, prn, on_map = _column(
            numbers, k
        )
        known = (on_map > 0) & (prn >= 1) & (prn <= 32) & (fresnel > 0)
        frame.lobe = LOBE_OF_PRN[np.int64(prn) * known]
        frame.steepness, frame.slope_factor = STEEPNESSES[frame.lobe], 1.0
        origin = _row(vectors, k)
        basis, on_surface = _set_surface(frame, origin)
        rx = _rotate(basis, _difference(_row(vectors, n + k), origin), 1.0)
        tx = _rotate(basis, _difference(_row(vectors, 2 * n + k), origin), 1.0)
        rx_velocity = _rotate(basis, _row(vectors, 3 * n + k), COHERENT_TIME / WAVELENGTH)
        tx_velocity = _rotate(basis, _row(vectors, 4 * n + k), COHERENT_TIME / WAVELENGTH)
        _put(frame.rx, rx)
        _put(frame.tx, tx)
        _put(frame.rx_velocity, rx_velocity)
        _put(frame.tx_velocity, tx_velocity)
        if len(vectors) > 5 * n:
            _put(frame.body_x, _rotate(basis, _row(vectors, 5 * n + 3 * k), 1.0))
            _put(frame.body_y, _rotate(basis, _row(vectors, 5 * n + 3 * k + 1), 1.0))
        frame.delay_step = delay_resolution
        frame.doppler_step = doppler_resolution * COHERENT_TIME
        frame.first_doppler = -sp_col * frame.doppler_step
        area = _set_disc(frame, rx, tx, rx_velocity, tx_velocity, -sp_row * delay_resolution)
        spreading = _SPHERES * _dot(rx, rx) * _dot(tx, tx)
        strength = eirp * fresnel * math.exp(gain * LOG_PER_DECIBEL)
        frame.scale = strength * _SQUARED_WAVELENGTH * area / (2 * spreading)
        frame.valid = (
            known
            & on_surface
            & (frame.scale > 0)
            & (frame.scale < 1)
            & (frame.delay_step > 0)
            & (frame.delay_step <= 1)
            & (frame.doppler_step > 0)
            & (rx[2] > _MIN_COS_INCIDENCE * frame.rx_range)
            & (tx[2] > 0)
            & (math.hypot(frame.centre.x, frame.centre.y) < _MAX_MISPLACEMENT)
        )


@inlined
def _set_surface(frame: Any, origin: Vector) -> tuple[tuple[Vector, Vector, Vector], bool]:
    """Set the place and the ellipsoid's curvature; return the east, north and up vectors."""
    x, y, z = origin
    axial, stretched = math.sqrt(x * x + y * y), z / (1 - ECCENTRICITY_SQUARED)
    length = math.sqrt(axial * axial + stretched * stretched)
    sin_lat, cos_lat, sin_lon, cos_lon = stretched / length, axial / length, y / axial, x / axial
    flattening = 1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat
    prime = SEMI_MAJOR_AXIS / math.sqrt(flattening)
    height = axial * cos_lat + z * sin_lat - prime * flattening
    east_radius, north_radius = prime + height, prime * (1 - ECCENTRICITY_SQUARED) / flattening + height
    frame.latitude, frame.longitude = math.degrees(math.asin(sin_lat)), math.degrees(math.atan2(y, x))
    frame.sag.x, frame.sag.y = 0.5 / east_radius, 0.5 / north_radius
    frame.north_rate = math.degrees(1 / north_radius)
    frame.east_rate = math.degrees(1 / (east_radius * cos_lat))
    frame.convergence = sin_lat / (cos_lat * east_radius)
    east = (-sin_lon, cos_lon, 0.0)
    north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    return (east, north, up), abs(height) < _MAX_HEIGHT and cos_lat > _MIN_COS_LATITUDE


@inlined
def _set_disc(
    frame: Any, rx: Vector, tx: Vector, rx_velocity: Vector, tx_velocity: Vector, first_delay: float
) -> float:
    """Expand path length to second order and Doppler to first, and set the disc; return its area in m^2."""
    frame.rx_range, frame.tx_range = math.sqrt(_dot(rx, rx)), math.sqrt(_dot(tx, tx))
    xx = xy = yy = downhill_x = downhill_y = doppler = doppler_x = doppler_y = 0.0
    for position, velocity in ((rx, rx_velocity), (tx, tx_velocity)):
        nearness = 1 / math.sqrt(_dot(position, position))
        x, y, z = position[0] * nearness, position[1] * nearness, position[2] * nearness
        receding = _dot(velocity, (x, y, z))
        xx += (1 - x * x) * nearness + 2 * z * frame.sag.x
        yy += (1 - y * y) * nearness + 2 * z * frame.sag.y
        xy -= x * y * nearness
        downhill_x, downhill_y, doppler = downhill_x + x, downhill_y + y, doppler - receding
        doppler_x += (velocity[0] - receding * x) * nearness
        doppler_y += (velocity[1] - receding * y) * nearness
    determinant = xx * yy - xy * xy
    # A file's specular point is not exact, so the shortest path lies a little aside.
    frame.centre.x = (yy * downhill_x - xy * downhill_y) / determinant
    frame.centre.y = (xx * downhill_y - xy * downhill_x) / determinant
    frame.centre_path = -(downhill_x * frame.centre.x + downhill_y * frame.centre.y) / 2
    frame.first_delay = first_delay - frame.centre_path / CHIP_LENGTH
    frame.rim_delay = frame.first_delay + (DELAYS - 1) * frame.delay_step + 1 / frame.steepness
    frame.specular_doppler = doppler

    doppler_x += 1e-15  # gives the disc an orientation when nothing moves
    along_x, along_y = yy * doppler_x - xy * doppler_y, xx * doppler_y - xy * doppler_x
    rim_path = frame.rim_delay * CHIP_LENGTH
    stretch = math.sqrt(2 * rim_path / (along_x * doppler_x + along_y * doppler_y))
    shrink = stretch / math.sqrt(determinant)
    frame.along.x, frame.along.y = along_x * shrink, along_y * shrink
    frame.across.x, frame.across.y = -doppler_y * stretch, doppler_x * stretch
    frame.rim_doppler = frame.along.x * doppler_x + frame.along.y * doppler_y
    return math.pi * (frame.along.x * frame.across.y - frame.along.y * frame.across.x)


@inlined
def _column(a: np.ndarray, k: int) -> tuple[float, ...]:
    return a[0, k], a[1, k], a[2, k], a[3, k], a[4, k], a[5, k], a[6, k], a[7, k], a[8, k]


@inlined
def _put(record: Any, vector: Vector) -> None:
    record.x, record.y, record.z = vector


@inlined
def _row(array: np.ndarray, k: int) -> Vector:
    return array[k, 0], array[k, 1], array[k, 2]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _difference(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _rotate(basis: tuple[Vector, Vector, Vector], vector: Vector, factor: float) -> Vector:
    return factor * _dot(basis[0], vector), factor * _dot(basis[1], vector), factor * _dot(basis[2], vector)
