"""Indexing the fields of netCDF files, Zarr stores and xarray Datasets."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.exceptions import InputError
from .array_reader import ArrayReader, FieldLayout, field_size, mesh_at
from .cell_methods import sampling_of
from .identify import RELEASE_SUFFIX, find_variables, is_wrf, level_index, turn_to_source
from .labelled import Labelled
from .mesh import require_size
from .orientation import Axes, along_x, came_from_turned_grid, wind_axes
from .positions import Positions, find_positions
from .quantities import Quantity
from .records import Origin, Scan, Series, release_of
from .stores import Store, Variable
from .units import Conversion
from .valid_times import ValidTimes, find_times

if TYPE_CHECKING:
    import xarray as xr

_ENSEMBLE_NAMES = ("number", "member", "realization", "ens", "ensemble", "ensemble_member")


class ArrayScanner:
    """Adds the fields of one store after another to a scan."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._kept: dict[str, Any] = {}

    def add(self, store: Store, origin: "Origin | xr.Dataset") -> None:
        if store.attrs.get("ddmvar_format") == "tracks":  # They lie beside a run's grids, and are no field.
            return
        fields = (variable.name for variable in store.own if len(variable.dims) > 1)
        self._scan.names.update(dict.fromkeys(f"{store.group}/{name}".lstrip("/") for name in fields))
        for quantity in self._scan.quantities:
            for variable in find_variables(store, quantity, self._scan.elsewhere):
                if reason := self._add_variable(store, origin, variable, quantity):
                    self._scan.remarks.append(f"{store.label}: {variable.name} {reason}")

    def _add_variable(
        self, store: Store, origin: "Origin | xr.Dataset", variable: Variable, quantity: Quantity
    ) -> str | None:
        """Index a variable, or say why it is passed over."""
        if 0 in variable.shape:
            return "is empty; download the file again"
        times = find_times(store, variable)
        sampling = sampling_of(store, variable, times, named=bool(quantity.variable))
        if objection := sampling.objection():
            return objection
        if times is None:
            return "has no time; add a time coordinate with CF units"
        time_dims = times.time.dims
        positions = find_positions(store, variable, set(time_dims))
        if positions is None:
            return (
                "is not on a grid with latitudes and longitudes, as with stations, tracks or an unstructured "
                "mesh; give a gridded field that has both"
            )
        require_size(field_size(variable, positions), store.label)
        extra = [dim for dim in variable.dims if dim not in (*positions.dims, *time_dims)]
        choices = [_choices(store, variable, dim, quantity) for dim in extra]
        conversion = _conversion(store, variable, quantity)
        x_sign = 0
        if quantity.component in ("u", "v"):
            positions, x_sign = self._orient(store, variable, positions, warn=quantity.component == "u")
        dims = (*extra, *time_dims)
        layout = FieldLayout(
            origin, store.group, store.label, variable.name, quantity, conversion, positions, dims, x_sign
        )
        times = times.centred() if sampling.averaged else times
        for chosen in itertools.product(*choices):
            self._scan.series.extend(self._series(store, layout, times, chosen, sampling.averaged))
        return None

    def _orient(
        self, store: Store, variable: Variable, positions: Positions, warn: bool
    ) -> tuple[Positions, int]:
        """The positions with x last, and the `x_sign` of a wind component."""
        axes = wind_axes(store, variable)
        if axes == "earth":
            return positions, 0
        direction = mesh_at(store, positions, {}, self._kept).x_direction()
        on_axes = len(store.variables[positions.latitude].dims) == 1
        if warn and (doubt := _doubt(axes, direction, on_axes and came_from_turned_grid(store, variable))):
            warnings.warn(
                f"{store.label}: {variable.name} is taken to point east, though {doubt}", stacklevel=2
            )
        return along_x(store, variable, positions) if axes == "grid" and direction else (positions, 0)

    def _series(
        self, store: Store, layout: FieldLayout, times: ValidTimes, chosen: tuple[int, ...], averaged: bool
    ) -> Iterator[Series]:
        """One series for each ensemble member and release, or for each time if the grid moves."""
        variable = store.variables[layout.variable]
        time = times.time.values.astype("datetime64[ns]").ravel()
        lead = np.maximum(times.lead.astype("timedelta64[ns]").ravel().astype(np.int64), 0)
        every = ArrayReader(layout, chosen, times.time.values.shape, np.arange(time.size, dtype=np.int32))
        usable = ~np.isnat(time)
        if "SIMULATION_START_DATE" in store.attrs and is_wrf(store):
            for row in np.flatnonzero(usable & (lead == 0)).tolist():
                usable[row] = not _is_wrf_start(store, layout, every.at(row))
        at = dict(zip(layout.dims, chosen, strict=False))
        member = _labels(store, variable, _ENSEMBLE_NAMES, at, times, _member_of)
        release = _labels(store, variable, ("expver",), at, times, release_of)
        if suffix := RELEASE_SUFFIX.search(variable.name):
            release = np.full(time.size, release_of(suffix[1]))
        moving = not set(store.variables[layout.positions.latitude].dims) <= set(layout.positions.dims)
        kind = every.rows if moving else 2 * member + release
        for value in np.unique(kind[usable]):
            rows = every.rows[usable & (kind == value)]
            yield Series(
                layout.quantity.name,
                variable.name,
                store.label,
                mesh_at(store, layout.positions, every.at(rows[0]), self._kept).footprint,
                every._replace(rows=rows),
                time[rows].astype(np.int64),
                lead[rows] if np.ptp(lead[rows]) else lead[rows[:1]],
                int(member[rows[0]]),
                int(release[rows[0]]),
                averaged,
            )


