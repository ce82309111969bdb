"""Winds on the analysis grid: the layout of backgrounds and analyses alike, with its writer and reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...physics.grid import Grid
from .arrays import OutputVariable, write_arrays
from .cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES, global_attributes
from .run_folder import reading_cycle_file, stored_values

if TYPE_CHECKING:
    import xarray as xr

_DIMENSIONS = ("time", "latitude", "longitude")
_COMPONENTS = (("u10", "eastward"), ("v10", "northward"))

# What an analysis may hold beside the wind: each field's type and attributes.
OPTIONAL_FIELDS: dict[str, tuple[type, dict[str, Any]]] = {
    "speed_error": (
        np.float32,
        {
            "standard_name": "wind_speed standard_error",
            "long_name": "one standard deviation of the analysis speed",
            "units": "m s-1",
        },
    ),
    "observed": (
        np.int8,
        {
            "long_name": "whether observations of this cycle lay at the node",
            "flag_values": np.arange(2, dtype=np.int8),
            "flag_meanings": "not_observed observed",
        },
    ),
}


@dataclass(frozen=True)
class Fields:
    """The background and the analysis by name, each (2, rows, columns) in m/s."""

    grid: Grid
    winds: dict[str, np.ndarray]
    speed_error: np.ndarray | None = None  # (rows, columns), m/s, if the run stated its errors
    observed: np.ndarray | None = None  # (rows, columns), bool

    def at(self, latitude: np.ndarray, longitude: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self.grid.interpolate(wind, latitude, longitude) for name, wind in self.winds.items()}


def wind_dataset(
    grid: Grid, time: np.datetime64, wind: np.ndarray, increment: np.ndarray | None = None
) -> "xr.Dataset":
    """`u10` and `v10` from `wind` (2, rows, columns) in m/s, and their increments if given.

    The caller adds the global attributes. Arrays that are float32 already are not copied.
    """
    import xarray as xr

    parts = _wind_variables(wind, increment), _coordinates(grid, time)
    return xr.Dataset(*({name: tuple(variable) for name, variable in part.items()} for part in parts))


def write_analysis(
    path: Path,
    grid: Grid,
    time: np.datetime64,
    background: np.ndarray,
    increment: np.ndarray,
    fields: Mapping[str, np.ndarray],
    title: str,
    record: Mapping[str, Any],
) -> None:
    """Winds are (2, rows, columns) in m/s, and `fields` (rows, columns) by names in `OPTIONAL_FIELDS`."""
    if (missing := np.isnan(background)).any():
        increment = np.where(missing, np.float32(0), increment)
    variables = _wind_variables(background + increment, increment)
    for name, values in fields.items():
        kind, attributes = OPTIONAL_FIELDS[name]
        variables[name] = OutputVariable(_DIMENSIONS, np.asarray(values, kind)[np.newaxis], attributes)
    write_arrays(path, variables, _coordinates(grid, time), global_attributes(title, "analysis", **record))


def read_analysis(path: Path, grid_step: float) -> Fields:
    with reading_cycle_file(path, "analysis") as file:
        grid = _grid_of(file, grid_step)
        analysis, increment = (
            np.concatenate([stored_values(file, name + suffix) for name, _ in _COMPONENTS])
            for suffix in ("", "_increment")
        )
        optional = {name: stored_values(file, name)[0] for name in OPTIONAL_FIELDS if name in file.variables}
    observed = optional["observed"].astype(bool) if "observed" in optional else None
    winds = {"background": analysis - increment, "analysis": analysis}
    return Fields(grid, winds, optional.get("speed_error"), observed)


def read_grid(path: Path, grid_step: float) -> Grid:
    with reading_cycle_file(path, "analysis") as file:
        return _grid_of(file, grid_step)


def _grid_of(file: Any, step: float) -> Grid:
    latitude, longitude = (stored_values(file, name) for name in ("latitude", "longitude"))
    return Grid(float(latitude[0]), float(longitude[0]), step, len(latitude), len(longitude))


def _wind_variables(wind: np.ndarray, increment: np.ndarray | None) -> dict[str, OutputVariable]:
    variables = {}
    for index, (name, direction) in enumerate(_COMPONENTS):
        variables[name] = _wind(wind[index], f"{direction} wind at 10 m", standard_name=f"{direction}_wind")
        if increment is not None:
            meaning = f"analysis minus background of the {direction} wind at 10 m"
            variables[f"{name}_increment"] = _wind(increment[index], meaning)
    return variables


def _wind(values: np.ndarray, long_name: str, **attributes: str) -> OutputVariable:
    attributes = {**attributes, "long_name": long_name, "units": "m s-1"}
    return OutputVariable(_DIMENSIONS, np.asarray(values, np.float32)[np.newaxis], attributes)


def _coordinates(grid: Grid, time: np.datetime64) -> dict[str, OutputVariable]:
    return {
        "time": OutputVariable(
            ("time",), np.array([time], "datetime64[ns]"), {**TIME_ATTRIBUTES, "axis": "T"}
        ),
        "latitude": OutputVariable(("latitude",), grid.latitudes, {**LATITUDE_ATTRIBUTES, "axis": "Y"}),
        "longitude": OutputVariable(("longitude",), grid.longitudes, {**LONGITUDE_ATTRIBUTES, "axis": "X"}),
    }
