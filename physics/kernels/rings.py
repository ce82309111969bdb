"""Sixteen points at a time on a ring of equal delay, and all that does not depend on the wind there."""

from typing import Any

import numpy as np

from ...core import simd
from ...core.jit import inlined
from ...core.simd import LANES, Lanes
from ..antenna import TABLE_SIDE, AntennaPatterns
from ..constants import CHIP_LENGTH

Ray = tuple[Lanes, Lanes, Lanes]
_HALF_SIDE = (TABLE_SIDE - 1) / 2
_NO_TABLES = np.ones(1, np.float32)


def antenna_tables(antenna: AntennaPatterns | None) -> np.ndarray:
    """The `tables` argument of `apply_gain`."""
    return _NO_TABLES if antenna is None else antenna.tables.reshape(-1)


@inlined
def ring_points(frame: Any, rho: Lanes, cosine: Lanes, sine: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """East and north offsets (m) where the delay is rho^2 of the rim's, and area per area of the disc."""
    dx = frame.along.x * cosine + frame.across.x * sine
    dy = frame.along.y * cosine + frame.across.y * sine
    rim_path = frame.rim_delay * np.float32(CHIP_LENGTH)
    # The cubic term of the receiver's leg gives the radius to 0.3 %, and one Newton step does the rest.
    nearness = np.float32(1) / frame.rx_range
    towards = (dx * frame.rx.x + dy * frame.rx.y) * nearness
    bend = 0.5 * (dx * dx + dy * dy - towards * towards) + frame.rx.z * _sag(frame, dx, dy)
    radius = rho * (1 - rho * towards * bend * (0.5 * nearness * nearness / rim_path))
    x, y = frame.centre.x + radius * dx, frame.centre.y + radius * dy
    sag = _sag(frame, x, y)
    rx_excess, rx_range = _leg(frame.rx, frame.rx_range, x, y, sag)
    tx_excess, tx_range = _leg(frame.tx, frame.tx_range, x, y, sag)
    sag_rate = 2 * (frame.sag.x * x * dx + frame.sag.y * y * dy)
    path_rate = ((x - frame.rx.x) * dx + (y - frame.rx.y) * dy + (frame.rx.z + sag) * sag_rate) / rx_range
    path_rate += ((x - frame.tx.x) * dx + (y - frame.tx.y) * dy + (frame.tx.z + sag) * sag_rate) / tx_range
    run = 1 / path_rate
    area = 2 * rim_path * radius * run
    radius -= (rx_excess + tx_excess - frame.centre_path - rim_path * rho * rho) * run
    return frame.centre.x + radius * dx, frame.centre.y + radius * dy, area


@inlined
def surface_terms(frame: Any, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """At points of the surface: weight, half the squared mirror slope, and Doppler from the specular point's.

    The weight is spreading x (q / q_z)^4, over its value at the specular point.
    """
    sag = _sag(frame, x, y)
    to_rx, rx_nearness = _unit(frame.rx.x - x, frame.rx.y - y, frame.rx.z + sag)
    to_tx, tx_nearness = _unit(frame.tx.x - x, frame.tx.y - y, frame.tx.z + sag)
    qx, qy, qz = to_rx[0] + to_tx[0], to_rx[1] + to_tx[1], to_rx[2] + to_tx[2]
    nx, ny = 2 * frame.sag.x * x, 2 * frame.sag.y * y  # the normal is (nx, ny, 1), not normalised
    normal_part = qx * nx + qy * ny + qz
    cx, cy, cz = qy - qz * ny, qz * nx - qx, qx * ny - qy * nx
    slope_squared = (cx * cx + cy * cy + cz * cz) / (normal_part * normal_part)
    amplitude = (frame.rx_range * rx_nearness) * (frame.tx_range * tx_nearness) * (1 + slope_squared)
    weight = amplitude * amplitude
    rx_receding, tx_receding = _along(frame.rx_velocity, to_rx), _along(frame.tx_velocity, to_tx)
    return weight, 0.5 * slope_squared, 0 - rx_receding - tx_receding - frame.specular_doppler


@inlined
def degrees_from_specular(frame: Any, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Latitude and longitude of points of the surface, less the specular point's, to second order."""
    north = (y - 0.5 * frame.convergence * x * x) * frame.north_rate
    return north, x * (1 + frame.convergence * y) * frame.east_rate


@inlined
def _sag(frame: Any, x: Lanes, y: Lanes) -> Lanes:
    return frame.sag.x * x * x + frame.sag.y * y * y


@inlined
def _leg(satellite: Any, specular_range: float, x: Lanes, y: Lanes, sag: Lanes) -> tuple[Lanes, Lanes]:
    """The range to a satellite less the specular point's, in a form that float32 can hold, and the range."""
    growth = x * (x - 2 * satellite.x) + y * (y - 2 * satellite.y) + sag * (sag + 2 * satellite.z)
    distance = simd.sqrt(specular_range * specular_range + growth)
    return growth / (distance + specular_range), distance


@inlined
def _unit(x: Lanes, y: Lanes, z: Lanes) -> tuple[Ray, Lanes]:
    nearness = 1 / simd.sqrt(x * x + y * y + z * z)
    return (x * nearness, y * nearness, z * nearness), nearness


@inlined
def apply_gain(
    frame: Any, tables: np.ndarray, points: np.ndarray, xs: int, ys: int, weights: int, count: int
) -> None:
    """Multiply weights by the antenna's gain over that towards the specular point.

    `xs`, `ys` and `weights` are the offsets in `points` of runs of `count` values.
    """
    if frame.pattern < 0:
        return
    # The first round looks at the specular point itself, so that the lookup is compiled only once.
    x = y = specular = simd.broadcast(0.0)
    for at in range(-LANES, count, LANES):
        if at >= 0:
            x, y = simd.load(points, xs + at), simd.load(points, ys + at)
        to_rx = _unit(frame.rx.x - x, frame.rx.y - y, frame.rx.z + _sag(frame, x, y))[0]
        row, column = (
            _HALF_SIDE * (1 - _along(frame.body_x, to_rx)),
            _HALF_SIDE * (1 - _along(frame.body_y, to_rx)),
        )
        cell, up, across = simd.locate(row, column, TABLE_SIDE, TABLE_SIDE)
        gain = simd.bilinear(tables, frame.pattern * TABLE_SIDE * TABLE_SIDE, TABLE_SIDE, cell, up, across)
        if at < 0:
            specular = 1 / gain
        else:
            simd.store(points, weights + at, simd.load(points, weights + at) * gain * specular)


@inlined
def _along(vector: Any, ray: Ray) -> Lanes:
    return vector.x * ray[0] + vector.y * ray[1] + vector.z * ray[2]
