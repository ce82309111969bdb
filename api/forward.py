"""The forward operator on a Level 1 file: modelled DDMs beside the measured ones."""

from typing import Any

import xarray as xr

from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike, Sources
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.modelled_ddms import model_level1


def forward(
    level1: PathLike | xr.Dataset,
    background: Sources,
    output: PathLike | None = None,
    *,
    jacobian: bool = False,
    settings: SettingsLike = None,
    progress: Progress = silent,
    **changes: Any,
) -> xr.Dataset:
    """Model the DDMs of one Level 1 file from background winds, before any bias correction.

    Gives `power_analog(sample, ddm, delay, doppler)` in watts, NaN where there is no geometry or wind, and
    how the measured DDMs compare with it, by DDM and by track. With `jacobian`, also its derivatives.
    output: a netCDF file to write and open lazily. If it is left out, the result is held in memory.
    settings: `Settings` or a TOML file. Other keywords change single settings: `operator="physics"`.
    The sea follows the slope law unless its sizes are given: `sea={"swell": 0.17, "inertia": 0.5}`.
    """
    return model_level1(level1, background, output, load_settings(settings, **changes), jacobian, progress)
