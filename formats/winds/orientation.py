"""Whether the winds in a store follow the compass or their grid, and which way the grid's x axis runs."""

import re
from typing import Literal

import numpy as np

from ...core.exceptions import InputError
from .curvilinear import central_bearings
from .identify import descriptions, is_wrf
from .positions import X_DIMENSION, Positions
from .stores import Store, Variable

Axes = Literal["earth", "grid", "unstated"]

ALONG_GRID = 0x08  # in GRIB's resolution and component flags
_UNTURNED_GRIDS = ("", "regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator")
_X_NAMES = ("projection_x_coordinate", "grid_longitude")
_POLAR = 55  # degrees of latitude, past which a grid's x axis may point anywhere


def wind_axes(store: Store, variable: Variable) -> Axes:
    """The surest sign decides. "x wind" is a weak one: xwrf's turned wind is an "earth-relative x-wind"."""
    words = " ; ".join(descriptions(variable))
    earth = re.search(
        r"\b(earth (relative|rotated|oriented|coordinates)|(to|wrt) (the )?(earth|true north))", words
    )
    grid = re.search(r"\b(grid (relative|oriented)|(relative to|wrt|along) (the )?(model )?grid)", words)
    if bool(earth) != bool(grid):
        return "earth" if earth else "grid"
    for attribute, bit in (("GRIB_uvRelativeToGrid", 1), ("GRIB_resolutionAndComponentFlags", ALONG_GRID)):
        if variable.text(attribute).isdigit():
            return "grid" if int(variable.text(attribute)) & bit else "earth"
    standard_name = variable.text("standard_name")
    if standard_name in ("x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind"):
        return "grid"
    if variable.text("GRIB_gridType") not in _UNTURNED_GRIDS:
        return "unstated"  # cfgrib calls every u "eastward_wind", whatever the flag that it dropped.
    if standard_name in ("eastward_wind", "northward_wind"):
        return "earth"
    if re.search(r"\b([xy] wind|wind [xy]|grid (eastward|northward))\b", words):
        return "grid"
    if re.search(r"\b(east|eastward|north|northward|earth|[uv]+met)\b", words):
        return "earth"
    if is_wrf(store) or variable.text("description") in ("U at 10 M", "V at 10 M"):
        return "grid"
    return "earth" if re.search(r"\b(zonal|meridional)\b", words) else "unstated"


def came_from_turned_grid(store: Store, variable: Variable) -> bool:
    """Whether the attributes are those of a projection whose axes are not east and north."""
    return variable.text("GRIB_gridType") not in _UNTURNED_GRIDS or _number(store, "MAP_PROJ") in (1, 2)


def along_x(store: Store, variable: Variable, positions: Positions) -> tuple[Positions, int]:
    """Two-dimensional positions with the grid's x axis last, and -1 if it is stored backwards, else 1.

    Transposing or reversing an array leaves its winds along the axes that the model had.
    """
    for dim in positions.dims:
        if sign := _sign_of_x(store.variables.get(dim)):
            return positions._replace(dims=(*(other for other in positions.dims if other != dim), dim)), sign
    latitude, longitude = positions.coordinates(store, {})
    (north, east), (of_rows, of_columns) = central_bearings(latitude, longitude)
    stated = _wrf_bearing(store, east)
    named = bool(X_DIMENSION.fullmatch(positions.dims[1]))
    swapped = positions._replace(dims=positions.dims[::-1])
    ways = [(positions, of_columns)] + [(swapped, of_rows)] * (not named)
    fits = {(way, sign): sign * np.cos(angle - (stated or 0)) for way, angle in ways for sign in (1, -1)}
    best = max(fits, key=fits.__getitem__)
    if stated is not None:
        return best
    # Without the projection, all that is known is that y lies to the left of x, and that x points
    # roughly east unless a pole is near.
    if np.sin(of_rows - of_columns) > 0:
        if abs(north) > _POLAR or best == (positions, 1):
            return positions, 1
    elif abs(north) <= _POLAR and fits[best] > 0.7:
        return best
    raise InputError(
        f"{store.label}: {variable.name} follows its grid, which seems reversed or transposed, and "
        "nothing says which way x runs; give it in the model's own order, or with its x coordinate"
    )


def _sign_of_x(coordinate: Variable | None) -> int:
    """1 or -1 for a projection's x coordinate that rises or falls; 0 for another, or a mere count."""
    if coordinate is None or len(coordinate.dims) != 1 or coordinate.stored().dtype.kind not in "iuf":
        return 0
    values = coordinate.numbers()
    step = values[1] - values[0]
    if coordinate.text("standard_name") == "grid_longitude" or coordinate.name == "rlon":
        step = (step + 180) % 360 - 180
    declared = coordinate.text("standard_name") in _X_NAMES or coordinate.text("axis").upper() == "X"
    counts = values[0] in (0, 1) and step == 1
    known = declared or (X_DIMENSION.fullmatch(coordinate.name) and not counts)
    return int(np.sign(step)) if known and np.isfinite(step) else 0


def _wrf_bearing(store: Store, longitude: float) -> float | None:
    """Roughly the radians anticlockwise from east to the x axis of WRF's Lambert or polar projection."""
    kind, meridian, parallel = (_number(store, name) for name in ("MAP_PROJ", "STAND_LON", "TRUELAT1"))
    if kind not in (1, 2) or np.isnan(meridian + parallel):
        return None
    cone = (
        np.sign(parallel)
        if kind == 2
        else np.sin(np.radians(np.nanmean([parallel, _number(store, "TRUELAT2")])))
    )
    return float(-cone * np.radians((longitude - meridian + 180) % 360 - 180))


def _number(store: Store, attribute: str) -> float:
    try:
        return float(store.attrs.get(attribute, np.nan))
    except (TypeError, ValueError):
        return np.nan
