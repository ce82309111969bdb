"""Grids of parallels and meridians, evenly spaced or not."""

import functools
from collections.abc import Sequence

import numpy as np

from ...core.jit import kernel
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
        scratch = np.empty(fields[0].shape[1], np.float32), np.empty((2, grid.columns), np.float32)
        _regrid(out, *three, np.pad(weights, (0, padding)), *_stencil(self, grid), *scratch)


@functools.lru_cache(maxsize=4)
def _stencil(mesh: Rectilinear, grid: Grid) -> tuple[np.ndarray, ...]:
    """Where a grid's rows and columns fall in a mesh. It is the same for every cycle of a run."""
    rows, columns = mesh._rows.bracket(grid.latitudes), mesh._columns.bracket(grid.longitudes)
    # Unsigned indices spare the kernel its test for negative ones.
    return *rows, columns.low.astype(np.uint32), columns.high.astype(np.uint32), columns.weight


def bilinear(values: np.ndarray, rows: Bracket, columns: Bracket) -> np.ndarray:
    """Values between the rows and columns of a two-dimensional field."""
    below, above = (
        values[row, columns.low] * (1 - columns.weight) + values[row, columns.high] * columns.weight
        for row in (rows.low, rows.high)
    )
    return below + rows.weight * (above - below)


@kernel
def _regrid(
    out: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    third: np.ndarray,
    weights: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    up: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    across: np.ndarray,
    summed: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Each source row is `summed` over time and `spread` over the columns once, while it is in cache.

    Neighbouring source rows differ in parity, which gives each its place in `spread`. The kernel makes no
    arrays or slices, because they would triple the time that it takes to compile.
    """
    a, b, c = weights[0], weights[1], weights[2]
    even = odd = -1  # the source rows now in `spread`
    for row in range(out.shape[0]):
        for side in range(2):
            source = high[row] if side else low[row]
            place = source & 1
            if source == (odd if place else even):
                continue
            even, odd = (even, source) if place else (source, odd)
            for node in range(summed.shape[0]):
                summed[node] = a * first[source, node] + b * second[source, node] + c * third[source, node]
            for column in range(out.shape[1]):
                west = summed[left[column]]
                spread[place, column] = west + across[column] * (summed[right[column]] - west)
        below, above, weight = low[row] & 1, high[row] & 1, up[row]  # The weight is NaN outside the mesh.
        for column in range(out.shape[1]):
            south = spread[below, column]
            out[row, column] = south + weight * (spread[above, column] - south)
