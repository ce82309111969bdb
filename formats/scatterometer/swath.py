"""Reading any scatterometer file into the layout that `layout.py` describes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import as_dataset, groups_of, inherited_attributes, reading_member, unpacked
from ..files.inputs import Sources, expand_sources, source_name
from .stored import FORMAT, read_stored
from .wind_products import is_wind_product, read_wind_product, wind_product_times

_NOT_A_SWATH = (
    "is not a scatterometer file of a known layout; give KNMI or CFOSAT Level 2 netCDF, or ASCAT or ERS BUFR"
)


def read_swath(source: Sources) -> xr.Dataset:
    """Winds on (row, cell) from KNMI or CFOSAT netCDF, ASCAT or ERS BUFR, or a swath of ours.

    A Dataset is read like the file that it was opened from, whether xarray decoded it or not.
    """
    with _opened(source) as (data, label):
        if isinstance(data, Path):
            from .bufr import read_bufr  # ecCodes is slow to load.

            return read_bufr(data, Path(label))
        return read_wind_product(data, label) if is_wind_product(data) else read_stored(data, label)


def time_span(source: Sources) -> tuple[np.datetime64, np.datetime64]:
    """The first and last time in a file or Dataset, without reading its winds; NaT if no cell has one."""
    with _opened(source) as (data, label):
        if isinstance(data, Path):
            from .bufr import bufr_times

            return span_of(bufr_times(data, Path(label)))
        if is_wind_product(data):
            return span_of(wind_product_times(data, label))
        return span_of(read_stored(data, label, only=["time"]).time.values)


def span_of(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    known = times[~np.isnat(times)].astype("datetime64[ns]")
    return (known.min(), known.max()) if known.size else (np.datetime64("NaT", "ns"),) * 2


def is_swath(data: netCDF4.Dataset | xr.Dataset) -> bool:
    """Whether a Dataset, an open netCDF file or one of its groups is one for `read_swath`."""
    return any(map(_holds_swath, [data] if isinstance(data, xr.Dataset) else groups_of(data)))


def describe_swath(source: Sources) -> dict[str, Any]:
    """What a scatterometer file or Dataset covers and how many of its cells pass, ready for JSON."""
    swath = read_swath(source)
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


def _holds_swath(data: netCDF4.Dataset | xr.Dataset) -> bool:
    """A swath of ours that has lost its attributes is still known by its variables."""
    stated = str(getattr(data, "ddmvar_format", "")) == FORMAT
    return stated or {"u", "usable"} <= data.variables.keys() or is_wind_product(data)


@contextmanager
def _opened(given: Sources) -> Iterator[tuple[xr.Dataset | Path, str]]:
    """A Dataset that may be undecoded or the path of plain BUFR, and its name for messages."""
    source, *others = expand_sources(given, "scatterometer")
    label = source_name(source)
    if others:
        raise InputError(
            f"{label} is one of {len(others) + 1} inputs, where one swath is read; name just one"
        )
    if not isinstance(source, Path):
        if not (is_swath(source) or "row" in source.dims):
            raise InputError(f"{label} {_NOT_A_SWATH}")
        yield source, label
        return
    with unpacked(source) as members:
        if len(members) > 1:
            raise InputError(f"{label} holds {len(members)} files; unpack it and name the ones to read")
        if members[0].kind == "bufr":
            yield members[0].path, label
            return
        if members[0].kind != "netcdf":
            raise InputError(f"{label} {_NOT_A_SWATH}")
        with reading_member(members[0]) as file:
            groups = [group for group in groups_of(file) if group.variables and _holds_swath(group)]
            if not groups:
                raise InputError(f"{label} {_NOT_A_SWATH}")
            if len(groups) > 1:
                paths = " and ".join(group.path for group in groups)
                raise InputError(
                    f"{label} has swaths in the groups {paths}; open one with xarray and give that"
                )
            yield as_dataset(groups[0], decode_cf=False).assign_attrs(inherited_attributes(groups[0])), label
