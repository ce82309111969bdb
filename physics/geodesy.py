"""Positions and angles on the WGS84 ellipsoid. Vectors are ECEF, in metres, along the last axis."""

import numpy as np

from .constants import EARTH_ROTATION, ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS
from .observations import Geometry

_SEMI_MINOR_AXIS = SEMI_MAJOR_AXIS * np.sqrt(1 - ECCENTRICITY_SQUARED)


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.sqrt(dot(vector, vector))[..., None]


def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", left, right)


def geodetic_to_ecef(
    latitude: np.ndarray, longitude: np.ndarray, height: np.ndarray | float = 0.0
) -> np.ndarray:
    """Position from degrees and metres above the ellipsoid."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    prime = SEMI_MAJOR_AXIS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    axial = (prime + height) * np.cos(lat)
    polar = (prime * (1 - ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.stack(np.broadcast_arrays(axial * np.cos(lon), axial * np.sin(lon), polar), axis=-1)


def ecef_to_geodetic(position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude, longitude in [0, 360) (degrees) and height (m), by Bowring's formula."""
    x, y, z = np.moveaxis(position, -1, 0)
    axial = np.hypot(x, y)
    reduced = np.arctan2(z * SEMI_MAJOR_AXIS, axial * _SEMI_MINOR_AXIS)
    lat = np.arctan2(
        z + ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS**2 / _SEMI_MINOR_AXIS * np.sin(reduced) ** 3,
        axial - ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS * np.cos(reduced) ** 3,
    )
    sine = np.sin(lat)
    height = axial * np.cos(lat) + z * sine - SEMI_MAJOR_AXIS * np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)) % 360, height


def surface_normal(position: np.ndarray) -> np.ndarray:
    """The ellipsoid's upward normal at points within a few kilometres of it."""
    return unit(position * np.array([1.0, 1.0, 1 / (1 - ECCENTRICITY_SQUARED)]))


def incidence_angle(sc_pos: np.ndarray, sp_pos: np.ndarray) -> np.ndarray:
    """Degrees between the normal at the specular point and the ray to the receiver."""
    return np.degrees(np.arccos(np.clip(dot(unit(sc_pos - sp_pos), surface_normal(sp_pos)), -1, 1)))


def _onto_ellipsoid(position: np.ndarray) -> np.ndarray:
    scaled = position / np.array([SEMI_MAJOR_AXIS, SEMI_MAJOR_AXIS, _SEMI_MINOR_AXIS])
    return position / np.sqrt(dot(scaled, scaled))[..., None]


def specular_point(sc_pos: np.ndarray, tx_pos: np.ndarray) -> np.ndarray:
    """The point of shortest reflected path, by Newton's method from below the receiver; NaN if none."""
    point = _onto_ellipsoid(np.broadcast_arrays(sc_pos, tx_pos)[0].astype(np.float64))
    for _ in range(20):
        normal, to_sc = surface_normal(point), unit(sc_pos - point)
        bisector = to_sc + unit(tx_pos - point)
        rise = dot(bisector, normal)
        downhill = bisector - rise[..., None] * normal
        if not np.any(dot(downhill, downhill) > 1e-18):
            break
        # The path's curvature is `across` in every direction, less `relief` along the receiver's ray.
        level = to_sc - dot(to_sc, normal)[..., None] * normal
        relief = 1 / np.linalg.norm(sc_pos - point, axis=-1) + 1 / np.linalg.norm(tx_pos - point, axis=-1)
        across = relief + np.abs(rise) / SEMI_MAJOR_AXIS
        along = relief * dot(level, downhill) / (across - relief * dot(level, level))
        point = _onto_ellipsoid(point + (downhill + along[..., None] * level) / across[..., None])
    found = (dot(downhill, downhill) < 1e-12) & (dot(to_sc, normal) > 0) & (rise > 1e-3)
    return np.where(found[..., None], point, np.nan)


def body_axes(sc_pos: np.ndarray, sc_vel: np.ndarray, attitude: np.ndarray) -> np.ndarray:
    """The body's x, y and z axes as rows, (..., 3, 3): the orbit frame after yaw, then roll, then pitch."""
    # Components come first here: NumPy is several times faster along a long last axis.
    position, velocity, angles = (
        np.ascontiguousarray(np.moveaxis(v, -1, 0)) for v in np.broadcast_arrays(sc_pos, sc_vel, attitude)
    )
    inertial = velocity + EARTH_ROTATION * np.array([-position[1], position[0], np.zeros_like(position[2])])
    z = -position / np.sqrt((position * position).sum(axis=0))
    y = _cross(z, inertial)
    y /= np.sqrt((y * y).sum(axis=0))
    x, y = _turn(_cross(y, z), y, angles[2])
    y, z = _turn(y, z, angles[0])
    z, x = _turn(z, x, angles[1])
    return np.moveaxis(np.array([x, y, z]), (0, 1), (-2, -1))


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _turn(first: np.ndarray, second: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cosine, sine = np.cos(angle), np.sin(angle)
    return cosine * first + sine * second, cosine * second - sine * first


def body_angles(geometry: Geometry, axes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The specular point seen from the body: degrees off its z axis, and azimuth in [0, 360).

    `axes` are the `body_axes`, if they are known already.
    """
    if axes is None:
        axes = body_axes(geometry.sc_pos, geometry.sc_vel, geometry.attitude)
    return direction_angles(dot(axes, unit(geometry.sp_pos - geometry.sc_pos)[:, None]))


def direction_angles(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Degrees off the z axis, and azimuth in [0, 360), of unit vectors."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arccos(np.clip(z, -1, 1))), np.degrees(np.arctan2(y, x)) % 360
