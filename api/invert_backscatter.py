"""Backscatter triplets in, ranked wind solutions out."""

from typing import Any

import xarray as xr

from ..core.progress import Progress, silent
from ..formats.files.inputs import Inputs, PathLike
from ..scatterometer.processing import invert_swath
from ..scatterometer.swath_files import process_files


def invert_backscatter(swath: PathLike | xr.Dataset, *, output: PathLike | None = None) -> xr.Dataset:
    """Up to four ranked winds in each cell with a backscatter triplet, by CMOD5.N. None is selected yet.

    Cells that fit badly are no longer `accepted`. The file's own wind is kept as `product_u`, `product_v`.
    """
    return invert_swath(swath, output)


def invert_files(swaths: Inputs, output: PathLike, *, progress: Progress = silent) -> list[dict[str, Any]]:
    """`invert_backscatter` for each file, into a file or folder. Gives each swath's statistics."""
    return process_files(invert_swath, swaths, output, "inverted", progress)
