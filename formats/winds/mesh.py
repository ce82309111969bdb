"""What every kind of source grid offers."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...core.exceptions import InputError
from ...physics.grid import Grid
from .footprint import Footprint

MAX_SOURCE_NODES = 150_000_000
_NUDGE = 1e-3  # degrees; enough to leave a node, and too little to change a value


class Mesh(ABC):
    """Where the values of a field lie. Two meshes are equal if their nodes are."""

    footprint: Footprint

    def __init__(self, *coordinates: np.ndarray) -> None:
        rounded = (np.rint(part * 1e5).astype(np.int32).tobytes() for part in coordinates)
        self._digest = hashlib.sha256(repr(coordinates[0].shape).encode() + b"".join(rounded)).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mesh) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        """A field as stored, in the order that the other methods expect."""
        return np.ascontiguousarray(stored)

    def x_direction(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The eastward and northward parts of the grid's x axis at each node; None if it points east."""
        return None

    @abstractmethod
    def at_points(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Bilinear values at n points; NaN outside the mesh and beside masked nodes."""

    def from_valid_nodes(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """As `at_points`, but the valid nodes around a point share the weight of the masked ones."""
        result = self.at_points(values, latitude, longitude)
        beside = np.flatnonzero(np.isnan(result))
        if beside.size:
            # A point exactly on a masked node or edge belongs to every cell that meets there.
            north = (latitude[beside, None] + _NUDGE * np.array([-1, -1, 1, 1])).ravel()
            east = (longitude[beside, None] + _NUDGE * np.array([-1, 1, -1, 1])).ravel()
            valid = np.isfinite(values)
            total, weight = (
                np.nansum(self.at_points(part, north, east).reshape(-1, 4), axis=1)
                for part in (np.where(valid, values, 0), valid.astype(np.float32))
            )
            result[beside] = total / np.where(weight > 0, weight, np.nan)
        return result

    @abstractmethod
    def fill(self, out: np.ndarray, grid: Grid, fields: Sequence[np.ndarray], weights: np.ndarray) -> None:
        """Set `out` to the weighted sum of up to three fields, interpolated to `grid`."""


def weighted_sum(fields: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    total = weights[0] * fields[0]
    for weight, values in zip(weights[1:], fields[1:], strict=True):
        total += weight * values
    return total


def require_size(nodes: int, label: str) -> None:
    """Refuse a field too large to read, from its header alone."""
    if nodes > MAX_SOURCE_NODES:
        raise InputError(
            f"{label} has {nodes:,} nodes in a field, over the limit of {MAX_SOURCE_NODES:,}; "
            "cut out the region that you need"
        )


def require_positions(latitude: np.ndarray, longitude: np.ndarray, label: str) -> None:
    if not ((np.abs(latitude) <= 90.001).all() and (np.abs(longitude) <= 720).all()):
        raise InputError(
            f"{label} has latitudes or longitudes that are missing or not in degrees; correct its coordinates"
        )


def require_cells(rows: int, columns: int, label: str) -> None:
    if min(rows, columns) < 2:
        raise InputError(f"{label} has fewer than two rows or columns; download a larger area")
