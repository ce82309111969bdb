"""A scatterometer file of any provider, in one layout."""

import xarray as xr

from ..formats.files.inputs import PathLike
from ..formats.scatterometer.stored import described
from ..formats.scatterometer.swath import read_swath


def read_scatterometer(path: PathLike | xr.Dataset) -> xr.Dataset:
    """A swath on (row, cell) from KNMI or CFOSAT netCDF, ASCAT or ERS BUFR, or a file of `ddmvar scat`.

    A Dataset is read like the file that it was opened from.
    """
    return described(read_swath(path), "Scatterometer swath")
