"""One cyclone of a background, changed as a whole by five numbers.

    wind(x) = steering + strength(r) (background(source(x)) - steering)

The source of a place lies back along the shift, and nearer to the centre or further by the size. Both
changes fade out between `INNER_KM` and `REACH_KM`, so the vortex stays one piece with its surroundings.
"""

import math

import numpy as np

from ...core import simd
from ...core.jit import kernel
from ...core.simd import LANES
from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE
from .finding import Cyclone

UNKNOWNS = ("east", "north", "strength", "size", "sharpness")
"""The shift in km, and three logarithms. Sharpness makes the core alone both stronger and smaller."""
SPREADS = np.array([45.0, 45.0, 0.3, 0.15, 0.3])
"""Their standard deviations in a global model's cyclones."""
LIMITS = np.array([160.0, 160.0, 1.2, 0.6, 0.9])
"""Beyond these the change would fold the field."""
INNER_KM, REACH_KM = 250.0, 650.0

_CORE = 2.5  # times the radius of the strongest swirl: the width of what sharpness changes
_SLACK = 1.1  # Sources lie within this multiple of the reach.


def fading(radius_km: np.ndarray) -> np.ndarray:
    """From 1 near a cyclone's centre to 0 at its reach."""
    outward = np.clip((radius_km - INNER_KM) / (REACH_KM - INNER_KM), 0, 1)
    return 1 - outward**2 * (3 - 2 * outward)


class Vortex:
    """It holds its own patch of a background (2, rows, columns), in m/s. Winds are u + iv."""

    def __init__(self, cyclone: Cyclone, grid: Grid, background: np.ndarray) -> None:
        self.cyclone, self.grid = cyclone, grid
        self._cell = grid.step * complex(cyclone.km_per_degree_east, KM_PER_DEGREE)
        row, column = (
            float(each) for each in grid.locate(np.array(cyclone.latitude), np.array(cyclone.longitude))
        )
        up, across = (math.ceil(_SLACK * REACH_KM / km) + 1 for km in (self._cell.imag, self._cell.real))
        rows, columns = round(row) + np.arange(-up, up + 1), round(column) + np.arange(-across, across + 1)
        places = (columns - column) * self._cell.real + 1j * self._cell.imag * (rows - row)[:, None]
        columns = columns % grid.columns if grid.periodic else columns
        on_rows, on_columns = np.clip(rows, 0, grid.rows - 1), np.clip(columns, 0, grid.columns - 1)
        patch = background[:, on_rows[:, None], on_columns]
        own = np.isfinite(patch).all(axis=0) & (rows == on_rows)[:, None] & (columns == on_columns)
        own &= np.abs(places) < REACH_KM
        self.nodes, self.places = (on_rows[:, None] * grid.columns + on_columns)[own], places[own]
        """The grid's nodes that it can change, and where they lie."""
        steering = patch[:, own].mean(axis=1, dtype=np.float32)
        self._patch = np.ascontiguousarray(_filled(patch), np.float32)
        per_cell, core = (1 / self._cell.real, 1 / self._cell.imag), 0.5 / (_CORE * cyclone.core_km) ** 2
        self._numbers = np.array([column - columns[0], row - rows[0], *per_cell, core, *steering], np.float32)

    def winds(self, changes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(places, changes), for changes (changes, UNKNOWNS)."""
        u, v, _ = self._changed(changes, places)
        return (u + 1j * v).T

    def speeds(self, changes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The same as magnitudes."""
        return np.ascontiguousarray(self._changed(changes, places)[2].T)

    def _changed(self, changes: np.ndarray, places: np.ndarray) -> np.ndarray:
        padded = np.zeros((3, -(-len(places) // LANES) * LANES), np.float32)
        padded[:, : len(places)] = places.real, places.imag, fading(np.abs(places))
        factors = np.clip(changes, -LIMITS, LIMITS).astype(np.float32, order="C")
        factors[:, 2:] = np.exp(factors[:, 2:])
        winds = np.empty((3, len(changes), padded.shape[1]), np.float32)
        _change(self._patch, self._numbers, padded, factors, winds)
        return winds[..., : len(places)]

    def steepness(self, change: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Roughly the G of `background_errors.flow` at the places, in m/s per 100 km, after one change."""
        radius, core = np.abs(places - complex(*change[:2])), self.cyclone.core_km * np.exp(change[3])
        return 100 * np.sqrt(2) * self.cyclone.swirl * np.exp(change[2]) / np.hypot(radius, core)

    def places_of(self, nodes: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(nodes, self.grid.columns)
        return self.cyclone.places(self.grid.latitudes[rows], self.grid.longitudes[columns])


def _filled(patch: np.ndarray) -> np.ndarray:
    """A storm may move away from a masked coast, and needs winds to bring with it."""
    missing = ~np.isfinite(patch).all(axis=0)
    if not missing.any():
        return patch
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return patch[:, rows, columns]


@kernel
def _change(
    patch: np.ndarray, numbers: np.ndarray, places: np.ndarray, changes: np.ndarray, winds: np.ndarray
) -> None:
    """Fills in u, v and the speed."""
    _, rows, columns = patch.shape
    count, plane = places.shape[1], winds[0].size
    for k in range(len(changes)):
        east, north, strength = changes[k, 0], changes[k, 1], changes[k, 2]
        shrink, sharpness = 1 / changes[k, 3], changes[k, 4] - 1
        for at in range(0, count, LANES):
            x, y, share = (
                simd.load(places, at),
                simd.load(places, count + at),
                simd.load(places, 2 * count + at),
            )
            dx, dy = (x - east) * shrink, (y - north) * shrink
            core = 1 / (1 + (dx * dx + dy * dy) * numbers[4])
            sharper = 1 + core * core * sharpness
            column = (x + share * (dx * sharper - x)) * numbers[2] + numbers[0]
            row = (y + share * (dy * sharper - y)) * numbers[3] + numbers[1]
            cell, up, across = simd.locate(row, column, rows, columns)
            factor = 1 + share * (sharper * strength - 1)
            u = (simd.bilinear(patch, 0, columns, cell, up, across) - numbers[5]) * factor + numbers[5]
            v = (
                simd.bilinear(patch, rows * columns, columns, cell, up, across) - numbers[6]
            ) * factor + numbers[6]
            simd.store(winds, k * count + at, u)
            simd.store(winds, plane + k * count + at, v)
            simd.store(winds, 2 * plane + k * count + at, simd.sqrt(u * u + v * v))
