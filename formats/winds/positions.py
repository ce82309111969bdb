"""The latitudes and longitudes of a variable in a store."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .curvilinear import mesh_of_nodes
from .mesh import Mesh
from .rectilinear import Rectilinear
from .reduced import Reduced
from .stores import Index, Store, Variable

_NAMES = {
    "latitude": re.compile(r"(g\d_|grid|nav_|[xgh])?lat(itude)?s?(_?\d+|_m)?", re.I),
    "longitude": re.compile(r"(g\d_|grid|nav_|[xgh])?lon(g|gitude)?s?(_?\d+|_m)?", re.I),
}
_UNITS = {
    "latitude": re.compile(r"degrees?[ _]?n(orth)?", re.I),
    "longitude": re.compile(r"degrees?[ _]?e(ast)?", re.I),
}
X_DIMENSION = re.compile(r"x|nx|x_?\d|grid_xt?|west_east|rlon|lon|longitude", re.I)


class Positions(NamedTuple):
    """The names of two coordinate variables, and of the dimensions of one field: (y, x), or one if flat."""

    latitude: str
    longitude: str
    dims: tuple[str, ...]

    def coordinates(self, store: Store, at: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Degrees, for the field whose other dimensions are `at` these indices."""
        latitude, longitude = (self._degrees(store.variables[name], at) for name in self[:2])
        return latitude, longitude

    def mesh(self, latitude: np.ndarray, longitude: np.ndarray, label: str) -> Mesh:
        if len(self.dims) == 1:
            return Reduced(latitude, longitude, label)
        return (Rectilinear if latitude.ndim == 1 else mesh_of_nodes)(latitude, longitude, label)

    def selection(self, variable: Variable, at: Mapping[str, int | slice]) -> Index:
        return tuple(slice(None) if dim in self.dims else at.get(dim, 0) for dim in variable.dims)

    def oriented(self, variable: Variable, field: np.ndarray) -> np.ndarray:
        """One field of a variable, with x last."""
        stored = tuple(dim for dim in variable.dims if dim in self.dims)
        return field if stored == self.dims else field.T

    def _degrees(self, coordinate: Variable, at: Mapping[str, int]) -> np.ndarray:
        values = self.oriented(coordinate, coordinate.numbers(self.selection(coordinate, at)))
        return np.degrees(values) if coordinate.text("units").lower().startswith("rad") else values


def find_positions(store: Store, variable: Variable, time_dims: set[str]) -> Positions | None:
    """None if the variable has no latitude and longitude that span dimensions other than time."""
    latitude, longitude = (_coordinate(store, variable, kind) for kind in _NAMES)
    if latitude is None or longitude is None:
        return None
    rows, columns = (
        [dim for dim in coordinate.dims if dim in variable.dims and dim not in time_dims]
        for coordinate in (latitude, longitude)
    )
    if len(rows) == len(columns) == 1:
        mapping = store.variables.get(variable.text("grid_mapping"))
        if rows != columns and mapping and "rotated" in mapping.text("grid_mapping_name"):
            return None  # These are the rotated grid's own angles, whatever they are called.
        return Positions(latitude.name, longitude.name, tuple(dict.fromkeys(rows + columns)))
    if len(rows) == len(columns) == 2 and set(rows) == set(columns):
        x_last = sorted(rows, key=lambda dim: bool(X_DIMENSION.fullmatch(dim)))
        return Positions(latitude.name, longitude.name, tuple(x_last))
    return None


def _coordinate(store: Store, variable: Variable, kind: str) -> Variable | None:
    listed = variable.coordinate_names

    def evidence(other: Variable) -> tuple[bool, ...]:
        standard, units = other.text("standard_name"), other.text("units")
        if standard.startswith(("grid_", "projection_")) or "rotated" in other.text("long_name").lower():
            return (False,)
        signs = (
            standard == kind,
            bool(_UNITS[kind].fullmatch(units)),
            bool(_NAMES[kind].fullmatch(other.name)),
        )
        known = any(signs) or other.text("long_name").lower() == kind
        return known, other.name in listed, *signs

    candidates = [other for other in store.beside(variable) if set(other.dims) & set(variable.dims)]
    best = max(candidates, key=evidence, default=None)
    return best if best is not None and evidence(best)[0] else None
