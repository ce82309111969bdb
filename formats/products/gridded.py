"""Winds on the analysis grid as a CF dataset, the layout of backgrounds and analyses alike."""

import numpy as np
import xarray as xr

from ...physics.grid import Grid
from .cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES

_DIMENSIONS = ("time", "latitude", "longitude")
_COMPONENTS = (("u10", "eastward"), ("v10", "northward"))


def wind_dataset(
    grid: Grid, time: np.datetime64, wind: np.ndarray, increment: np.ndarray | None = None
) -> xr.Dataset:
    """`u10` and `v10` from `wind` (2, rows, columns) in m/s, and their increments if given.

    The caller adds the global attributes. Arrays that are float32 already are not copied.
    """
    variables = {}
    for index, (name, direction) in enumerate(_COMPONENTS):
        variables[name] = _field(wind[index], f"{direction} wind at 10 m", standard_name=f"{direction}_wind")
        if increment is not None:
            meaning = f"analysis minus background of the {direction} wind at 10 m"
            variables[f"{name}_increment"] = _field(increment[index], meaning)
    coordinates = {
        "time": ("time", np.array([time], "datetime64[ns]"), {**TIME_ATTRIBUTES, "axis": "T"}),
        "latitude": ("latitude", grid.latitudes, {**LATITUDE_ATTRIBUTES, "axis": "Y"}),
        "longitude": ("longitude", grid.longitudes, {**LONGITUDE_ATTRIBUTES, "axis": "X"}),
    }
    return xr.Dataset(variables, coordinates)


def _field(values: np.ndarray, long_name: str, **attributes: str) -> xr.Variable:
    attributes = {**attributes, "long_name": long_name, "units": "m s-1"}
    return xr.Variable(_DIMENSIONS, np.asarray(values, np.float32)[np.newaxis], attributes)
