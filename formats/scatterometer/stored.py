"""Our own swath files, written by `scat invert` and `scat select`: the common layout, as CF netCDF."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.inputs import PathLike
from ..files.sharing import NETCDF_LOCK
from ..products.cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    global_attributes,
    require_format,
    write_dataset,
)
from .layout import check_size, checked_swath

FORMAT = "swath"

_MASKS = {
    "accepted": "the cell has a time and a place, and passes quality control",
    "usable": "the cell is accepted and has a selected wind",
    "invertible": "the cell has three good measurements of open sea",
}
_WINDS = {
    "": "selected",
    "model_": "model",
    "product_": "source product's",
    "analysis_": "analysed",
    "ambiguity_": "ambiguous",
}
_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "time": TIME_ATTRIBUTES,
    "latitude": LATITUDE_ATTRIBUTES,
    "longitude": LONGITUDE_ATTRIBUTES,
    "ambiguity_residual": {"long_name": "normalised distance from the model function", "units": "1"},
    "selection": {"long_name": "index of the selected ambiguity from 0, or -1 for none", "units": "1"},
    "sigma0": {"long_name": "normalised radar cross-section, linear", "units": "1"},
    "incidence": {"long_name": "incidence angle", "units": "degree"},
    "azimuth": {"long_name": "direction from the cell to the radar, clockwise from north", "units": "degree"},
    "kp": {"long_name": "relative standard deviation of sigma0", "units": "1"},
    **{
        f"{prefix}{name}": {
            "standard_name": f"{direction}_wind",
            "long_name": f"{kind} {direction} wind at 10 m",
            "units": "m s-1",
        }
        for prefix, kind in _WINDS.items()
        for name, direction in (("u", "eastward"), ("v", "northward"))
    },
    **{
        name: {"long_name": meaning, "flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
        for name, meaning in _MASKS.items()
    },
}


def described(swath: xr.Dataset, title: str, **attributes: Any) -> xr.Dataset:
    """The swath with CF attributes on the file and on every variable."""
    swath = swath.copy()
    for name in _ATTRIBUTES.keys() & swath.variables.keys():
        swath.variables[name].attrs = dict(_ATTRIBUTES[name])
    return swath.assign_attrs(global_attributes(title, FORMAT, **attributes))


def write_swath(swath: xr.Dataset, path: PathLike) -> None:
    """Write a swath that has been `described`."""
    compact = {
        name: variable.astype(np.int8 if variable.dtype == bool else np.float32)
        for name, variable in swath.data_vars.items()
        if variable.dtype.kind in "bf"
    }
    write_dataset(swath.assign(compact), path)


def read_stored(dataset: xr.Dataset, label: str, only: Sequence[str] | None = None) -> xr.Dataset:
    """A swath in our layout, or `only` some of its variables, in memory. A file's is decoded here."""
    if "ddmvar_format" in dataset.attrs:
        require_format(dataset.attrs, label, FORMAT)
    check_size(label, max((variable.size for variable in dataset.variables.values()), default=0))
    with NETCDF_LOCK:
        swath = checked_swath(xr.decode_cf(dataset), label)
        swath = (swath[list(only)] if only else swath).drop_encoding().compute(scheduler="synchronous")
    if swath.time.dtype.kind != "M":
        raise InputError(f"{label} has times without units; give a whole swath from ddmvar")
    return swath.assign_coords(time=swath.time.copy(data=swath.time.dt.round("ms").values))
