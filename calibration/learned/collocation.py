"""Scatterometer winds at the specular points."""

import numpy as np
from scipy.spatial import KDTree

from ...formats.scatterometer.archive import SwathArchive
from ...physics.geodesy import geodetic_to_ecef

_BELL = 15e3  # m, the standard deviation of a cell's weight; a cell may lie twice as far
_NEIGHBOURS = 8  # within that bell
_LONGEST_GAP = np.timedelta64(30, "m")


class Collocator:
    """Holds only the swaths near the time that it was last asked for."""

    def __init__(self, archive: SwathArchive) -> None:
        self._archive = archive
        self._cells: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def at(self, time: np.datetime64, position: np.ndarray, bell: float = _BELL) -> np.ndarray:
        """The weighted mean u and v (n, 2) of the usable cells near ECEF points in m; NaN if none is."""
        wanted = self._archive.overlapping(time - _LONGEST_GAP, time + _LONGEST_GAP)
        self._cells = {index: self._cells.get(index) or self._read(index) for index in wanted}
        if not wanted:
            return np.full((len(position), 2), np.nan)
        times, places, winds = map(np.concatenate, zip(*self._cells.values(), strict=True))
        recent = np.abs(times - time) <= _LONGEST_GAP
        neighbours = round(_NEIGHBOURS * (bell / _BELL) ** 2)
        distance, cell = KDTree(places[recent]).query(position, neighbours, distance_upper_bound=2 * bell)
        # A neighbour that is missing lies infinitely far away, and has the index after the last.
        weight, winds = np.exp(-0.5 * (distance / bell) ** 2), np.pad(winds[recent], ((0, 1), (0, 0)))
        with np.errstate(invalid="ignore"):
            return np.einsum("nk,nkc->nc", weight, winds[cell]) / weight.sum(axis=1, keepdims=True)

    def _read(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        swath = self._archive.read(index)
        usable = swath.usable.values & np.isfinite(swath.u.values + swath.v.values)
        time, latitude, longitude, u, v = (
            swath[name].values[usable] for name in ("time", "latitude", "longitude", "u", "v")
        )
        return time, geodetic_to_ecef(latitude, longitude), np.stack([u, v], axis=1)
