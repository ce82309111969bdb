"""Grids of parallels and meridians, evenly spaced or not."""

import functools
from collections.abc import Sequence

import numpy as np

from ...core.jit import inlined, kernel
from ...physics.grid import Grid
from .axes import Axis, Bracket
from .footprint import Footprint, box
from .mesh import Mesh, require_cells, require_positions


class Rectilinear(Mesh):
    """Fields are (latitude, longitude), stored in any order of either."""

    def __init__(self, latitude: np.ndarray, longitude: np.ndarray, label: str) -> None:
        require_positions(latitude, longitude, label)
        require_cells(latitude.size, longitude.size, label)
        self._rows, self._columns = Axis.of_latitudes(latitude), Axis.of_longitudes(longitude)
        require_cells(self._rows.nodes.size, self._columns.nodes.size, label)
        super().__init__(self._rows.nodes, self._columns.nodes)
        bounds = box(*self._rows.edges, *self._columns.edges)
        self.footprint = Footprint(bounds, (self._rows.spacing, self._columns.spacing), "latitude-longitude")

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        for dimension, axis in enumerate((self._rows, self._columns)):
            if not np.array_equal(axis.order, np.arange(stored.shape[dimension])):
                stored = stored.take(axis.order, dimension)
        return np.ascontiguousarray(stored)

    def at_points(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        return bilinear(values, self._rows.bracket(latitude), self._columns.bracket(longitude))

    def fill(self, out: np.ndarray, grid: Grid, fields: Sequence[np.ndarray], weights: np.ndarray) -> None:
        # Padding with the first field at no weight masks nothing new, and leaves one kernel to compile.
        padding = 3 - len(fields)
        three = (*fields, *[fields[0]] * padding)
        _regrid(out, three, np.pad(weights, (0, padding)), *_stencil(self, grid))


@functools.lru_cache(maxsize=4)
def _stencil(mesh: Rectilinear, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, "_Three"]:
    """Where a grid's rows and columns fall in a mesh. It is the same for every cycle of a run."""
    rows, columns = mesh._rows.bracket(grid.latitudes), mesh._columns.bracket(grid.longitudes)
    # Unsigned indices spare the kernel its test for negative ones.
    return *rows, (columns.low.astype(np.uint32), columns.high.astype(np.uint32), columns.weight)


def bilinear(values: np.ndarray, rows: Bracket, columns: Bracket) -> np.ndarray:
    """Values between the rows and columns of a two-dimensional field."""
    below, above = (
        values[row, columns.low] * (1 - columns.weight) + values[row, columns.high] * columns.weight
        for row in (rows.low, rows.high)
    )
    return below + rows.weight * (above - below)


_Three = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def _regrid(
    out: np.ndarray,
    fields: _Three,
    weights: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    up: np.ndarray,
    columns: _Three,
) -> None:
    """Each source row is summed over time and spread over the columns once, while it is in cache."""
    summed = np.empty(fields[0].shape[1], np.float32)
    spread = np.empty((2, out.shape[1]), np.float32)  # Neighbouring rows differ in parity.
    held = np.full(2, -1)
    for row in range(out.shape[0]):
        if np.isnan(up[row]):
            out[row] = np.nan
            continue
        for source in (low[row], high[row]):
            if held[source % 2] != source:
                _spread_row(spread[source % 2], summed, fields, weights, source, columns)
                held[source % 2] = source
        below, above, weight, target = spread[low[row] % 2], spread[high[row] % 2], up[row], out[row]
        for column in range(target.size):
            target[column] = below[column] + weight * (above[column] - below[column])


@inlined
def _spread_row(
    out: np.ndarray, summed: np.ndarray, fields: _Three, weights: np.ndarray, row: int, columns: _Three
) -> None:
    first, second, third = fields[0][row], fields[1][row], fields[2][row]
    a, b, c = weights[0], weights[1], weights[2]
    for node in range(summed.size):
        summed[node] = a * first[node] + b * second[node] + c * third[node]
    left, right, across = columns
    for column in range(out.size):
        west = summed[left[column]]
        out[column] = west + across[column] * (summed[right[column]] - west)
