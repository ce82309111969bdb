"""A scatterometer pass in each cycle, steered over the DDMs so that there is something to verify with."""

import numpy as np
from scipy.spatial import KDTree

from ...formats.scatterometer.knmi_writer import KnmiSwath
from ...physics import geodesy
from ...physics.constants import MEAN_EARTH_RADIUS
from ..land import is_land
from .scenario import CYCLE, Scenario

_CELL = 25e3  # m
_GROUND_SPEED = 6.6e3  # m/s
_INCLINATION = np.radians(98.7)
_RIGHT_SWATH = 375e3 + _CELL * np.arange(21)  # m from the ground track
_ACROSS = np.concatenate([-_RIGHT_SWATH[::-1], _RIGHT_SWATH])
_NOISE = 0.5  # m/s in each component
_CANDIDATES = 200


def overpass(
    scenario: Scenario, cycle: np.datetime64, targets: np.ndarray, truth: np.ndarray, background: np.ndarray
) -> KnmiSwath:
    """The rows, within the grid, of a pass whose right swath crosses the densest of the ECEF `targets`."""
    count = int((cycle - np.datetime64(0, "ns")) // CYCLE)
    half = int(CYCLE / np.timedelta64(2, "s") * _GROUND_SPEED / _CELL)
    along = _CELL * np.arange(-half, half + 1)
    latitude, longitude = _cells(_busiest(targets), along, ascending=count % 2 == 0)
    wind = scenario.truth_grid.interpolate(truth, latitude, longitude)
    covered = np.flatnonzero(np.isfinite(wind[0]).any(axis=1))
    rows = slice(covered[0], covered[-1] + 1)
    latitude, longitude, wind = latitude[rows], longitude[rows], wind[:, rows]
    wind = wind + scenario.random("ascat", count).normal(0, _NOISE, wind.shape)
    return KnmiSwath(
        time=cycle + CYCLE // 2 + np.rint(along[rows] / _GROUND_SPEED).astype("timedelta64[s]"),
        latitude=latitude,
        longitude=longitude,
        wind=wind,
        model=scenario.background_grid.interpolate(background, latitude, longitude),
        land=is_land(latitude, longitude),
    )


def _busiest(targets: np.ndarray) -> np.ndarray:
    candidates = targets[:: 1 + len(targets) // _CANDIDATES]
    neighbours = KDTree(targets).query_ball_point(candidates, np.ptp(_RIGHT_SWATH) / 2, return_length=True)
    return candidates[neighbours.argmax()]


def _cells(target: np.ndarray, along: np.ndarray, ascending: bool) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes (rows, 42) beside a great circle, with `target` in mid swath at `along` 0."""
    up = geodesy.surface_normal(target)
    east = geodesy.unit(np.cross([0, 0, 1], up))
    eastward = np.cos(_INCLINATION) / np.hypot(up[0], up[1])
    ahead = eastward * east + np.sqrt(1 - eastward**2) * (1 if ascending else -1) * np.cross(up, east)
    right = np.cross(ahead, up)
    offset = _RIGHT_SWATH.mean() / MEAN_EARTH_RADIUS
    nadir, pole = np.cos(offset) * up - np.sin(offset) * right, np.cos(offset) * right + np.sin(offset) * up
    forward, sideways = along[:, None, None] / MEAN_EARTH_RADIUS, _ACROSS[:, None] / MEAN_EARTH_RADIUS
    cells = np.cos(sideways) * (np.cos(forward) * nadir + np.sin(forward) * ahead) + np.sin(sideways) * pole
    colatitude, longitude = geodesy.direction_angles(cells)
    return 90 - colatitude, longitude
