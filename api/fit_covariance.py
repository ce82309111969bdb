"""Level 1 files and model winds in, the coefficients of the empirical DDM error model out."""

import xarray as xr

from ..calibration.covariance.fitting import fit_coefficients
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..formats.files.inputs import PathLike, Sources
from ..pipeline.configuration import load_settings
from ..pipeline.plan import plan_run


def fit_covariance(
    level1: Sources,
    background: Sources,
    output: PathLike | None = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: RegionLike | None = None,
    detrend: bool = True,
    u_var: str | None = None,
    v_var: str | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Fit P, Q, A, B and C to the scatter within batches of 25 DDMs, for the setting `ddm.coefficients`.

    level1, background: files, folders, globs or xarray Datasets.
    detrend: take the signal's own drift out of each batch. Without it, as in the paper, that counts as noise.

    Files and cycles that cannot be read are logged and listed in the attribute `problems`.
    """
    if level1 is None:
        raise InputError("no Level 1 file was given; name at least one")
    settings = load_settings(start=start, end=end, region=region, u_var=u_var, v_var=v_var)
    return fit_coefficients(plan_run(level1, background, settings), output, detrend, progress)
