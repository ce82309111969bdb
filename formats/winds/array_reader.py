"""Reading the fields of netCDF files, Zarr stores and xarray Datasets."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.exceptions import InputError
from .mesh import Mesh
from .positions import Positions
from .quantities import Quantity
from .records import Field, Origin
from .stores import Store, Variable, dataset_store, open_stores, zarr_stores
from .units import Conversion

# A compressed chunk that spans many times is inflated whole to read any of them, so neighbours are kept.
if TYPE_CHECKING:
    import xarray as xr

READ_AHEAD_BYTES = 128 * 2**20


class FieldLayout(NamedTuple):
    """What all the fields of one variable share."""

    origin: "Origin | xr.Dataset"
    group: str
    label: str
    variable: str
    quantity: Quantity
    conversion: Conversion
    positions: Positions
    dims: tuple[str, ...]  # all but those of `positions`; the last runs through time
    x_sign: int

    @contextmanager
    def opened(self, kept: dict[str, Any]) -> Iterator[Store | None]:
        if not isinstance(self.origin, Origin):
            yield dataset_store(self.origin, self.label)
            return
        with self.origin.opened() as member:
            if member.kind != "zarr":
                with open_stores(member) as stores:
                    yield stores.get(self.group)
                return
            if kept.get("zarr") != member:  # Opening reads the whole time axis.
                kept.update(stores=zarr_stores(member), zarr=member)
            yield kept["stores"].get(self.group)


class ArrayReader(NamedTuple):
    layout: FieldLayout
    chosen: tuple[int, ...]  # along the dimensions that are neither time nor position
    shape: tuple[int, ...]  # of the dimensions of time
    rows: np.ndarray  # for each field of the series, its flat index in those

    @property
    def path(self) -> Path | None:
        return self.layout.origin.path if isinstance(self.layout.origin, Origin) else None

    def at(self, position: int) -> dict[str, int]:
        in_time = map(int, np.unravel_index(self.rows[position], self.shape))
        return dict(zip(self.layout.dims, (*self.chosen, *in_time), strict=True))

    def read(self, position: int, kept: dict[str, Any]) -> Field:
        layout, at = self.layout, self.at(position)
        where = f"{layout.label}: {layout.variable}"
        with layout.opened(kept) as store:
            if store is None or not {layout.variable, *layout.positions[:2]} <= store.variables.keys():
                raise InputError(f"{layout.label} changed while it was being read; run again")
            variable = store.variables[layout.variable]
            mesh = mesh_at(store, layout.positions, at, kept)
            stored = self._stored(variable, at, kept)
            values = variable.unpack(stored, np.float32)
            if layout.quantity.component and _is_unpacked_twice(variable, stored, values):
                raise InputError(
                    f"{where} looks unpacked, yet has a scale_factor; remove that and add_offset"
                )
            values = layout.positions.oriented(variable, values)
        values = layout.quantity.in_si(values, layout.conversion, where)
        return Field(mesh, mesh.arrange(values), layout.x_sign)

    def _stored(self, variable: Variable, at: dict[str, int], kept: dict[str, Any]) -> np.ndarray:
        layout, positions = self.layout, self.layout.positions
        along = layout.dims[-1] if layout.dims else ""
        chunk = variable.chunks.get(along, 1)
        length = min(chunk, READ_AHEAD_BYTES // (4 * field_size(variable, positions)))
        if length < 2:
            return variable.stored(positions.selection(variable, at))
        first = at[along] - at[along] % chunk % length
        key = ([at[dim] for dim in layout.dims[:-1]], first)
        if kept.get("layout") is not layout or kept["key"] != key:
            kept.update(layout=None, block=None)
            span = slice(first, min(first + length, first - first % chunk + chunk))
            block = variable.stored(positions.selection(variable, {**at, along: span}))
            axis = [dim for dim in variable.dims if dim in (along, *positions.dims)].index(along)
            kept.update(layout=layout, key=key, block=np.moveaxis(block, axis, 0))
        return kept["block"][at[along] - first]


def _is_unpacked_twice(variable: Variable, stored: np.ndarray, values: np.ndarray) -> bool:
    """Whether fractions the size of a wind were scaled down again, to almost one value."""
    if stored.dtype.kind != "f" or "scale_factor" not in variable.attrs:
        return False
    scale = abs(np.diff(variable.unpack(np.array([1.0, 2.0]), np.float64))[0])
    valid = stored[np.isfinite(values) & (np.abs(stored) < 1e9)]
    return bool(scale < 0.02 and valid.size and np.abs(valid).max() < 60 and (valid % 1).any())


def mesh_at(store: Store, positions: Positions, at: dict[str, int], kept: dict[str, Any]) -> Mesh:
    """The mesh of one field, built anew only if its coordinates differ from the last."""
    coordinates = positions.coordinates(store, at)
    if "mesh" not in kept or not all(map(np.array_equal, coordinates, kept["coordinates"])):
        kept.update(mesh=positions.mesh(*coordinates, store.label), coordinates=coordinates)
    return kept["mesh"]


def field_size(variable: Variable, positions: Positions) -> int:
    return math.prod(variable.shape[variable.dims.index(dim)] for dim in positions.dims)
