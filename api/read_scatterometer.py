"""A scatterometer file of any provider, in one layout."""

import xarray as xr

from ..formats.files.inputs import PathLike
from ..formats.scatterometer.stored import described
from ..formats.scatterometer.swath import read_swath


def read_scatterometer(path: PathLike) -> xr.Dataset:
    """A swath on (row, cell) from KNMI or CFOSAT netCDF, ASCAT or ERS BUFR, or a file of `ddmvar scat`."""
    return described(read_swath(path), "Scatterometer swath")
