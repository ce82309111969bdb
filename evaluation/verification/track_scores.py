"""Scores at the specular points and over swaths along them: Tables 3 and 4 of Huang et al. (2021)."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ...assimilation.places import positions_km
from ...formats.products.gridded import Fields
from ...formats.products.stored_cycle import StoredCycle
from ...formats.products.tracks import SOURCES, Points
from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE
from ..land import is_land
from .error_scores import ErrorLedger
from .references import PointReference, Reference
from .scores import WIND_BANDS, Score, Tally, direction_difference
from .valid_times import grid_times, track_times

SPECULAR, CELLS, NODES, BUOYS = "specular", "all_cells", "all_nodes", "all_buoys"
SWATH_WIDTHS_KM = (80, 120, 150)
LEAST_SPEED_FOR_DIRECTION = 4.0  # m/s
DENSITY_EDGES = np.arange(0, 60.1, 0.25)  # m/s

Scores = dict[str, dict[str, dict[str, Score]]]
"""By table, then by its row, then by the winds that were scored."""


class Ledger:
    """The tallies of one verification, and the joint histograms of speeds at its first place.

    That place, the specular points or else all cells or buoys, is also scored by wind band.
    """

    def __init__(self, first_place: str, reference_error: float = 0.0) -> None:
        self.errors = ErrorLedger(reference_error)
        self._tallies: dict[str, dict[str, Tally]] = defaultdict(lambda: defaultdict(Tally))
        self.densities: dict[str, np.ndarray] = {}  # counts on (reference, estimate)
        self._first_place = first_place

    def add(
        self, place: str, group: np.ndarray, winds: Mapping[str, np.ndarray], reference: np.ndarray
    ) -> None:
        """Score winds (2, points) against the reference's speed, u and v (3, points)."""
        speeds = {name: np.hypot(*wind) for name, wind in winds.items()}
        self.add_speeds("speed", place, group, speeds, reference[0])
        strong = np.where(reference[0] >= LEAST_SPEED_FOR_DIRECTION, reference[1:], np.nan)
        turns = {name: direction_difference(wind, strong) for name, wind in winds.items()}
        self._tallies["direction"][place].add(group, turns)
        if place == self._first_place:
            self._add_by_wind(group, speeds, reference[0])

    def add_errors(
        self,
        place: str,
        group: np.ndarray,
        winds: Mapping[str, np.ndarray],
        stated: Mapping[str, np.ndarray],
        reference: np.ndarray,
        averaged: np.ndarray | float = 1.0,
    ) -> None:
        """Score the stated errors (points) of some of the winds against the reference's speed."""
        speeds = {name: np.hypot(*wind) for name, wind in winds.items()}
        first = (CELLS if place == NODES else place) == self._first_place
        self.errors.add(place, group, speeds, stated, reference, averaged, by_wind=first)

    def add_speeds(
        self, table: str, row: str, group: np.ndarray, speeds: Mapping[str, np.ndarray], reference: np.ndarray
    ) -> None:
        self._tallies[table][row].add(group, {name: speed - reference for name, speed in speeds.items()})

    def scores(self) -> Scores:
        """Without the tables in which nothing was counted."""
        tables = {
            table: {row: rows[row].scores() for row in sorted(rows, key=lambda row: row in (CELLS, BUOYS))}
            for table, rows in self._tallies.items()
        }
        return {
            table: rows
            for table, rows in tables.items()
            if any(score.count for row in rows.values() for score in row.values())
        }

    def _add_by_wind(
        self, group: np.ndarray, speeds: Mapping[str, np.ndarray], reference: np.ndarray
    ) -> None:
        for band, (low, high) in WIND_BANDS.items():
            within = np.where((reference >= low) & (reference < high), reference, np.nan)
            self.add_speeds("speed_by_wind", band, group, speeds, within)
        paired = np.isfinite([reference, *speeds.values()]).all(axis=0)
        for name, speed in speeds.items():
            x, y = np.minimum([reference[paired], speed[paired]], DENSITY_EDGES[-1])
            self.densities[name] = self.densities.get(name, 0) + np.histogram2d(x, y, DENSITY_EDGES)[0]


def score_specular(ledger: Ledger, reference: PointReference, cycle: StoredCycle, points: Points) -> None:
    found, averaged = reference.counted_at_points(
        track_times(cycle, points.time), points.time, points.latitude, points.longitude
    )
    ledger.add(SPECULAR, points.track, points.winds, found)
    if "analysis_speed_error" in cycle.column_names:
        stated = cycle.columns(*(f"{name}_speed_error" for name in SOURCES)).values()
        ledger.add_errors(
            SPECULAR, points.track, points.winds, dict(zip(SOURCES, stated, strict=True)), found[0], averaged
        )


def score_swaths(
    ledger: Ledger, reference: Reference, cycle: StoredCycle, points: Points, fields: Fields
) -> None:
    """A node counts once in a cycle, and takes its time and its track from the nearest specular point."""
    row, column, nearest, distance = nodes_near(fields.grid, points, max(SWATH_WIDTHS_KM) / 2)
    latitude, longitude = fields.grid.latitudes[row], fields.grid.longitudes[column]
    found = reference.at_nodes(cycle.centre, grid_times(cycle, points.time[nearest]), latitude, longitude)
    at_sea = ~is_land(latitude, longitude)
    for width in SWATH_WIDTHS_KM:
        kept = at_sea & (distance <= width / 2)
        winds = {name: wind[:, row[kept], column[kept]] for name, wind in fields.winds.items()}
        place, track = f"swath_{width}km", points.track[nearest[kept]]
        ledger.add(place, track, winds, found[:, kept])
        if fields.speed_error is not None:
            stated = {"analysis": fields.speed_error[row[kept], column[kept]]}
            ledger.add_errors(place, track, winds, stated, found[0, kept], reference.averaged_at_nodes)


def nodes_near(grid: Grid, points: Points, reach_km: float) -> tuple[np.ndarray, ...]:
    """The row and column of each node within reach of a point, the nearest point, and its distance in km."""
    north = reach_km / (grid.step * KM_PER_DEGREE)
    east = north / np.cos(np.radians(min(np.abs(points.latitude).max(), 80)))
    centres = np.unique(np.rint(grid.locate(points.latitude, points.longitude)).astype(int), axis=1)
    rows, columns = (
        centre[:, None] + np.arange(-int(cells) - 1, int(cells) + 2)
        for centre, cells in zip(centres, (north, east), strict=True)
    )
    columns = columns % grid.columns if grid.periodic else np.clip(columns, 0, grid.columns - 1)
    candidates = np.zeros(grid.shape, bool)
    candidates[np.clip(rows, 0, grid.rows - 1)[:, :, None], columns[:, None]] = True
    row, column = np.nonzero(candidates)
    distance, nearest = KDTree(positions_km(points.latitude, points.longitude)).query(
        positions_km(grid.latitudes[row], grid.longitudes[column]), distance_upper_bound=reach_km
    )
    return tuple(values[np.isfinite(distance)] for values in (row, column, nearest, distance))
