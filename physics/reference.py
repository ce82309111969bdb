"""The radar equation summed plainly over square cells, in float64: the check on the tuned operator."""

import numpy as np

from .antenna import AntennaPatterns
from .constants import CHIP_LENGTH, COHERENT_TIME, DELAYS, DOPPLERS, WAVELENGTH
from .geodesy import (
    body_axes,
    direction_angles,
    dot,
    ecef_to_geodetic,
    geodetic_to_ecef,
    surface_normal,
    unit,
)
from .grid import Grid
from .observations import Geometry
from .power_offsets import PowerOffsets
from .receiver import delay_response, lobe_steepness
from .slope_law import KATZBERG, SlopeLaw

_HALF_WIDTH = 130e3  # m; holds the last delay up to 65 degrees of incidence


def reference_ddm(
    geometry: Geometry,
    grid: Grid,
    speed: np.ndarray,
    antenna: AntennaPatterns | None = None,
    cell: float = 1000.0,
    *,
    slope_law: SlopeLaw = KATZBERG,
    offsets: PowerOffsets | None = None,
    bandwidth: float | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a geometry of one row and cells `cell` metres wide: the DDM in watts (17, 11), the grid nodes
    that it sees, and its Jacobian to the wind speed there (nodes, 17, 11), in watts per m/s."""
    g = geometry
    points, latitude, longitude, area = _cells(g.sp_pos[0], cell)
    row_delays = (np.arange(DELAYS) - g.sp_row) * g.delay_resolution
    column_dopplers = (np.arange(DOPPLERS) - g.sp_col) * g.doppler_resolution
    delay = (_path(g, points) - _path(g, g.sp_pos)) / CHIP_LENGTH
    seen = delay < row_delays[-1] + 1 / lobe_steepness(g.prn)
    points, latitude, longitude, area, delay = (a[seen] for a in (points, latitude, longitude, area, delay))

    response = delay_response(row_delays - delay[:, None], lobe_steepness(g.prn), bandwidth)
    doppler = _doppler(g, points) - _doppler(g, g.sp_pos)
    sinc = np.sinc((column_dopplers - doppler[:, None]) * COHERENT_TIME)
    ambiguity = (response[:, :, None] * sinc[:, None, :] ** 2).reshape(len(points), -1)

    q = unit(g.sc_pos - points) + unit(g.tx_pos - points)
    slope_squared = dot(q, q) / dot(q, surface_normal(points)) ** 2 - 1
    curve = slope_law.variance(grid.interpolate(speed, latitude, longitude))
    variance, variance_rate = slope_law.factor(g) * np.array(curve)
    slope_density = np.exp(-slope_squared / (2 * variance)) / (2 * np.pi * variance)
    cross_section = np.pi * g.fresnel * (1 + slope_squared) ** 2 * slope_density
    spreading = dot(g.sc_pos - points, g.sc_pos - points) * dot(g.tx_pos - points, g.tx_pos - points)
    gain = 10 ** ((_gain(g, points, antenna) + (offsets.decibels(g) if offsets else 0)) / 10)
    power = g.eirp * WAVELENGTH**2 / (4 * np.pi) ** 3 * gain * cross_section * area / spreading
    power_rate = power * (slope_squared / (2 * variance) - 1) / variance * variance_rate

    corners, weights = grid.stencil(latitude, longitude)
    nodes, position = np.unique(corners, return_inverse=True)
    by_node = np.zeros((len(nodes), len(points)))
    by_node[position.reshape(corners.shape), np.arange(len(points))[:, None]] = weights * power_rate[:, None]
    return (
        (power @ ambiguity).reshape(DELAYS, DOPPLERS),
        nodes,
        (by_node @ ambiguity).reshape(-1, DELAYS, DOPPLERS),
    )


def _cells(centre: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Positions, latitudes, longitudes and areas of cells on the ellipsoid through `centre`."""
    centre_latitude, centre_longitude, height = ecef_to_geodetic(centre)
    steps = np.arange(-_HALF_WIDTH, _HALF_WIDTH + cell, cell) / 111e3
    latitude, longitude = np.meshgrid(
        centre_latitude + steps, centre_longitude + steps / np.cos(np.radians(centre_latitude)), indexing="ij"
    )
    points = geodetic_to_ecef(latitude, longitude, height)
    area = np.prod([np.linalg.norm(np.gradient(points, axis=axis), axis=-1) for axis in (0, 1)], axis=0)
    return points.reshape(-1, 3), latitude.ravel(), longitude.ravel(), area.ravel()


def _path(g: Geometry, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(g.sc_pos - points, axis=-1) + np.linalg.norm(g.tx_pos - points, axis=-1)


def _doppler(g: Geometry, points: np.ndarray) -> np.ndarray:
    return -(dot(g.sc_vel, unit(g.sc_pos - points)) + dot(g.tx_vel, unit(g.tx_pos - points))) / WAVELENGTH


def _gain(g: Geometry, points: np.ndarray, antenna: AntennaPatterns | None) -> np.ndarray:
    if antenna is None:
        return g.rx_gain
    looks = (
        unit(np.concatenate([g.sp_pos, points]) - g.sc_pos) @ body_axes(g.sc_pos, g.sc_vel, g.attitude)[0].T
    )
    pattern = antenna.gain_towards(g.spacecraft, g.antenna, *direction_angles(looks))
    return g.rx_gain + np.nan_to_num(pattern[1:] - pattern[0])
