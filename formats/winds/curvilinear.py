"""Grids on a map projection or a rotated pole, known only by the position of each node."""

import functools
from collections.abc import Sequence

import numpy as np

from ...core.exceptions import InputError
from ...core.jit import inlined, kernel
from ...physics.grid import Grid
from .axes import SNAP, Axis, Bracket
from .footprint import Footprint, box
from .mesh import Mesh, require_cells, require_positions, weighted_sum
from .rectilinear import Rectilinear, bilinear

_ON_NODE = 2e-3  # cells; float32 positions place the nodes of a 1 km grid no better
_JUMP = 4  # A step this many times the next is a stretch that was cut out.
_NEWTON_STEPS = 12
_SEEDS = 64  # nodes along each side from which Newton's method may start


def mesh_of_nodes(latitude: np.ndarray, longitude: np.ndarray, label: str) -> Mesh:
    """The mesh of two-dimensional coordinates (y, x) in degrees. A Mercator grid is rectilinear."""
    require_positions(latitude, longitude, label)
    require_cells(latitude.shape[0], latitude.shape[1], label)
    drift = (longitude - longitude[0] + 180) % 360 - 180
    if np.ptp(latitude, axis=1).max() <= SNAP and np.abs(drift).max() <= SNAP:
        return Rectilinear(latitude[:, 0], longitude[0], label)
    _require_order(latitude, longitude, label)
    return Curvilinear(latitude, longitude)


