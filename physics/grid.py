"""The regular latitude-longitude grid that winds are given on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.exceptions import InputError

MAX_NODES = 200_000_000
_SLACK = 1e-6  # cells; forgives rounding in coordinates


@dataclass(frozen=True)
class Grid:
    """Nodes `step` degrees apart, from south to north and west to east.

    Fields have the shape (rows, columns), and a node's number is its flat index.
    """

    south: float
    west: float
    step: float
    rows: int
    columns: int

    @classmethod
    def within(cls, south: float, north: float, west: float, east: float, step: float = 0.125) -> Self:
        """The multiples of `step` inside a box, in degrees. An east below west crosses the meridian between.

        A box of 360 degrees gives a periodic grid from 0. Any other starts in [-180, 180).
        """
        first_row = math.ceil(south / step - _SLACK)
        rows = math.floor(north / step + _SLACK) - first_row + 1
        width = east - west if east >= west else (east - west) % 360
        if width >= 360 - step * (1 + _SLACK):
            first_column, columns = 0, round(360 / step)
        else:
            start = (west + 180) % 360 - 180
            first_column = math.ceil(start / step - _SLACK)
            columns = math.floor((start + width) / step + _SLACK) - first_column + 1
        box = f"latitudes {south:g} to {north:g} and longitudes {west:g} to {east:g}"
        if rows < 2 or columns < 2:
            raise InputError(f"{box} hold no whole cell of {step:g} degrees; choose a larger region")
        if rows * columns > MAX_NODES:
            raise InputError(
                f"{box} at {step:g} degrees exceed the limit of {MAX_NODES:,} nodes; "
                "choose a smaller region or a larger grid step"
            )
        return cls(first_row * step, first_column * step, step, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def periodic(self) -> bool:
        """Whether the last column neighbours the first."""
        return abs(self.columns - 360 / self.step) < 1e-3

    @property
    def latitudes(self) -> np.ndarray:
        return self.south + self.step * np.arange(self.rows)

    @property
    def longitudes(self) -> np.ndarray:
        return self.west + self.step * np.arange(self.columns)

    def locate(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional row and column of points given in degrees, in any longitude convention."""
        slack = _SLACK * self.step
        eastward = np.asarray(longitude, np.float64) - self.west + slack
        eastward = eastward - 360 * np.floor(eastward / 360) - slack  # several times faster than `%`
        return (np.asarray(latitude, np.float64) - self.south) / self.step, eastward / self.step

    def stencil(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The four nodes around each point and their bilinear weights, both (..., 4); NaN weights outside."""
        nodes, weights = self._corners(latitude, longitude)
        return np.stack(nodes, axis=-1), np.stack(weights, axis=-1)

    def _corners(
        self, latitude: np.ndarray, longitude: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        row, column = self.locate(latitude, longitude)
        last_column = self.columns if self.periodic else self.columns - 1
        inside = (row >= -_SLACK) & (row <= self.rows - 1 + _SLACK) & (column <= last_column + _SLACK)
        inside &= column > -1  # An absurd longitude has no remainder that can be trusted.
        row, column = np.where(inside, row, 0.0), np.where(inside, column, 0.0)
        low = np.minimum(row.astype(np.int64), self.rows - 2)
        left = np.minimum(column.astype(np.int64), last_column - 1)
        up, across = np.where(inside, row - low, np.nan), column - left
        west = low * self.columns + left
        east = west + np.where(left + 1 < self.columns, 1, 1 - self.columns)
        nodes = [west, east, west + self.columns, east + self.columns]
        down, back = 1 - up, 1 - across
        weights = [down * back, down * across, up * back, up * across]
        return nodes, weights

    def interpolate(self, field: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Bilinear values of a field (..., rows, columns) at points; NaN outside the grid."""
        flat = field.reshape(*field.shape[:-2], -1)
        corners = zip(*self._corners(latitude, longitude), strict=True)
        first, second, third, fourth = (flat.take(nodes, axis=-1) * weights for nodes, weights in corners)
        return first + second + third + fourth
