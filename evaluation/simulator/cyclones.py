"""Tropical cyclones, placed where the spacecraft will cross them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...core.exceptions import InputError
from ...physics import geodesy
from ...physics.antenna import synthetic_patterns
from ...physics.constants import MEAN_EARTH_RADIUS
from ...physics.grid import Grid
from ..land import is_near_land
from .orbits import POORLY_KNOWN_PRNS, elapsed
from .reflections import Reflections
from .scenario import Scenario
from .tracking import DECISION_INTERVAL, Tracker

_REACH = 700e3  # m, where a cyclone's own wind ends
_INFLOW = np.radians(20)
_PEAKS, _CORES = (38.0, 52.0), (35e3, 50e3)  # m/s and m, the spans over cyclones
_WESTWARD = 5.0  # m/s
_MISPLACED, _WEAKENED, _BROADENED = 50e3, 0.7, 1.6  # what a global model makes of one: m, and two factors
_LATITUDES = (8.0, 32.0)  # degrees from the equator, where they are put if there is room
_OFFSHORE, _NEAR, _APART = 150e3, 150e3, 800e3  # m from land, to the DDMs that count as crossing, to the next
_SURVEY = np.timedelta64(6, "h")


@dataclass(frozen=True)
class Cyclone:
    """A vortex that moves westward at 5 m/s. At `time` its centre is at `latitude` and `longitude`."""

    time: np.datetime64
    latitude: float  # degrees
    longitude: float
    peak_speed: float  # m/s, without the wind around it
    core_radius: float  # m from the centre to the strongest wind

    def position(self, time: np.datetime64) -> tuple[float, float]:
        """The centre's latitude and longitude in degrees at any time."""
        moved = self.shifted(-_WESTWARD * float((time - self.time) / np.timedelta64(1, "s")), 0)
        return moved.latitude, moved.longitude

    def shifted(self, east: float, north: float) -> Self:
        """The same, moved by so many metres."""
        east, north = np.degrees(np.array([east, north]) / MEAN_EARTH_RADIUS).tolist()
        longitude = (self.longitude + east / float(np.cos(np.radians(self.latitude)))) % 360
        return replace(self, latitude=self.latitude + north, longitude=longitude)

    def as_modelled(self, random: np.random.Generator) -> Self:
        """As a background has it: displaced in some direction, weaker and broader."""
        direction = random.uniform(0, 2 * np.pi)
        moved = self.shifted(_MISPLACED * np.cos(direction), _MISPLACED * np.sin(direction))
        return replace(
            moved, peak_speed=_WEAKENED * self.peak_speed, core_radius=_BROADENED * self.core_radius
        )


def add_vortex(
    wind: np.ndarray, grid: Grid, latitude: float, longitude: float, peak: float, core: float
) -> None:
    """Add a cyclonic vortex to u and v in place: `peak` in m/s at `core` metres from its centre."""
    north = np.radians(grid.latitudes - latitude) * MEAN_EARTH_RADIUS
    east = np.radians((grid.longitudes - longitude + 180) % 360 - 180) * MEAN_EARTH_RADIUS
    east *= np.cos(np.radians(latitude))
    rows, columns = np.ix_(np.abs(north) < _REACH, np.abs(east) < _REACH)
    north, east = north[rows], east[columns]
    radius = np.hypot(north, east)
    taper = np.maximum(1 - (radius / _REACH) ** 2, 0) ** 2
    spin = peak * taper * 2 * core / (radius**2 + core**2)
    around, inward = np.copysign(np.cos(_INFLOW), latitude), np.sin(_INFLOW)
    wind[0, rows, columns] -= spin * (north * around + east * inward)
    wind[1, rows, columns] += spin * (east * around - north * inward)


def place_cyclones(scenario: Scenario) -> tuple[Cyclone, ...]:
    """As many as the scenario asks for, at sea and apart, with the most often crossed first."""
    if not scenario.cyclones:
        return ()
    times, points = _specular_points(scenario)
    latitude, longitude, _ = geodesy.ecef_to_geodetic(points)
    crossings = KDTree(points).query_ball_point(points, _NEAR, return_length=True)
    tropical = (np.abs(latitude) > _LATITUDES[0]) & (np.abs(latitude) < _LATITUDES[1])
    merit = crossings + tropical * len(points)
    free, cyclones = ~is_near_land(latitude, longitude, _OFFSHORE), []
    for number in range(scenario.cyclones):
        if not free.any():
            raise InputError(
                f"only {number} of the {scenario.cyclones} cyclones fit under the tracks, at sea and "
                f"{_APART / 1e3:.0f} km apart; ask for fewer, or choose a larger region or a longer period"
            )
        best = np.where(free, merit, -1).argmax()
        free &= np.linalg.norm(points - points[best], axis=1) > _APART
        random = scenario.random("cyclone", number)
        place = float(latitude[best]), float(longitude[best])
        cyclones.append(Cyclone(times[best], *place, random.uniform(*_PEAKS), random.uniform(*_CORES)))
    return tuple(cyclones)


def _specular_points(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Times and ECEF positions along the tracks of the first hours that will have no flag of their own."""
    step = np.timedelta64(DECISION_INTERVAL, "s")
    times = np.arange(scenario.start, min(scenario.end, scenario.start + _SURVEY), step)
    patterns, seconds, found = synthetic_patterns(scenario.seed), elapsed(times), []
    for spacecraft in scenario.spacecraft:
        sample, _, tracks = Tracker(scenario, spacecraft, patterns).follow(seconds)
        points = Reflections.of(spacecraft, tracks.prn, seconds[sample], patterns).sp_pos
        good = scenario.covers(*geodesy.ecef_to_geodetic(points)[:2]) & ~np.isin(
            tracks.prn, POORLY_KNOWN_PRNS
        )
        found.append((times[sample][good], points[good]))
    return np.concatenate([each[0] for each in found]), np.concatenate([each[1] for each in found])
