"""Where a transmitter's signal reflects towards a spacecraft, and how well it is heard."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.tables import Table
from ...physics import geodesy
from ...physics.antenna import AntennaPatterns
from ...physics.constants import PORT, STARBOARD
from .orbits import CYGNSS, GPS

_SEA_PERMITTIVITY = 74.6 + 51.9j  # at L1, for warm water of 35 psu
_WOBBLE = np.radians(0.1)
_WOBBLE_PERIODS = np.array([1900.0, 2850.0, 5700.0])  # s, of roll, pitch and yaw


def attitude(spacecraft: int, seconds: np.ndarray, roll: float = 0.0) -> np.ndarray:
    """Roll, pitch and yaw in radians, (n, 3), about a commanded `roll`."""
    return _WOBBLE * np.sin(2 * np.pi * seconds[:, None] / _WOBBLE_PERIODS + spacecraft) + [roll, 0, 0]


def sea_reflectivity(incidence: np.ndarray) -> np.ndarray:
    """Fresnel's power coefficient from right- to left-hand circular polarisation; incidence in degrees."""
    cosine = np.cos(np.radians(incidence))
    root = np.sqrt(_SEA_PERMITTIVITY - 1 + cosine**2)
    vertical = (_SEA_PERMITTIVITY * cosine - root) / (_SEA_PERMITTIVITY * cosine + root)
    return np.abs((vertical - (cosine - root) / (cosine + root)) / 2) ** 2


@dataclass(frozen=True)
class Reflections(Table):
    """Vectors are ECEF in whole metres and m/s, as Level 1 stores them. NaN without a specular point."""

    sc_pos: np.ndarray
    sc_vel: np.ndarray
    tx_pos: np.ndarray
    tx_vel: np.ndarray
    sp_pos: np.ndarray
    attitude: np.ndarray  # radians
    theta: np.ndarray  # degrees off the body's z axis
    azimuth: np.ndarray  # degrees in the body frame
    antenna: np.ndarray
    gain: np.ndarray  # dBi

    @classmethod
    def of(
        cls,
        spacecraft: int,
        prn: np.ndarray,
        seconds: np.ndarray,
        patterns: AntennaPatterns,
        roll: float = 0.0,
    ) -> Self:
        sc_pos, sc_vel = np.rint(CYGNSS.state(spacecraft - 1, seconds))
        tx_pos, tx_vel = np.rint(GPS.state(prn - 1, seconds))
        sp_pos = np.rint(geodesy.specular_point(sc_pos, tx_pos))
        angles = attitude(spacecraft, seconds, roll)
        look = geodesy.unit(sp_pos - sc_pos)[:, None]
        theta, azimuth = geodesy.direction_angles(
            geodesy.dot(geodesy.body_axes(sc_pos, sc_vel, angles), look)
        )
        antenna = np.where(azimuth < 180, STARBOARD, PORT)
        gain = patterns.gain_towards(np.array([spacecraft]), antenna, theta, azimuth)
        return cls(sc_pos, sc_vel, tx_pos, tx_vel, sp_pos, angles, theta, azimuth, antenna, gain)

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Metres from the specular point to the receiver and to the transmitter."""
        to_receiver, to_transmitter = self.sc_pos - self.sp_pos, self.tx_pos - self.sp_pos
        return np.linalg.norm(to_receiver, axis=-1), np.linalg.norm(to_transmitter, axis=-1)

    def range_corrected_gain(self) -> np.ndarray:
        """The figure by which the receiver chooses what to track, in dB above an arbitrary level."""
        return self.gain - 20 * np.log10(np.multiply(*self.ranges()))
