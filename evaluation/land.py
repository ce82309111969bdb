"""Where the land is, on cells of 0.1 degrees derived from NOAA's GLOBE elevation model.

GLOBE is in the public domain (https://www.ngdc.noaa.gov/mgg/topo/gltiles.html). `tools/derive_land_mask.py`
takes it from Todd Karin's global-land-mask package. Large lakes count as land.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from ..physics.constants import MEAN_EARTH_RADIUS

STEP = 0.1  # degrees
_CELL_LENGTH = np.radians(STEP) * MEAN_EARTH_RADIUS


@cache
def land_mask() -> np.ndarray:
    """Read-only booleans (1800, 3600): cells from 90 S northwards and from 180 W eastwards."""
    with (files(__package__) / "land_mask.npz").open("rb") as file:
        mask = np.unpackbits(np.load(file)["packed"], axis=1).view(bool)
    mask.flags.writeable = False
    return mask


def is_land(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Whether points given in degrees, in any longitude convention, lie on land."""
    return _look_up(*_cell(latitude, longitude))


def is_near_land(latitude: np.ndarray, longitude: np.ndarray, distance: float) -> np.ndarray:
    """Whether land lies within `distance` metres, to the size of a cell. Meant for latitudes below 70."""
    row, column = _cell(latitude, longitude)
    reach = distance / _CELL_LENGTH
    narrowing = np.maximum(np.cos(np.radians(latitude)), 1 / 3)
    widest = int(reach / narrowing.min(initial=1))
    near = np.zeros(row.shape, bool)
    for north in range(-int(reach), int(reach) + 1):
        half_width = np.sqrt(reach**2 - north**2) / narrowing
        for east in range(-widest, widest + 1):
            near |= _look_up(row + north, column + east) & (abs(east) <= half_width)
    return near


def _cell(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    row, column = (np.asarray(latitude) + 90) / STEP, (np.asarray(longitude) + 180) / STEP
    return np.floor(row).astype(np.intp), np.floor(column).astype(np.intp)


def _look_up(row: np.ndarray, column: np.ndarray) -> np.ndarray:
    mask = land_mask()
    return mask[np.clip(row, 0, len(mask) - 1), column % mask.shape[1]]
