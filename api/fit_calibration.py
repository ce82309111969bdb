"""Level 1 files and model winds in, a slope law and power offsets for the operator out."""

from collections.abc import Iterable
from pathlib import Path

from lightning import Callback
from lightning.pytorch.loggers import Logger

from ..calibration.learned.fitting import fit_to_files
from ..calibration.learned.results import FittedCalibration
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..formats.files.inputs import PathLike, Sources
from ..formats.scatterometer.archive import SwathArchive
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.plan import plan_run
from ..training.trainer import Watchers


def fit_calibration(
    level1: Sources,
    background: Sources,
    output: PathLike,
    *,
    scatterometer: Sources | None = None,
    settings: SettingsLike = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: RegionLike | None = None,
    model: PathLike | None = None,
    antenna: PathLike | None = None,
    bandwidth: float | None = None,
    limit: int = 80_000,
    u_var: str | None = None,
    v_var: str | None = None,
    callbacks: Callback | Iterable[Callback] | None = None,
    logger: Logger | Iterable[Logger] | bool | None = None,
    progress: Progress = silent,
) -> FittedCalibration:
    """Learn the sea's sizes, a slope law with its factors, and power offsets, for the setting `calibration`.

    level1, background: files, folders, globs or xarray Datasets. A wave factor needs `swh` in the background.
    output: the netCDF file to write. The report goes beside it, with the suffix .html.
    scatterometer: winds that stand in for the background's near a DDM, and so show the sea's inertia.
    settings: a TOML file or `Settings`, for the quality control and the operator.
    model, antenna, bandwidth: the emulator, antenna patterns and receiver (MHz) that later runs will use.
    limit: about how many superobservations to fit. Longer input is sampled in hours spread over its period.
    callbacks, logger: handed to Lightning for each of the fits, which log their `training_loss`.

    Only the parts that held-out tracks support are written. Unreadable input is listed in `problems`.
    """
    if level1 is None:
        raise InputError("no Level 1 file was given; name at least one")
    watchers = Watchers.of(callbacks, logger)
    coverage = {"start": start, "end": end, "region": region, "u_var": u_var, "v_var": v_var}
    chosen = load_settings(settings, model=model, antenna=antenna, bandwidth=bandwidth, **coverage)
    plan = plan_run(level1, background, chosen)
    swaths = None if scatterometer is None else SwathArchive(scatterometer)
    return fit_to_files(plan, swaths, Path(output).expanduser(), limit, watchers, progress)
