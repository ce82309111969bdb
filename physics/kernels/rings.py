"""Sixteen points at a time on a ring of equal delay, and all that does not depend on the wind there."""

from typing import Any

import numpy as np

from ...core import simd
from ...core.jit import inlined
from ...core.simd import Lanes
from ..antenna import TABLE_SIDE, AntennaPatterns
from ..constants import CHIP_LENGTH

Ray = tuple[Lanes, Lanes, Lanes]
_NO_TABLES = np.ones((1, 1, 1), np.float32)


def antenna_tables(antenna: AntennaPatterns | None) -> np.ndarray:
    """The `tables` argument of `surface_terms`."""
    return _NO_TABLES if antenna is None else antenna.tables


@inlined
def ring_points(frame: Any, rho: Lanes, cosine: Lanes, sine: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """East and north offsets (m) where the delay is rho^2 of the rim's, and area per area of the disc."""
    dx = frame.along[0] * cosine + frame.across[0] * sine
    dy = frame.along[1] * cosine + frame.across[1] * sine
    rim_path = frame.rim_delay * np.float32(CHIP_LENGTH)
    # The cubic term of the receiver's leg gives the radius to 0.3 %, and one Newton step does the rest.
    nearness = np.float32(1) / frame.rx_range
    towards = (dx * frame.rx[0] + dy * frame.rx[1]) * nearness
    bend = 0.5 * (dx * dx + dy * dy - towards * towards) + frame.rx[2] * _sag(frame, dx, dy)
    radius = rho * (1 - rho * towards * bend * (0.5 * nearness * nearness / rim_path))
    x, y = frame.centre[0] + radius * dx, frame.centre[1] + radius * dy
    sag = _sag(frame, x, y)
    rx_excess, rx_range = _leg(frame.rx[0], frame.rx[1], frame.rx[2], frame.rx_range, x, y, sag)
    tx_excess, tx_range = _leg(frame.tx[0], frame.tx[1], frame.tx[2], frame.tx_range, x, y, sag)
    sag_rate = 2 * (frame.sag[0] * x * dx + frame.sag[1] * y * dy)
    path_rate = ((x - frame.rx[0]) * dx + (y - frame.rx[1]) * dy + (frame.rx[2] + sag) * sag_rate) / rx_range
    path_rate += ((x - frame.tx[0]) * dx + (y - frame.tx[1]) * dy + (frame.tx[2] + sag) * sag_rate) / tx_range
    run = 1 / path_rate
    area = 2 * rim_path * radius * run
    radius -= (rx_excess + tx_excess - frame.centre_path - rim_path * rho * rho) * run
    return frame.centre[0] + radius * dx, frame.centre[1] + radius * dy, area


@inlined
def surface_terms(frame: Any, tables: np.ndarray, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """At points of the surface: weight, half the squared mirror slope, and Doppler from the specular point's.

    The weight is antenna gain x spreading x (q / q_z)^4, over its value at the specular point.
    """
    sag = _sag(frame, x, y)
    to_rx, rx_nearness = _unit(frame.rx[0] - x, frame.rx[1] - y, frame.rx[2] + sag)
    to_tx, tx_nearness = _unit(frame.tx[0] - x, frame.tx[1] - y, frame.tx[2] + sag)
    qx, qy, qz = to_rx[0] + to_tx[0], to_rx[1] + to_tx[1], to_rx[2] + to_tx[2]
    nx, ny = 2 * frame.sag[0] * x, 2 * frame.sag[1] * y  # the normal is (nx, ny, 1), not normalised
    normal_part = qx * nx + qy * ny + qz
    cx, cy, cz = qy - qz * ny, qz * nx - qx, qx * ny - qy * nx
    slope_squared = (cx * cx + cy * cy + cz * cz) / (normal_part * normal_part)
    amplitude = (frame.rx_range * rx_nearness) * (frame.tx_range * tx_nearness) * (1 + slope_squared)
    weight = amplitude * amplitude
    if frame.pattern >= 0:
        zero = simd.broadcast(0.0)
        specular = _unit(frame.rx[0] + zero, frame.rx[1] + zero, frame.rx[2] + zero)[0]
        weight *= _gain(frame, tables, to_rx) / _gain(frame, tables, specular)
    rx_receding = (
        frame.rx_velocity[0] * to_rx[0] + frame.rx_velocity[1] * to_rx[1] + frame.rx_velocity[2] * to_rx[2]
    )
    tx_receding = (
        frame.tx_velocity[0] * to_tx[0] + frame.tx_velocity[1] * to_tx[1] + frame.tx_velocity[2] * to_tx[2]
    )
    return weight, 0.5 * slope_squared, 0 - rx_receding - tx_receding - frame.specular_doppler


@inlined
def degrees_from_specular(frame: Any, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Latitude and longitude of points of the surface, less the specular point's, to second order."""
    north = (y - 0.5 * frame.convergence * x * x) * frame.north_rate
    return north, x * (1 + frame.convergence * y) * frame.east_rate


@inlined
def _sag(frame: Any, x: Lanes, y: Lanes) -> Lanes:
    return frame.sag[0] * x * x + frame.sag[1] * y * y


@inlined
def _leg(
    east: float, north: float, up: float, specular_range: float, x: Lanes, y: Lanes, sag: Lanes
) -> tuple[Lanes, Lanes]:
    """The range to a satellite less the specular point's, in a form that float32 can hold, and the range."""
    growth = x * (x - 2 * east) + y * (y - 2 * north) + sag * (sag + 2 * up)
    distance = simd.sqrt(specular_range * specular_range + growth)
    return growth / (distance + specular_range), distance


@inlined
def _unit(x: Lanes, y: Lanes, z: Lanes) -> tuple[Ray, Lanes]:
    nearness = 1 / simd.sqrt(x * x + y * y + z * z)
    return (x * nearness, y * nearness, z * nearness), nearness


@inlined
def _gain(frame: Any, tables: np.ndarray, to_rx: Ray) -> Lanes:
    forward = frame.body_x[0] * to_rx[0] + frame.body_x[1] * to_rx[1] + frame.body_x[2] * to_rx[2]
    sideways = frame.body_y[0] * to_rx[0] + frame.body_y[1] * to_rx[1] + frame.body_y[2] * to_rx[2]
    half = (TABLE_SIDE - 1) / 2
    cell, up, across = simd.locate(half - half * forward, half - half * sideways, TABLE_SIDE, TABLE_SIDE)
    return simd.bilinear(tables, frame.pattern * TABLE_SIDE**2, TABLE_SIDE, cell, up, across)