def _require_order(latitude: np.ndarray, longitude: np.ndarray, label: str) -> None:
    """Neighbours in the array must be neighbours on the ground, which rolling or joining pieces undoes."""
    for line in (np.s_[latitude.shape[0] // 2], np.s_[:, latitude.shape[1] // 2]):
        steps = np.diff(_unit_vectors(latitude[line], longitude[line]), axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        forward = (steps[1:] * steps[:-1]).sum(axis=1) > 0
        even = np.maximum(lengths[1:], lengths[:-1]) <= _JUMP * np.minimum(lengths[1:], lengths[:-1])
        if not (forward & even).all():
            raise InputError(
                f"{label} has rows or columns that are out of order, repeated or left out; "
                "give one unbroken piece of the model's grid"
            )


def central_bearings(latitude: np.ndarray, longitude: np.ndarray) -> tuple[tuple[float, float], np.ndarray]:
    """Where a grid's centre is, and the radians anticlockwise from east of its two dimensions there."""
    row, column = (np.array(latitude.shape) - 1) // 2
    # Two rows apart, since every other row of HWRF's grid is shifted.
    ahead = [min(row + 2, latitude.shape[0] - 1), row], [column, column + 1]
    north, east = latitude[row, column], longitude[row, column]
    steps = _unit_vectors(latitude[ahead], longitude[ahead]) - _unit_vectors(north, east)
    angles = np.arctan2(steps @ _unit_vectors(north + 90, east), steps @ _unit_vectors(0 * north, east + 90))
    return (float(north), float(east)), angles


class Curvilinear(Mesh):
    """Fields are (y, x). Values are bilinear in the grid's own rows and columns."""

    def __init__(self, latitude: np.ndarray, longitude: np.ndarray) -> None:
        super().__init__(latitude, longitude)
        self._latitude, self._longitude = latitude, longitude
        row, column = (np.array(latitude.shape) - 1) // 2
        centre = np.s_[row : row + 2, column : column + 2]
        cell = _unit_vectors(latitude[centre], longitude[centre])
        sides = np.degrees(np.linalg.norm([cell[1, 0] - cell[0, 0], cell[0, 1] - cell[0, 0]], axis=1))
        bounds = box(latitude.min(), latitude.max(), *_longitude_range(longitude))
        self.footprint = Footprint(bounds, tuple(sides.round(4).tolist()), "curvilinear")

    def x_direction(self) -> tuple[np.ndarray, np.ndarray]:
        return _x_direction(self)

    def at_points(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        return bilinear(values, *self.locate(latitude, longitude))

    def fill(self, out: np.ndarray, grid: Grid, fields: Sequence[np.ndarray], weights: np.ndarray) -> None:
        nodes, rows, columns = _covered_nodes(self, grid)
        out[:] = np.nan
        out.flat[nodes] = bilinear(weighted_sum(fields, weights), rows, columns)

    def locate(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[Bracket, Bracket]:
        """The rows and the columns either side of n points."""
        from scipy.spatial import KDTree  # A third of a second that other grids need not pay.

        nodes = _nodes(self)
        rows, columns = (np.linspace(0, size - 1, min(size, _SEEDS)).astype(int) for size in nodes.shape[:2])
        known = np.isfinite(latitude) & np.isfinite(longitude)
        points = _unit_vectors(latitude[known], longitude[known])
        _, seed = KDTree(nodes[np.ix_(rows, columns)].reshape(-1, 3)).query(points)
        found = np.stack([rows[seed // columns.size], columns[seed % columns.size]], axis=1).astype(float)
        _invert(nodes, points, found)
        position = np.full((latitude.size, 2), np.nan)
        position[known] = found
        return _bracket(position[:, 0], nodes.shape[0]), _bracket(position[:, 1], nodes.shape[1])


# These three are cached by the mesh's value, so that the files of one fixed domain share them.
@functools.lru_cache(maxsize=3)
def _nodes(mesh: Curvilinear) -> np.ndarray:
    return _unit_vectors(mesh._latitude, mesh._longitude)


@functools.lru_cache(maxsize=1)
def _x_direction(mesh: Curvilinear) -> tuple[np.ndarray, np.ndarray]:
    nodes = _nodes(mesh)
    along = np.gradient(nodes, axis=1, edge_order=min(2, nodes.shape[1] - 1))
    east = (along * _unit_vectors(np.zeros(1), mesh._longitude + 90)).sum(axis=-1)
    north = (along * _unit_vectors(mesh._latitude + 90, mesh._longitude)).sum(axis=-1)
    angle = np.arctan2(north, east).astype(np.float32)
    return np.cos(angle), np.sin(angle)


@functools.lru_cache(maxsize=3)
def _covered_nodes(mesh: Curvilinear, grid: Grid) -> tuple[np.ndarray, Bracket, Bracket]:
    """The nodes of `grid` within the mesh's box, and their rows and columns in the mesh."""
    south, north, west, east = mesh.footprint.bounds
    margin = max(mesh.footprint.spacing)
    rows = np.flatnonzero((grid.latitudes >= south - margin) & (grid.latitudes <= north + margin))
    columns = np.flatnonzero((grid.longitudes - west + margin) % 360 <= east - west + 2 * margin)
    row, column = (index.ravel() for index in np.meshgrid(rows, columns, indexing="ij"))
    return row * grid.columns + column, *mesh.locate(grid.latitudes[row], grid.longitudes[column])


def _longitude_range(longitude: np.ndarray) -> tuple[float, float]:
    """From the rim alone, which goes all the way round if a pole is inside."""
    rim = np.concatenate([longitude[0], longitude[:, -1], longitude[-1, ::-1], longitude[::-1, 0]])
    unwrapped = np.unwrap(rim, period=360)
    if abs(unwrapped[-1] - unwrapped[0]) > 180 or Axis.of_longitudes(rim).periodic:
        return 0.0, 360.0
    return unwrapped.min(), unwrapped.max()


def _unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    phi, lam = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def _bracket(position: np.ndarray, size: int) -> Bracket:
    position = np.where(np.abs(position - position.round()) <= _ON_NODE, position.round(), position)
    inside = (position >= 0) & (position <= size - 1)
    position = np.where(inside, position, 0)
    low, high = np.floor(position).astype(np.int32), np.ceil(position).astype(np.int32)
    return Bracket(low, high, np.where(inside, position - low, np.nan).astype(np.float32))


@kernel
def _invert(nodes: np.ndarray, points: np.ndarray, position: np.ndarray) -> None:
    """Move each fractional (row, column) to its point by Newton's method; NaN where it does not settle."""
    for index in range(points.shape[0]):
        row, column = position[index, 0], position[index, 1]
        position[index, 0] = position[index, 1] = np.nan
        for _ in range(_NEWTON_STEPS):
            down, across = _newton_step(nodes, points[index], row, column)
            row, column = row + down, column + across
            if not abs(row) + abs(column) < 1e9:
                break
            if abs(down) + abs(across) < 1e-6:
                position[index, 0], position[index, 1] = row, column
                break


@inlined
def _newton_step(nodes: np.ndarray, point: np.ndarray, row: float, column: float) -> tuple[float, float]:
    """The least-squares step on the bilinear patch of the nearest cell, in the plane tangent at `point`."""
    j, i = min(max(int(row), 0), nodes.shape[0] - 2), min(max(int(column), 0), nodes.shape[1] - 2)
    s, t = row - j, column - i
    p00, p01, p10, p11 = nodes[j, i], nodes[j, i + 1], nodes[j + 1, i], nodes[j + 1, i + 1]
    k00, k01, k10, k11 = _reach(p00, point), _reach(p01, point), _reach(p10, point), _reach(p11, point)
    ss = st = tt = sr = tr = 0.0
    for axis in range(3):
        origin = p00[axis] * k00
        down, across = p10[axis] * k10 - origin, p01[axis] * k01 - origin
        twist = p11[axis] * k11 - origin - down - across
        miss = point[axis] - (origin + s * down + t * across + s * t * twist)
        by_s, by_t = down + t * twist, across + s * twist
        ss, st, tt = ss + by_s * by_s, st + by_s * by_t, tt + by_t * by_t
        sr, tr = sr + by_s * miss, tr + by_t * miss
    determinant = ss * tt - st * st
    return (tt * sr - st * tr) / determinant, (ss * tr - st * sr) / determinant


@inlined
def _reach(node: np.ndarray, point: np.ndarray) -> float:
    """The factor that carries a node onto the plane tangent at `point`; NaN on the far side of the globe."""
    cosine = node[0] * point[0] + node[1] * point[1] + node[2] * point[2]
    return 1 / cosine if cosine > 0 else np.nan
