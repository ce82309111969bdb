"""Finding the cyclones in a wind field: closed, cyclonic circulations round a compact core."""

from dataclasses import dataclass, replace

import numpy as np

from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE, Lattice

_LATITUDES = (2.0, 40.0)  # degrees from the equator; further out, lows are fronts wound up and not vortices
_LATTICE_STEP = 0.5  # degrees
_LEAST_VORTICITY = 0.045  # m/s per km, over about 150 km; any cyclone that passes the tests below has more
# The swirl in m/s that makes a cyclone, by latitude. Among the westerlies, small eddies on fronts reach 10.
_LEAST_SWIRL = ((30.0, 35.0), (6.5, 13.0))
_LARGEST_CORE_KM = ((30.0, 35.0), (220.0, 110.0))  # by latitude; the broad lows there are well resolved
# The swirl on a cyclone's weakest side over its mean, by that mean in m/s. Along a front or beside a jet the
# wind turns on two sides only.
_LEAST_CLOSURE = ((10.0, 20.0), (0.7, 0.4))
_LENIENCE = 0.5  # on both limits, before the centre is known
_APART_KM = 300.0
_RADII_KM = np.geomspace(15.0, 330.0, 28)
_AROUND = np.exp(2j * np.pi * np.arange(16) / 16)
_SEARCH = np.array([0, *_AROUND[::2]])
_SEARCH_KM = (40.0, 30.0, 20.0, 12.0, 7.0, 4.0, 2.0)


@dataclass(frozen=True)
class Cyclone:
    """Places near it are complex numbers: km east of the centre, plus i times km north."""

    latitude: float  # of the centre, degrees
    longitude: float
    core_km: float = 0.0  # where the swirl is strongest
    swirl: float = 0.0  # m/s: the mean wind round the centre there

    @property
    def km_per_degree_east(self) -> float:
        return KM_PER_DEGREE * float(np.cos(np.radians(self.latitude)))

    def places(self, latitude: np.ndarray | float, longitude: np.ndarray | float) -> np.ndarray:
        east = (np.subtract(longitude, self.longitude) + 180) % 360 - 180
        return east * self.km_per_degree_east + 1j * KM_PER_DEGREE * np.subtract(latitude, self.latitude)

    def degrees(self, places: np.ndarray | complex) -> tuple[np.ndarray, np.ndarray]:
        north, east = np.imag(places) / KM_PER_DEGREE, np.real(places) / self.km_per_degree_east
        return np.asarray(self.latitude + north), np.asarray(self.longitude + east)

    def moved(self, place: complex) -> "Cyclone":
        latitude, longitude = self.degrees(place)
        return replace(self, latitude=float(latitude), longitude=float(longitude))

    def distance_km(self, other: "Cyclone") -> float:
        return float(abs(self.places(other.latitude, other.longitude)))


def find_cyclones(grid: Grid, wind: np.ndarray) -> list[Cyclone]:
    """In a wind (2, rows, columns) in m/s, the strongest first."""
    found: list[Cyclone] = []
    centred = (centre_near(grid, wind, each) for each in _candidates(grid, wind))
    for cyclone in sorted(centred, key=lambda each: -each.swirl):
        alone = all(cyclone.distance_km(other) > _APART_KM for other in found)
        if alone and _is_cyclone(grid, wind, cyclone):
            found.append(cyclone)
    return found


def centre_near(grid: Grid, wind: np.ndarray, guess: Cyclone) -> Cyclone:
    """The point within about 100 km round which the swirl is strongest."""
    radii = _RADII_KM[::3]
    for km in _SEARCH_KM:
        swirl = _swirls(grid, wind, *guess.degrees(km * _SEARCH), radii).mean(axis=2)
        point, ring = np.unravel_index(swirl.argmax(), swirl.shape)
        guess = replace(
            guess.moved(km * _SEARCH[point]), core_km=float(radii[ring]), swirl=float(swirl.max())
        )
        radii = _RADII_KM[np.abs(np.log(_RADII_KM / guess.core_km)) < 0.3]
    return guess


def _swirls(
    grid: Grid, wind: np.ndarray, latitude: np.ndarray, longitude: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """The cyclonic wind (centres, radii, azimuths) in m/s, less each ring's mean. Missing winds give 0."""
    latitude, degrees = latitude[:, None, None], radii[:, None] * _AROUND / KM_PER_DEGREE
    east = longitude[:, None, None] + degrees.real / np.cos(np.radians(latitude))
    u, v = grid.interpolate(wind, latitude + degrees.imag, east)
    known = np.isfinite(u)
    blowing = np.where(known, u + 1j * v, 0)
    steering = blowing.sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    return known * np.sign(latitude) * ((blowing - steering) / _AROUND).imag


def _closed(swirls: np.ndarray, latitude: np.ndarray, lenience: float = 1.0) -> np.ndarray:
    """For each centre, whether its swirls (centres, azimuths) are those of a cyclone."""
    mean, weakest = swirls.mean(axis=1), (swirls + np.roll(swirls, 1, axis=1)).min(axis=1) / 2
    strong = mean > np.sqrt(lenience) * np.interp(np.abs(latitude), *_LEAST_SWIRL)
    return strong & (weakest > lenience * np.interp(mean, *_LEAST_CLOSURE) * mean)


def _is_cyclone(grid: Grid, wind: np.ndarray, cyclone: Cyclone) -> bool:
    latitude, longitude = cyclone.degrees(np.zeros(1))
    swirls = _swirls(grid, wind, latitude, longitude, cyclone.core_km * np.array([0.8, 1, 1.25, 1.5]))
    compact = cyclone.core_km < np.interp(abs(cyclone.latitude), *_LARGEST_CORE_KM)
    return bool(compact and _closed(swirls.mean(axis=1), latitude)[0])


def _candidates(grid: Grid, wind: np.ndarray) -> list[Cyclone]:
    """The peaks of cyclonic vorticity. Most fields have few, and this is all that they cost."""
    lattice = Lattice.of(grid, _LATTICE_STEP)
    coarse, (u, v) = lattice.coarse, wind[:, :: lattice.stride, :: lattice.stride]
    latitude, km = coarse.latitudes, coarse.step * KM_PER_DEGREE
    if min(coarse.shape) < 3:
        return []
    sense = np.sign(latitude) * ((np.abs(latitude) >= _LATITUDES[0]) & (np.abs(latitude) <= _LATITUDES[1]))
    east = np.roll(v, -1, axis=1) - np.roll(v, 1, axis=1) if coarse.periodic else 2 * np.gradient(v, axis=1)
    east = east / np.maximum(np.cos(np.radians(latitude)), 0.1).astype(np.float32)[:, None]
    vorticity = (east / 2 - np.gradient(u, axis=0)) * (sense / km).astype(np.float32)[:, None]
    vorticity = lattice.blurred(np.where(np.isfinite(vorticity), vorticity, np.float32(0)), 45 / km)
    rows, columns = np.nonzero(vorticity > _LEAST_VORTICITY)
    up, across = np.indices((3, 3)).reshape(2, -1, 1) - 1
    around = vorticity[np.clip(rows + up, 0, coarse.rows - 1), (columns + across) % coarse.columns]
    peaks = vorticity[rows, columns] >= around.max(axis=0, initial=0)
    north, east = latitude[rows[peaks]], coarse.longitudes[columns[peaks]]
    swirls = _swirls(grid, wind, north, east, _RADII_KM[9:24:3])
    likely = _closed(swirls[np.arange(len(north)), swirls.mean(axis=2).argmax(axis=1)], north, _LENIENCE)
    return list(map(Cyclone, north[likely].tolist(), east[likely].tolist()))