def _conversion(store: Store, variable: Variable, quantity: Quantity) -> Conversion:
    units = next(filter(None, map(variable.text, ("units", "Units", "UNITS", "unit"))), "")
    scale, offset = quantity.conversion(units, f"{store.label}: {variable.name}")
    return scale, offset + (turn_to_source(store, variable) if quantity.component == "direction" else 0)


def _labels(
    store: Store,
    variable: Variable,
    names: Sequence[str],
    at: dict[str, int],
    times: ValidTimes,
    meaning: Callable[[object], int],
) -> np.ndarray:
    """For each time, the `meaning` of the first of some coordinates that labels a variable, or 0."""
    found = next(
        (other for other in store.beside(variable) if other.name in names and len(other.dims) < 2), None
    )
    if found is None:
        return np.zeros(times.time.values.size, int)
    distinct, which = np.unique(found.stored().astype(str), return_inverse=True)
    labels = Labelled(found.dims, np.array([meaning(text) for text in distinct])[which].reshape(found.shape))
    labels = labels.at({dim: at.get(dim, 0) for dim in found.dims if dim not in times.time.dims})
    return labels.spread(times.time.sizes).ravel()


def _member_of(label: object) -> int:
    number = str(label).removesuffix(".0")
    return int(number) if number.isdigit() and len(number) < 9 else 0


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


def _is_wrf_start(store: Store, layout: FieldLayout, at: dict[str, int]) -> bool:
    """WRF can write zeros for the 10 m wind at its first time, before the surface scheme has run."""
    pair = [store.variables[name] for name in ("U10", "V10") if name in store.variables]
    return bool(pair) and not any(part.stored(layout.positions.selection(part, at)).any() for part in pair)


def _doubt(axes: Axes, x_direction: tuple[np.ndarray, np.ndarray] | None, was_turned: bool) -> str | None:
    """Why a wind that will not be turned may need to be."""
    if x_direction is None and was_turned:
        return (
            "it seems to have been regridded from a projection, where it may have followed the grid; "
            "turn such winds before regridding, or give the model's own grid"
        )
    if axes == "unstated" and x_direction is not None and x_direction[0].min() < math.cos(math.radians(1)):
        return (
            "its grid is turned; if it follows the grid, set the standard_name of the winds "
            "to x_wind and y_wind"
        )
    return None
