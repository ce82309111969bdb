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
    SEMI_MAJOR_AXIS,
    WAVELENGTH,
)
from .geodesy import body_axes
from .observations import Geometry
from .scattering import lobe_steepness

Vector = tuple[float, float, float]

# Beyond these the series in the tangent plane, or the ring through a point, no longer hold.
_MIN_COS_INCIDENCE = math.cos(math.radians(80))
_MIN_COS_LATITUDE = math.cos(math.radians(75))
_MAX_HEIGHT = 10e3  # m, of the specular point off the ellipsoid
_MAX_MISPLACEMENT = 5e3  # m, from the given specular point to the point of shortest path

FRAME = np.dtype(
    [
        ("latitude", "f8"),  # degrees
        ("longitude", "f8"),
        ("valid", "i4"),
        ("pattern", "i4"),  # index of the antenna table, or -1 for a flat gain
        # East, north and up components: positions in m, velocities in wavelengths per coherent interval.
        *[(name, "f4", 3) for name in ("rx", "tx", "rx_velocity", "tx_velocity", "body_x", "body_y")],
        # East and north components, in m; `sag` is the surface's drop per squared metre.
        *[(name, "f4", 2) for name in ("centre", "along", "across", "sag")],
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
    frames["steepness"] = lobe_steepness(g.prn)
    frames["pattern"] = -1 if antenna is None else antenna.table_numbers(g)
    axes = np.zeros((0, 3, 3)) if antenna is None else body_axes(g.sc_pos, g.sc_vel, g.attitude)
    vectors = (g.sp_pos, g.sc_pos, g.tx_pos, g.sc_vel, g.tx_vel, axes)
    bins = (g.sp_row, g.sp_col, g.delay_resolution, g.doppler_resolution)
    strength = np.where(g.fresnel > 0, g.eirp * g.fresnel * np.exp(g.rx_gain * (math.log(10) / 10)), np.nan)
    _fill(frames, *(np.ascontiguousarray(array, np.float64) for array in (*vectors, *bins, strength)))
    frames["valid"] &= (g.prn >= 1) & (g.prn <= 32) & specular_bin_on_map(g)
    return frames


def specular_bin_on_map(geometry: Geometry) -> np.ndarray:
    row, column = geometry.sp_row, geometry.sp_col
    return (row >= -0.5) & (row <= DELAYS - 0.5) & (column >= -0.5) & (column <= DOPPLERS - 0.5)


@kernel
def _fill(
    frames: np.ndarray,
    sp_pos: np.ndarray,
    sc_pos: np.ndarray,
    tx_pos: np.ndarray,
    sc_vel: np.ndarray,
    tx_vel: np.ndarray,
    axes: np.ndarray,
    sp_row: np.ndarray,
    sp_col: np.ndarray,
    delay_resolution: np.ndarray,
    doppler_resolution: np.ndarray,
    strength: np.ndarray,
) -> None:
    for k in range(len(frames)):
        frame = frames[k]
        origin = _row(sp_pos, k)
        basis, on_surface = _set_surface(frame, origin)
        rx = _rotate(basis, _difference(_row(sc_pos, k), origin), 1.0)
        tx = _rotate(basis, _difference(_row(tx_pos, k), origin), 1.0)
        rx_velocity = _rotate(basis, _row(sc_vel, k), COHERENT_TIME / WAVELENGTH)
        tx_velocity = _rotate(basis, _row(tx_vel, k), COHERENT_TIME / WAVELENGTH)
        frame.rx[0], frame.rx[1], frame.rx[2] = rx
        frame.tx[0], frame.tx[1], frame.tx[2] = tx
        frame.rx_velocity[0], frame.rx_velocity[1], frame.rx_velocity[2] = rx_velocity
        frame.tx_velocity[0], frame.tx_velocity[1], frame.tx_velocity[2] = tx_velocity
        if len(axes):
            frame.body_x[0], frame.body_x[1], frame.body_x[2] = _rotate(basis, _row(axes[k], 0), 1.0)
            frame.body_y[0], frame.body_y[1], frame.body_y[2] = _rotate(basis, _row(axes[k], 1), 1.0)
        frame.delay_step = delay_resolution[k]
        frame.doppler_step = doppler_resolution[k] * COHERENT_TIME
        frame.first_doppler = -sp_col[k] * frame.doppler_step
        area = _set_disc(frame, rx, tx, rx_velocity, tx_velocity, -sp_row[k] * delay_resolution[k])
        spreading = (4 * math.pi) ** 3 * _dot(rx, rx) * _dot(tx, tx)
        frame.scale = strength[k] * WAVELENGTH**2 * area / (2 * spreading)
        frame.valid = (
            on_surface
            and 0 < frame.scale < 1
            and 0 < frame.delay_step <= 1
            and frame.doppler_step > 0
            and rx[2] > _MIN_COS_INCIDENCE * frame.rx_range
            and tx[2] > 0
            and frame.centre[0] ** 2 + frame.centre[1] ** 2 < _MAX_MISPLACEMENT**2
        )


@inlined
def _set_surface(frame: Any, origin: Vector) -> tuple[tuple[Vector, Vector, Vector], bool]:
    """Set the place and the ellipsoid's curvature; return the east, north and up vectors."""
    x, y, z = origin
    axial, stretched = math.sqrt(x * x + y * y), z / (1 - ECCENTRICITY_SQUARED)
    length = math.sqrt(axial * axial + stretched * stretched)
    sin_lat, cos_lat, sin_lon, cos_lon = stretched / length, axial / length, y / axial, x / axial
    flattening = 1 - ECCENTRICITY_SQUARED * sin_lat**2
    prime = SEMI_MAJOR_AXIS / math.sqrt(flattening)
    height = axial * cos_lat + z * sin_lat - prime * flattening
    east_radius, north_radius = prime + height, prime * (1 - ECCENTRICITY_SQUARED) / flattening + height
    frame.latitude, frame.longitude = math.degrees(math.asin(sin_lat)), math.degrees(math.atan2(y, x))
    frame.sag[0], frame.sag[1] = 0.5 / east_radius, 0.5 / north_radius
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
        xx += (1 - x * x) * nearness + 2 * z * frame.sag[0]
        yy += (1 - y * y) * nearness + 2 * z * frame.sag[1]
        xy -= x * y * nearness
        downhill_x, downhill_y, doppler = downhill_x + x, downhill_y + y, doppler - receding
        doppler_x += (velocity[0] - receding * x) * nearness
        doppler_y += (velocity[1] - receding * y) * nearness
    determinant = xx * yy - xy * xy
    # A file's specular point is not exact, so the shortest path lies a little aside.
    frame.centre[0] = (yy * downhill_x - xy * downhill_y) / determinant
    frame.centre[1] = (xx * downhill_y - xy * downhill_x) / determinant
    frame.centre_path = -(downhill_x * frame.centre[0] + downhill_y * frame.centre[1]) / 2
    frame.first_delay = first_delay - frame.centre_path / CHIP_LENGTH
    frame.rim_delay = frame.first_delay + (DELAYS - 1) * frame.delay_step + 1 / frame.steepness
    frame.specular_doppler = doppler

    doppler_x += 1e-15  # gives the disc an orientation when nothing moves
    along_x, along_y = yy * doppler_x - xy * doppler_y, xx * doppler_y - xy * doppler_x
    rim_path = frame.rim_delay * CHIP_LENGTH
    stretch = math.sqrt(2 * rim_path / (along_x * doppler_x + along_y * doppler_y))
    shrink = stretch / math.sqrt(determinant)
    frame.along[0], frame.along[1] = along_x * shrink, along_y * shrink
    frame.across[0], frame.across[1] = -doppler_y * stretch, doppler_x * stretch
    frame.rim_doppler = frame.along[0] * doppler_x + frame.along[1] * doppler_y
    return math.pi * (frame.along[0] * frame.across[1] - frame.along[1] * frame.across[0])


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
