"""Moored buoys as a reference: at the specular points near them, and at the buoys themselves."""

import numpy as np
from scipy.spatial import KDTree

from ...assimilation.places import positions_km
from ...formats.buoys.archive import BuoyArchive, BuoyWinds
from ...formats.files.inputs import Inputs, PathLike
from .passes import MAX_DISTANCE_KM

MAX_BUOY_LAG = np.timedelta64(30, "m")  # which finds a record of a buoy that reports once an hour
_TICK = np.timedelta64(1, "ns")


class BuoyReference:
    """10 m winds of moored buoys."""

    usual_error = 0.8
    """In m/s. It is mostly the difference between a point and an area, which no averaging in time removes."""
    simulated = False

    def __init__(self, inputs: Inputs, stations: PathLike | None = None) -> None:
        self.archive = BuoyArchive(inputs, stations)
        self.paths, self.label = self.archive.paths, self.archive.label

    def around(self, first: np.datetime64, last: np.datetime64) -> BuoyWinds:
        """The records within 30 minutes of a period."""
        return self.archive.between(first - MAX_BUOY_LAG, last + MAX_BUOY_LAG + _TICK)

    def at_points(
        self, valid: object, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> np.ndarray:
        """Speed, u and v (3, points) in m/s: means of the records within 30 minutes and 25 km, else NaN."""
        points = positions_km(np.asarray(latitude, float), np.asarray(longitude, float))
        known = np.flatnonzero(np.isfinite(points).all(axis=-1) & ~np.isnat(time))
        if not len(known) or not len(near := self.around(time[known].min(), time[known].max())):
            return np.full((3, len(points)), np.nan)
        buoys = KDTree(positions_km(near.latitude, near.longitude))
        pairs = KDTree(points[known]).sparse_distance_matrix(buoys, MAX_DISTANCE_KM, output_type="ndarray")
        pairs = pairs[np.abs(near.time[pairs["j"]] - time[known[pairs["i"]]]) <= MAX_BUOY_LAG]
        return _means(known[pairs["i"]], near.winds[pairs["j"]], len(points))

    def counted_at_points(
        self, valid: object, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.at_points(valid, time, latitude, longitude), np.ones(len(time))

    def nearest_to(self, centre: np.datetime64, start: np.datetime64, end: np.datetime64) -> BuoyWinds:
        """Each buoy's record from `start` up to `end` that is nearest to `centre`, within 30 minutes."""
        found = self.around(centre, centre)
        found = found[(found.time >= start) & (found.time < end)]
        found = found[np.argsort(np.abs(found.time - centre), kind="stable")]
        return found[np.unique(found.station, return_index=True)[1]]


def _means(point: np.ndarray, winds: np.ndarray, points: int) -> np.ndarray:
    """A record without a direction still counts for the speed."""
    known = np.isfinite(winds.T)
    sums, counts = (
        np.array([np.bincount(point, column, points) for column in columns])
        for columns in (np.where(known, winds.T, 0), known)
    )
    return sums / np.where(counts, counts, np.nan)
