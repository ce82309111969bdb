"""Reduced grids, whose parallels hold fewer points towards the poles."""

from collections.abc import Sequence

import numpy as np

from ...core.exceptions import InputError
from ...core.jit import inlined, kernel
from ...physics.grid import Grid
from .axes import SNAP, Axis
from .footprint import Footprint, box, union
from .mesh import Mesh, require_positions, weighted_sum


class Reduced(Mesh):
    """Fields are flat. Values are linear along the two nearest parallels, then between them."""

    def __init__(self, latitude: np.ndarray, longitude: np.ndarray, label: str) -> None:
        require_positions(latitude, longitude, label)
        by_latitude = np.argsort(latitude, kind="stable")
        parallels, starts = np.unique(latitude[by_latitude], return_index=True)
        if parallels.size < 2 or 2 * parallels.size > latitude.size:
            raise _unstructured(label)
        members = np.split(by_latitude, starts[1:])
        rows = [Axis.of_longitudes(longitude[member]) for member in members]
        if any(row.nodes.size > 2 and np.ptp(np.diff(row.nodes)) > 20 * SNAP for row in rows):
            raise _unstructured(label)
        super().__init__(latitude, longitude)
        self._parallels = Axis.of_latitudes(parallels)
        self._order = np.concatenate([member[row.order] for member, row in zip(members, rows, strict=True)])
        counts = np.array([row.nodes.size for row in rows])
        steps = np.array([np.ptp(row.nodes) / max(row.nodes.size - 1, 1) or 1.0 for row in rows])
        wests, periodic = np.array([row.nodes[0] for row in rows]), np.array([row.periodic for row in rows])
        self._rows = (np.cumsum(counts) - counts, counts, wests, steps, periodic)
        bounds = union(box(*self._parallels.edges, *row.edges) for row in rows)
        spacing = (self._parallels.spacing, round(float(steps[counts.argmax()]), 4))
        self.footprint = Footprint(bounds, spacing, "reduced")

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        return stored[self._order]

    def at_points(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        out = np.empty((latitude.size, 1), np.float32)
        _interpolate(out, values, self._rows, *self._parallels.bracket(latitude), longitude.reshape(-1, 1))
        return out[:, 0]

    def fill(self, out: np.ndarray, grid: Grid, fields: Sequence[np.ndarray], weights: np.ndarray) -> None:
        parallels = self._parallels.bracket(grid.latitudes)
        _interpolate(out, weighted_sum(fields, weights), self._rows, *parallels, grid.longitudes[np.newaxis])


def _unstructured(label: str) -> InputError:
    return InputError(
        f"{label} holds winds at separate points, as with stations or an unstructured grid; give a gridded "
        "field, or interpolate these to one first"
    )


@kernel
def _interpolate(
    out: np.ndarray,
    values: np.ndarray,
    rows: tuple[np.ndarray, ...],
    low: np.ndarray,
    high: np.ndarray,
    up: np.ndarray,
    longitude: np.ndarray,
) -> None:
    """`longitude` has a row for each row of `out`, or one for them all."""
    starts, counts, wests, steps, periodic = rows
    pair = np.empty((2, out.shape[1]), np.float32)
    for row in range(out.shape[0]):
        points = longitude[row % longitude.shape[0]]
        for side, source in enumerate((low[row], high[row])):
            parallel = values[starts[source] : starts[source] + counts[source]]
            _along(pair[side], parallel, points, wests[source], steps[source], periodic[source])
        for column in range(out.shape[1]):
            out[row, column] = pair[0, column] + up[row] * (pair[1, column] - pair[0, column])


@inlined
def _along(
    out: np.ndarray, values: np.ndarray, longitude: np.ndarray, west: float, step: float, periodic: bool
) -> None:
    """Linear values along one parallel."""
    count = values.size
    for point in range(out.size):
        out[point] = np.nan
        eastward = longitude[point] - west + SNAP
        eastward -= 360 * np.floor(eastward / 360)
        if np.isnan(eastward):
            continue
        left = max(int(eastward / step), 0)
        beyond = eastward - SNAP - left * step
        right = left if beyond <= SNAP else left + 1
        if right >= count:
            if not periodic:
                continue
            left, right = left % count, right % count
        out[point] = values[left] + beyond / step * (values[right] - values[left])
