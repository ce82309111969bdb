"""The mesh of a GRIB field, and its values in rows."""

from typing import Any

import eccodes
import numpy as np

from ...core.exceptions import InputError
from .curvilinear import mesh_of_nodes
from .mesh import Mesh, require_cells, require_size
from .orientation import ALONG_GRID
from .rectilinear import Rectilinear
from .reduced import Reduced

_REGULAR = ("regular_ll", "regular_gg")
_REDUCED = ("reduced_gg", "reduced_ll")
_ROTATED = ("rotated_ll", "rotated_gg")
_PROJECTED = ("lambert", "mercator", "polar_stereographic", "lambert_azimuthal_equal_area")
_ROUNDING = 1e-3  # degrees; GRIB 1 holds angles no better
_MISSING = 1e30


def key(handle: int, name: str, default: Any = 0) -> Any:
    """The value of a key in the type of `default`, or `default` if the message lacks it."""
    if not eccodes.codes_is_defined(handle, name):
        return default
    return eccodes.codes_get(handle, name, type(default))


def follows_grid(handle: int) -> bool:
    """Whether winds are along the grid's axes. ecCodes gives this flag a name only on some grids."""
    flags = key(handle, "resolutionAndComponentFlags")
    return bool(flags & ALONG_GRID or key(handle, "uvRelativeToGrid"))


def grib_mesh(handle: int, label: str) -> Mesh:
    kind = key(handle, "gridType", "unknown")
    require_size(key(handle, "numberOfDataPoints"), label)
    if kind in _REDUCED:
        return Reduced(*_positions(handle), label)
    if kind in _REGULAR:
        require_size(key(handle, "Nj") * key(handle, "Ni"), label)
        require_cells(key(handle, "Nj"), key(handle, "Ni"), label)
        return Rectilinear(_latitudes(handle, kind, label), _longitudes(handle), label)
    # ecCodes places the nodes of a projection rightly only if x and y rise, along whole rows.
    scanning = key(handle, "scanningMode") & 0xF0
    if (kind in _PROJECTED and scanning & 0xC0 == 64) or (kind in _ROTATED and scanning & 0xC0 in (0, 64)):
        return mesh_of_nodes(*_nodes(handle, scanning), label)
    raise InputError(
        f"{label} is on a {kind} grid with scanning mode {scanning}, which is not read; "
        "interpolate it to latitudes and longitudes first"
    )


def grib_values(handle: int) -> np.ndarray:
    """Float32 values with NaN where missing: (y, x), or flat on a reduced grid."""
    eccodes.codes_set(handle, "missingValue", _MISSING)
    values = eccodes.codes_get_values(handle).astype(np.float32)
    values[values == np.float32(_MISSING)] = np.nan
    return values if key(handle, "gridType", "") in _REDUCED else _in_rows(handle, values)


def _positions(handle: int) -> tuple[np.ndarray, np.ndarray]:
    return eccodes.codes_get_array(handle, "latitudes"), eccodes.codes_get_array(handle, "longitudes")


def _nodes(handle: int, scanning: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions (y, x) from a copy that scans row by row, since `_in_rows` brings values to that order."""
    copy = eccodes.codes_clone(handle)
    try:
        eccodes.codes_set(copy, "scanningMode", scanning & 0xC0)
        polar = key(copy, "gridType", "") == "polar_stereographic"
        if polar and key(copy, "edition") == 1 and key(copy, "southPoleOnProjectionPlane"):
            # GRIB 1 is true to scale at 60 degrees on the pole's own side, but ecCodes always takes 60 N.
            eccodes.codes_set(copy, "edition", 2)
            eccodes.codes_set(copy, "LaDInDegrees", -60.0)
        latitude, longitude = _positions(copy)
        return _in_rows(copy, latitude), _in_rows(copy, longitude)
    finally:
        eccodes.codes_release(copy)


def _in_rows(handle: int, flat: np.ndarray) -> np.ndarray:
    by_column = key(handle, "jPointsAreConsecutive")
    lines = flat.reshape(key(handle, "Ni" if by_column else "Nj"), key(handle, "Nj" if by_column else "Ni"))
    if key(handle, "alternativeRowScanning"):
        lines[1::2] = lines[1::2, ::-1].copy()
    return lines.T if by_column else lines


def _ends(handle: int, coordinate: str) -> list[float]:
    return [key(handle, f"{coordinate}Of{end}GridPointInDegrees", 0.0) for end in ("First", "Last")]


def _latitudes(handle: int, kind: str, label: str) -> np.ndarray:
    """From the end points, since the increment is rounded, and some centres give it a sign."""
    first, last = _ends(handle, "latitude")
    if (last > first) != bool(key(handle, "jScansPositively")):
        raise InputError(
            f"{label} has latitudes from {first:g} to {last:g} but scans the other way, so north cannot be "
            "told from south; correct jScansPositively with grib_set"
        )
    even = np.linspace(first, last, key(handle, "Nj"))
    if kind == "regular_ll":
        return even
    gaussian = np.sort(list(eccodes.codes_get_gaussian_latitudes(key(handle, "N"))))
    return gaussian[np.searchsorted((gaussian[1:] + gaussian[:-1]) / 2, even)]


def _longitudes(handle: int) -> np.ndarray:
    """From the end points too, unless the increment shows a whole circle whose last point is miscoded."""
    first, last = _ends(handle, "longitude")
    count, sign = key(handle, "Ni"), -1 if key(handle, "iScansNegatively") else 1
    span = (sign * (last - first)) % 360 or 360.0
    step, circle_step = span / (count - 1), 360 / count
    closes = abs(span + circle_step - 360) <= 2 * _ROUNDING
    stated = key(handle, "iDirectionIncrementInDegrees", 0.0)
    # A fine grid that repeats its first meridian has almost the increment of one that does not.
    if closes or abs(stated - circle_step) < min(_ROUNDING, abs(stated - step) - _ROUNDING * (span < 360)):
        step = circle_step
    return first + sign * step * np.arange(count)
