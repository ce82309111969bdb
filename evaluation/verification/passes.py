"""The winds of one scatterometer pass at other places."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ...assimilation.places import positions_km
from ...physics.geodesy import dot
from ...scatterometer.geometry import spacing_km

MAX_DISTANCE_KM = 25.0
MAX_LAG = np.timedelta64(40, "m")
_LONGEST_SIDE = 1.6  # spacings; array neighbours further apart lie across the nadir gap or missing rows
_SLACK = 0.02  # cells; a swath's quadrilaterals are not quite parallelograms


@dataclass(frozen=True)
class Pass:
    """Cells on (row, cell). `winds` is speed, u and v in m/s on its first axis, NaN where unusable."""

    time: np.ndarray
    position: np.ndarray  # (row, cell, 3), km
    winds: np.ndarray
    spacing: float  # km

    @classmethod
    def of(cls, swath: xr.Dataset) -> Self:
        latitude, longitude, u, v = (swath[name].values for name in ("latitude", "longitude", "u", "v"))
        winds = np.where(swath.usable.values, [np.hypot(u, v), u, v], np.nan)
        return cls(
            swath.time.values, positions_km(latitude, longitude), winds, spacing_km(latitude, longitude)
        )

    @cached_property
    def _usable(self) -> tuple[np.ndarray, np.ndarray, KDTree]:
        row, cell = np.nonzero(np.isfinite(self.winds[0]))
        return row, cell, KDTree(self.position[row, cell], balanced_tree=False)

    def collocated(self, time: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point and cell within 25 km and 40 minutes: the index of one, the winds of the other."""
        point, row, cell = self._pairs(time, points, MAX_DISTANCE_KM)
        return point, self.winds[:, row, cell]

    def interpolated(self, time: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points that lie among four usable cells within 40 minutes, and the bilinear winds there."""
        # Any point of a square is within 0.71 sides of a corner, and all four must be usable anyway.
        point, row, cell = self._pairs(time, points, 0.8 * self.spacing, nearest=True)
        offset = points[point] - self.position[row, cell]
        winds = np.full((3, len(point)), np.nan)
        for steps in product((1, -1), repeat=2):
            todo = np.isnan(winds[0])
            winds[:, todo] = self._bilinear(row[todo], cell[todo], offset[todo], *steps)
        found = np.isfinite(winds[0])
        return point[found], winds[:, found]

    def _pairs(
        self, time: np.ndarray, points: np.ndarray, radius: float, *, nearest: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, cells, tree = self._usable
        pairs = KDTree(points, balanced_tree=False).sparse_distance_matrix(
            tree, radius, output_type="ndarray"
        )
        pairs = pairs[np.abs(self.time[rows[pairs["j"]], cells[pairs["j"]]] - time[pairs["i"]]) <= MAX_LAG]
        if nearest:
            pairs = pairs[np.argsort(pairs["v"], kind="stable")]
            pairs = pairs[np.unique(pairs["i"], return_index=True)[1]]
        return pairs["i"], rows[pairs["j"]], cells[pairs["j"]]

    def _bilinear(
        self, row: np.ndarray, cell: np.ndarray, offset: np.ndarray, row_step: int, cell_step: int
    ) -> np.ndarray:
        """Winds in the quadrilateral to one side of each cell; NaN for the points that are not in it."""
        next_row = np.clip(row + row_step, 0, self.time.shape[0] - 1)
        next_cell = np.clip(cell + cell_step, 0, self.time.shape[1] - 1)
        along = self.position[next_row, cell] - self.position[row, cell]
        across = self.position[row, next_cell] - self.position[row, cell]
        aa, ab, bb = dot(along, along), dot(along, across), dot(across, across)
        with np.errstate(invalid="ignore", divide="ignore"):
            s = (bb * dot(offset, along) - ab * dot(offset, across)) / (aa * bb - ab**2)
            t = (aa * dot(offset, across) - ab * dot(offset, along)) / (aa * bb - ab**2)
        inside = (np.minimum(s, t) >= -_SLACK) & (np.maximum(s, t) <= 1)
        inside &= np.maximum(aa, bb) <= (_LONGEST_SIDE * self.spacing) ** 2
        s, t = np.where(inside, [s, t], np.nan)
        near = (1 - t) * self.winds[:, row, cell] + t * self.winds[:, row, next_cell]
        far = (1 - t) * self.winds[:, next_row, cell] + t * self.winds[:, next_row, next_cell]
        return (1 - s) * near + s * far
