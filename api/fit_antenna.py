"""Level 1 files in, receiver antenna patterns out."""

import xarray as xr

from ..calibration.antenna.fitting import fit_patterns
from ..core.progress import Progress, silent
from ..core.times import TimeLike
from ..formats.files.inputs import PathLike, Sources
from ..pipeline.configuration import load_settings


def fit_antenna(
    level1: Sources,
    output: PathLike | None = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Fit each spacecraft's two patterns to the gains in its files, for the setting `antenna`.

    level1: files, folders, globs or xarray Datasets. They need no DDMs, and are read an hour at a time.
    Gives `gain` (dBi, NaN where nothing was sampled), and its errors in dB. Files that cannot be read
    are logged and listed in the attribute `problems`.
    """
    settings = load_settings(start=start, end=end)
    return fit_patterns(level1, output, settings, progress)
