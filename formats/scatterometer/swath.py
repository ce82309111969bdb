"""Reading any scatterometer file into the layout that `layout.py` describes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import reading_netcdf, unpacked
from ..files.inputs import PathLike
from .stored import FORMAT, read_stored
from .wind_products import is_level2, level2_times, read_wind_product

_NOT_A_SWATH = "is not a scatterometer file; give KNMI or CFOSAT Level 2 netCDF, or ASCAT or ERS BUFR"


def read_swath(path: PathLike) -> xr.Dataset:
    """Winds on (row, cell) from KNMI or CFOSAT netCDF, ASCAT or ERS BUFR, or a swath file of ours."""
    path = Path(path)
    with _opened(path) as source:
        if isinstance(source, Path):
            from .bufr import read_bufr  # ecCodes is slow to load.

            return read_bufr(source, path)
        return read_stored(source, path).load() if _is_ours(source) else read_wind_product(source, path)


def time_span(path: PathLike) -> tuple[np.datetime64, np.datetime64]:
    """The first and last time in a file, without reading its winds; NaT if no cell has one."""
    path = Path(path)
    with _opened(path) as source:
        if isinstance(source, Path):
            from .bufr import bufr_times

            return span_of(bufr_times(source, path))
        if _is_ours(source):
            return span_of(read_stored(source, path).time.values)
        return span_of(level2_times(source, path))


def span_of(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    known = times[~np.isnat(times)].astype("datetime64[ns]")
    return (known.min(), known.max()) if known.size else (np.datetime64("NaT", "ns"),) * 2


def is_swath(file: netCDF4.Dataset) -> bool:
    """Whether an open netCDF file is one for `read_swath`."""
    return str(getattr(file, "ddmvar_format", "")) == FORMAT or is_level2(file)


def describe_swath(path: PathLike) -> dict[str, Any]:
    """What a scatterometer file covers and how many of its cells pass, ready for JSON."""
    swath = read_swath(path)
    first, last = span_of(swath.time.values)
    placed = np.isfinite(swath.latitude.values)
    summary: dict[str, Any] = {
        "kind": "scatterometer",
        "instrument": swath.attrs.get("instrument", "unknown"),
        "start": None if np.isnat(first) else f"{np.datetime_as_string(first, 's')}Z",
        "end": None if np.isnat(last) else f"{np.datetime_as_string(last, 's')}Z",
        "rows": swath.sizes["row"],
        "cells_per_row": swath.sizes["cell"],
        **(_extent(swath.latitude.values[placed], swath.longitude.values[placed]) if placed.any() else {}),
        "cells_with_wind": int(np.isfinite(swath.u).sum()),
        "usable_cells": int(swath.usable.sum()),
        "cells_with_model_wind": int(np.isfinite(swath.model_u).sum()),
    }
    if "ambiguity_u" in swath:
        summary["cells_with_ambiguities"] = int(np.isfinite(swath.ambiguity_u).any("ambiguity").sum())
    if "invertible" in swath:
        summary["invertible_triplets"] = int(swath.invertible.sum())
    return summary


def _extent(latitude: np.ndarray, longitude: np.ndarray) -> dict[str, float]:
    """The box around the points. West exceeds east across the dateline."""
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    west, east = (ordered[(widest + 1) % len(ordered)], ordered[widest]) if gaps[widest] > 2 else (-180, 180)
    edges = {"south": latitude.min(), "north": latitude.max(), "west": west, "east": east}
    return {name: round(float(edge), 2) for name, edge in edges.items()}


def _is_ours(file: netCDF4.Dataset) -> bool:
    return "ddmvar_format" in file.ncattrs() and not is_level2(file)


@contextmanager
def _opened(path: Path) -> Iterator[netCDF4.Dataset | Path]:
    """An open netCDF swath, or the path of plain BUFR."""
    with unpacked(path) as members:
        if len(members) > 1:
            raise InputError(f"{path} holds {len(members)} files; unpack it and name the ones to read")
        if members[0].kind == "bufr":
            yield members[0].path
            return
        if members[0].kind != "netcdf":
            raise InputError(f"{path} {_NOT_A_SWATH}")
    with reading_netcdf(path) as file:
        if not is_swath(file):
            raise InputError(f"{path} {_NOT_A_SWATH}")
        yield file
