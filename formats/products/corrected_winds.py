"""The files of `scat erastar`: corrected winds, the correction and its counts, written one time at a time.

They have u10, v10, u10_correction, v10_correction and count, on (time, latitude, longitude). Without a
background only the correction is written, every three hours, against the swaths' own model wind.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from ...physics.grid import Grid
from ..files.atomic import atomic_output
from ..files.locks import create_netcdf, finish_netcdf
from .cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    TIME_UNITS,
    global_attributes,
    writing,
)

FORMAT = "erastar"

_COMPONENTS = {"u10": "eastward", "v10": "northward"}
_CHUNK = 512  # nodes on a side


class CorrectedWinds(NamedTuple):
    """One time. Winds are (2, rows, columns) in m/s; `wind` is None where there is no model to correct."""

    time: np.datetime64
    wind: np.ndarray | None
    correction: np.ndarray
    passes: np.ndarray


def write_corrected_winds(
    path: Path, grid: Grid, moments: Iterable[CorrectedWinds], attributes: Mapping[str, Any]
) -> None:
    """Write a file whole or not at all, holding one moment in memory."""
    with atomic_output(path) as partial:
        with writing(path):
            file = create_netcdf(partial)
            file.setncatts(global_attributes("Scatterometer-corrected model winds", FORMAT, **attributes))
        try:
            # Making a moment reads other files, perhaps in other threads, so netCDF is not locked meanwhile.
            for index, moment in enumerate(moments):
                with writing(path):
                    if index == 0:
                        _define(file, grid, with_wind=moment.wind is not None)
                    _store(file, index, moment)
        finally:
            with writing(path):
                finish_netcdf(file)


def _define(file: netCDF4.Dataset, grid: Grid, with_wind: bool) -> None:
    axes = {
        "time": (None, TIME_ATTRIBUTES | TIME_UNITS | {"axis": "T"}),
        "latitude": (grid.rows, LATITUDE_ATTRIBUTES | {"axis": "Y"}),
        "longitude": (grid.columns, LONGITUDE_ATTRIBUTES | {"axis": "X"}),
    }
    for name, (size, attributes) in axes.items():
        file.createDimension(name, size)
        file.createVariable(name, "f8", (name,)).setncatts(attributes)
    file["latitude"][:], file["longitude"][:] = grid.latitudes, grid.longitudes

    def add(name: str, fill: float | None, **attributes: str) -> None:
        chunks = (1, min(grid.rows, _CHUNK), min(grid.columns, _CHUNK))
        kind = "i4" if fill is None else "f4"
        variable = file.createVariable(
            name, kind, tuple(axes), "zlib", complevel=1, chunksizes=chunks, fill_value=fill
        )
        variable.setncatts(attributes)

    add("count", None, long_name="number of scatterometer passes in the window", units="1")
    for name, direction in _COMPONENTS.items():
        meaning = f"correction: mean of scatterometer minus model {direction} wind"
        add(f"{name}_correction", np.nan, long_name=meaning, units="m s-1")
        if with_wind:
            add(
                name,
                np.nan,
                standard_name=f"{direction}_wind",
                long_name=f"{direction} wind at 10 m",
                units="m s-1",
            )


def _store(file: netCDF4.Dataset, index: int, moment: CorrectedWinds) -> None:
    file["time"][index] = (moment.time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    file["count"][index] = moment.passes
    for component, name in enumerate(_COMPONENTS):
        file[f"{name}_correction"][index] = moment.correction[component]
        if moment.wind is not None:
            file[name][index] = moment.wind[component]
