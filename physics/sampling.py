"""Made-up reflections that cover what CYGNSS meets, for training, comparing, testing and timing."""

from dataclasses import replace

import numpy as np

from .constants import EARTH_ROTATION, PORT, STARBOARD
from .geodesy import body_angles, dot, geodetic_to_ecef, surface_normal, unit
from .observations import Geometry

_GRAVITY = 3.986004418e14  # m^3/s^2
_GPS_ALTITUDE = 20_190e3

Range = tuple[float, float]


def random_geometry(
    random: np.random.Generator,
    count: int,
    *,
    latitude: Range = (-42, 42),
    longitude: Range = (0, 360),
    incidence: Range = (0, 65),
    altitude: Range = (430e3, 560e3),
    sp_row: Range = (4, 10),
    sp_col: Range = (4, 6),
) -> Geometry:
    """Orbits with any heading, uniform within the ranges (degrees, metres, bins). A third are rolled."""
    place = (random.uniform(*latitude, count), random.uniform(*longitude, count))
    sp_pos = geodetic_to_ecef(*place, random.uniform(-80, 80, count))
    up = surface_normal(sp_pos)
    level = _any_perpendicular(random, up)
    angle = np.radians(random.uniform(*incidence, (count, 1)))
    sc_pos = _rise(sp_pos, np.cos(angle) * up + np.sin(angle) * level, random.uniform(*altitude, count))
    tx_pos = _rise(sp_pos, np.cos(angle) * up - np.sin(angle) * level, np.full(count, _GPS_ALTITUDE))
    attitude = random.normal(0, 0.3, (count, 3))
    attitude[:, 0] += random.uniform(-22, 22, count) * (random.random(count) < 1 / 3)
    geometry = Geometry.of(
        sc_pos=sc_pos,
        sc_vel=_orbital_velocity(random, sc_pos),
        tx_pos=tx_pos,
        tx_vel=_orbital_velocity(random, tx_pos),
        sp_pos=sp_pos,
        attitude=np.radians(attitude),
        eirp=random.uniform(500, 1700, count),
        rx_gain=random.uniform(3, 14, count),
        fresnel=random.uniform(0.6, 0.69, count),
        sp_row=random.uniform(*sp_row, count),
        sp_col=random.uniform(*sp_col, count),
        prn=random.integers(1, 33, count),
        spacecraft=random.integers(1, 9, count),
    )
    facing = np.where(body_angles(geometry)[1] < 180, STARBOARD, PORT)
    return replace(geometry, antenna=facing.astype(np.int16))


def _any_perpendicular(random: np.random.Generator, vector: np.ndarray) -> np.ndarray:
    return unit(np.cross(vector, random.normal(size=vector.shape)))


def _rise(start: np.ndarray, direction: np.ndarray, altitude: np.ndarray) -> np.ndarray:
    """Where a ray from the surface reaches an altitude."""
    radius, along = np.sqrt(dot(start, start)), dot(start, direction)
    return start + direction * (np.sqrt(along**2 + altitude * (2 * radius + altitude)) - along)[:, None]


def _orbital_velocity(random: np.random.Generator, position: np.ndarray) -> np.ndarray:
    speed = np.sqrt(_GRAVITY / np.linalg.norm(position, axis=-1, keepdims=True))
    return speed * _any_perpendicular(random, position) - np.cross([0.0, 0.0, EARTH_ROTATION], position)
