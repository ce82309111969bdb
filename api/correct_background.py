"""ERA*: model winds plus the mean of scatterometer minus model over a window of days."""

from functools import partial
from pathlib import Path

from ..assimilation.settings import Settings
from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..formats.files.inputs import Sources
from ..formats.scatterometer.archive import SwathArchive, SwathInputs
from ..scatterometer.background_correction import Correction, write_corrected_background
from ..scatterometer.swath_background import open_stress_winds


def correct_background(
    scatterometer: SwathInputs,
    background: Sources | None = None,
    *,
    output: str | Path,
    days: float = 3.0,
    own_model: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: RegionLike | None = None,
    grid_step: float = 0.125,
    u_var: str | None = None,
    v_var: str | None = None,
    progress: Progress = silent,
) -> Correction:
    """Write ERA* winds at the background's times. Memory holds one window, however long the period.

    background: gridded winds, made stress-equivalent if they come with neutral winds and air density.
        Without them only the correction is written, every three hours.
    output: a file ending in .nc, or a folder for one file a day. Either serves as a background.
    days: the width of the window, centred on each time.
    own_model: compare with the model wind in the scatterometer files, not with the background.
    start, end: limit the times written; the end is left out.
    region: south, north, west and east in degrees; by default all of the background.
    grid_step: in degrees.
    """
    wanted = Settings(start=start, end=end, region=region, grid_step=grid_step)
    open_background = None if background is None else partial(open_stress_winds, background, u_var, v_var)
    archive = SwathArchive(scatterometer)
    return write_corrected_background(
        archive, open_background, user_path(output), wanted, days=days, own_model=own_model, progress=progress
    )
