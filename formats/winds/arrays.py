"""Indexing and reading the fields of netCDF files, Zarr stores and xarray Datasets."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from .footprint import Footprint
from .identify import RELEASE_SUFFIX, find_variables, is_wrf, level_index, wind_axes
from .mesh import Mesh, require_size
from .positions import Positions, find_positions
from .quantities import Conversion, Quantity
from .records import Field, Origin, Record, Scan, release_of
from .stores import Store, Variable, dataset_store, open_store
from .valid_times import ValidTimes, find_times

DATASET_LABEL = "the xarray Dataset"

# A compressed chunk that spans many times is inflated whole to read any of them, so neighbours are kept.
READ_AHEAD_BYTES = 128 * 2**20

_ENSEMBLE_NAMES = ("number", "member", "realization", "ens", "ensemble", "ensemble_member")


class _Layout(NamedTuple):
    """What all the fields of one variable share."""

    origin: Origin | xr.Dataset
    variable: str
    quantity: Quantity
    conversion: Conversion
    positions: Positions
    dims: tuple[str, ...]  # all but those of `positions`; the last runs through time
    grid_relative: bool

    @contextmanager
    def opened(self) -> Iterator[Store]:
        if isinstance(self.origin, xr.Dataset):
            yield dataset_store(self.origin, DATASET_LABEL)
        else:
            with self.origin.opened() as member, open_store(member) as store:
                yield store


class _Address(NamedTuple):
    layout: _Layout
    indices: tuple[int, ...]

    @property
    def path(self) -> Path | None:
        return self.layout.origin.path if isinstance(self.layout.origin, Origin) else None

    def read(self, kept: dict[str, Any]) -> Field:
        layout = self.layout
        at = dict(zip(layout.dims, self.indices, strict=True))
        with layout.opened() as store:
            if any(name not in store.variables for name in (layout.variable, *layout.positions[:2])):
                raise InputError(f"{store.label} changed while it was being read; run again")
            variable = store.variables[layout.variable]
            mesh = _mesh(store, layout.positions, at, kept)
            values = variable.unpack(self._stored(variable, at, kept), np.float32)
        values = layout.quantity.in_si(layout.positions.oriented(variable, values), layout.conversion)
        return Field(mesh, mesh.arrange(values), layout.grid_relative)

    def _stored(self, variable: Variable, at: dict[str, int], kept: dict[str, Any]) -> np.ndarray:
        layout, positions = self.layout, self.layout.positions
        along = layout.dims[-1] if layout.dims else ""
        chunk = variable.chunks.get(along, 1)
        length = min(chunk, READ_AHEAD_BYTES // (4 * _field_size(variable, positions)))
        if length < 2:
            return variable.stored(positions.selection(variable, at))
        first = at[along] - at[along] % chunk % length
        key = (self.indices[:-1], first)
        if kept.get("layout") is not layout or kept["key"] != key:
            kept.update(layout=None, block=None)
            span = slice(first, min(first + length, first - first % chunk + chunk))
            block = variable.stored(positions.selection(variable, {**at, along: span}))
            axis = [dim for dim in variable.dims if dim in (along, *positions.dims)].index(along)
            kept.update(layout=layout, key=key, block=np.moveaxis(block, axis, 0))
        return kept["block"][at[along] - first]


def _mesh(store: Store, positions: Positions, at: dict[str, int], kept: dict[str, Any]) -> Mesh:
    """The mesh of one field, built anew only if its coordinates differ from the last."""
    coordinates = positions.coordinates(store, at)
    if "mesh" not in kept or not all(map(np.array_equal, coordinates, kept["coordinates"])):
        kept.update(mesh=positions.mesh(*coordinates, store.label), coordinates=coordinates)
    return kept["mesh"]


def _field_size(variable: Variable, positions: Positions) -> int:
    return math.prod(variable.shape[variable.dims.index(dim)] for dim in positions.dims)


class ArrayScanner:
    """Adds the fields of one store after another to a scan."""

    def __init__(self, quantities: Sequence[Quantity], scan: Scan) -> None:
        self._quantities, self._scan = quantities, scan
        self._kept: dict[str, Any] = {}

    def add(self, store: Store, origin: Origin | xr.Dataset) -> None:
        self._scan.names.update({name: None for name, item in store.variables.items() if len(item.dims) > 1})
        for quantity in self._quantities:
            for variable in find_variables(store, quantity):
                self._add_variable(store, origin, variable, quantity)

    def _add_variable(
        self, store: Store, origin: Origin | xr.Dataset, variable: Variable, quantity: Quantity
    ) -> None:
        where = f"{store.label}: {variable.name}"
        if 0 in variable.shape:
            return self._scan.remarks.append(f"{where} is empty; download the file again")
        times = find_times(store, variable)
        if times is None:
            return self._scan.remarks.append(f"{where} has no time; add a time coordinate with CF units")
        time_dims = tuple(map(str, times.time.dims))
        positions = find_positions(store, variable, set(time_dims))
        if positions is None:
            return self._scan.remarks.append(
                f"{where} is not on a grid with latitudes and longitudes; give a gridded field that has both"
            )
        require_size(_field_size(variable, positions), store.label)
        extra = [dim for dim in variable.dims if dim not in (*positions.dims, *time_dims)]
        choices = [_choices(store, variable, dim, quantity) for dim in extra]
        conversion = quantity.conversion(variable.text("units"), where)
        axes = wind_axes(store, variable) if quantity.component else "earth"
        dims = (*extra, *time_dims)
        layout = _Layout(origin, variable.name, quantity, conversion, positions, dims, axes == "grid")
        for chosen in itertools.product(*choices):
            self._scan.records.extend(self._records(store, layout, times, chosen))
        if axes == "unstated" and quantity.component == "u" and "mesh" in self._kept:
            _warn_if_turned(self._kept["mesh"], where)
        return None

    def _records(
        self, store: Store, layout: _Layout, times: ValidTimes, chosen: tuple[int, ...]
    ) -> Iterator[Record]:
        variable = store.variables[layout.variable]
        valid, leads = times.time.values.astype("datetime64[ns]"), times.lead.values.astype("timedelta64[ns]")
        releases, members = (_Labels(store, variable, names) for names in (("expver",), _ENSEMBLE_NAMES))
        suffix = RELEASE_SUFFIX.search(variable.name)
        moving = not set(store.variables[layout.positions.latitude].dims) <= set(layout.positions.dims)
        footprint: Footprint | None = None
        for index in np.ndindex(valid.shape):
            at = dict(zip(layout.dims, chosen + index, strict=True))
            lead = max(int(leads[index].astype(np.int64)), 0)
            if np.isnat(valid[index]) or (lead == 0 and _is_wrf_start(store, layout, at)):
                continue
            if moving or footprint is None:
                footprint = _mesh(store, layout.positions, at, self._kept).footprint
            yield Record(
                layout.quantity.name,
                variable.name,
                store.label,
                int(valid[index].astype(np.int64)),
                footprint,
                _Address(layout, chosen + index),
                lead=lead,
                member=int(member) if str(member := members.at(at)).isdigit() else 0,
                release=release_of(suffix[1] if suffix else releases.at(at)),
            )


class _Labels:
    """The values of the first of some coordinates that labels a variable, if any does."""

    def __init__(self, store: Store, variable: Variable, names: Sequence[str]) -> None:
        found = [other for other in store.beside(variable) if other.name in names and len(other.dims) < 2]
        self._dims, self._values = (found[0].dims, found[0].stored()) if found else ((), np.array(0))

    def at(self, at: dict[str, int]) -> Any:
        return self._values[tuple(at.get(dim, 0) for dim in self._dims)]


def _choices(store: Store, variable: Variable, dim: str, quantity: Quantity) -> Sequence[int]:
    """The indices to read along a dimension that is neither time nor position."""
    size, coordinate = variable.shape[variable.dims.index(dim)], store.variables.get(dim)
    if size == 1 or (dim == "expver" and size == 2):
        return range(size)
    if dim in _ENSEMBLE_NAMES and coordinate and (control := np.flatnonzero(coordinate.stored() == 0)).size:
        return [int(control[0])]
    if (level := level_index(coordinate, quantity)) is not None:
        return [level]
    raise InputError(
        f"{store.label}: {variable.name} has {size} values of {dim}, and none is known to be the "
        f"{quantity.meaning}; select one first"
    )


def _is_wrf_start(store: Store, layout: _Layout, at: dict[str, int]) -> bool:
    """WRF can write zeros for the 10 m wind at its first time, before the surface scheme has run."""
    if "SIMULATION_START_DATE" not in store.attrs or not is_wrf(store):
        return False
    pair = [store.variables[name] for name in ("U10", "V10") if name in store.variables]
    return bool(pair) and not any(part.stored(layout.positions.selection(part, at)).any() for part in pair)


def _warn_if_turned(mesh: Mesh, where: str) -> None:
    direction = mesh.x_direction()
    if direction is not None and direction[0].min() < math.cos(math.radians(1)):
        warnings.warn(
            f"{where} is taken to point east, though its grid is turned; if it follows the grid, set the "
            "standard_name of the winds to x_wind and y_wind",
            stacklevel=2,
        )
