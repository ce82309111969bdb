"""The one layout that every scatterometer file is read into.

All variables lie on (row, cell), along and across the track. Neighbours in the array need not be neighbours
on the sea: the two ASCAT swaths share a row. Winds are eastward and northward in m/s, NaN where missing.

    time, latitude, longitude   coordinates; longitude in [-180, 180)
    u, v                        the selected wind
    model_u, model_v            the model wind that the file carries
    accepted                    the cell has a time and a place, and no quality flag rejects it
    usable                      accepted, with a selected wind

Where the file has ambiguities, on (row, cell, ambiguity), best fit first:

    ambiguity_u, ambiguity_v, ambiguity_residual

Where it has backscatter triplets, on (row, cell, beam):

    sigma0 (linear), incidence, azimuth (degrees; clockwise from north, from the cell to the radar), kp
    and `invertible` on (row, cell): three good measurements of open sea

`scat invert` and `scat select` add product_u and product_v, the source's own wind. `scat select` also adds
`selection`, the index of its solution from 0, and analysis_u and analysis_v.
"""

import numpy as np
import xarray as xr

from ...core.exceptions import InputError

CELLS = ("row", "cell")
REQUIRED = ("time", "latitude", "longitude", "u", "v", "model_u", "model_v", "accepted", "usable")
MASKS = ("accepted", "usable", "invertible")
MAX_CELLS = 20_000_000  # a 6.25 km orbit has one million
MAX_SPEED = 100.0  # m/s; anything above is an undeclared fill value

ICE_BIT = 1 << 14
_REJECT_BITS = (1 << 16) | (1 << 17)  # variational and KNMI quality control
_MONITORING_EVENT, _MONITORING_UNUSED = 1 << 18, 1 << 19
_ALL_BITS = (1 << 24) - 1


def new_swath(
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    wind: np.ndarray,
    model: np.ndarray,
    rejected: np.ndarray,
    instrument: str,
) -> xr.Dataset:
    """The variables that every swath has. `wind` and `model` are (2, row, cell)."""
    placed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    accepted = placed & ~np.isnat(time) & ~rejected
    return xr.Dataset(
        {
            "u": (CELLS, wind[0]),
            "v": (CELLS, wind[1]),
            "model_u": (CELLS, model[0]),
            "model_v": (CELLS, model[1]),
            "accepted": (CELLS, accepted),
            "usable": (CELLS, accepted & np.isfinite(wind).all(axis=0)),
        },
        coords={
            "time": (CELLS, time.astype("datetime64[ns]")),
            "latitude": (CELLS, np.where(placed, latitude, np.nan)),
            "longitude": (CELLS, np.where(placed, (longitude + 180) % 360 - 180, np.nan)),
        },
        attrs={"instrument": instrument},
    )


def empty_swath() -> xr.Dataset:
    """A swath without cells, which stands for a file that could not be read."""
    none, vectors = np.empty((0, 1)), np.empty((2, 0, 1))
    return new_swath(
        none.astype("datetime64[ns]"), none, none, vectors, vectors, none.astype(bool), "unknown"
    )


def checked_swath(swath: xr.Dataset, label: object = "the dataset") -> xr.Dataset:
    """A dataset that should be in this layout already, with its masks as booleans, which netCDF lacks."""
    if set(CELLS) <= set(swath.dims):
        swath = swath.transpose(*CELLS, ...)
    if missing := [name for name in REQUIRED if name not in swath.variables or swath[name].dims != CELLS]:
        raise InputError(
            f"{label} lacks {', '.join(missing)} on (row, cell); "
            "give a scatterometer product's file, or a whole swath from ddmvar"
        )
    return swath.assign({name: swath[name] == 1 for name in MASKS if name in swath})


def with_ambiguities(swath: xr.Dataset, winds: np.ndarray, residual: np.ndarray) -> xr.Dataset:
    """The swath with these solutions (2, row, cell, ambiguity) in place of any that it had."""
    dimensions = (*CELLS, "ambiguity")
    return swath.drop_dims("ambiguity", errors="ignore").assign(
        ambiguity_u=(dimensions, winds[0]),
        ambiguity_v=(dimensions, winds[1]),
        ambiguity_residual=(dimensions, residual),
    )


def components(speed: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Eastward and northward wind, stacked, from the direction blown towards in degrees from north."""
    speed = np.where((speed >= 0) & (speed <= MAX_SPEED) & (np.abs(towards) <= 720), speed, np.nan)
    return np.stack([speed * np.sin(np.radians(towards)), speed * np.cos(np.radians(towards))])


def integer_flags(flag: np.ndarray) -> np.ndarray:
    """Quality flags that were read as floats, as integers; a missing flag has every bit set."""
    return np.where(np.isfinite(flag) & (flag >= 0), flag, _ALL_BITS).astype(np.int64)


def knmi_rejects(flag: np.ndarray) -> np.ndarray:
    """Where KNMI advises against a cell, or its flag is missing."""
    bits = integer_flags(flag)
    monitoring_event = (bits & (_MONITORING_EVENT | _MONITORING_UNUSED)) == _MONITORING_EVENT
    return ((bits & _REJECT_BITS) != 0) | monitoring_event


def check_size(label: object, values: int) -> None:
    if values > MAX_CELLS:
        raise InputError(f"{label} exceeds the limit of {MAX_CELLS:,} cells; give one orbit to a file")
