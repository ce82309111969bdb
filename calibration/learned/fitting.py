"""From Level 1 files to a calibration file and its report."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...emulator.torch_state import one_thread
from ...formats.files.atomic import refuse_overwriting
from ...formats.products.calibration import write_calibration
from ...formats.scatterometer.archive import SwathArchive
from ...pipeline.configuration import named_files
from ...pipeline.plan import Plan
from ...training.trainer import Watchers
from .collection import collect
from .page import write_page
from .results import FittedCalibration, Misfit, calibration_of
from .sea import departs_from_its_law, waves_are_swell
from .selection import select_parts
from .tracks import Tracks, join_tracks
from .training import estimate
from .unknowns import Unknowns

_FEWEST_TRACKS = 12
_SMALLEST_LIMIT = 1000  # superobservations
_DRAWS = 400  # from the estimate's uncertainty, for the report

logger = logging.getLogger(__name__)


def fit_to_files(
    plan: Plan, swaths: SwathArchive | None, output: Path, limit: int, watchers: Watchers, progress: Progress
) -> FittedCalibration:
    """The parts that cross-validation supports are fitted once more, to all tracks."""
    page = _checked(plan, swaths, output, limit)
    # Lightning draws from the global generator, which is the caller's.
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False), one_thread():
        collection = collect(plan, swaths, limit, progress)
        tracks = join_tracks(collection.samples)
        collocated = _require_enough(tracks, swaths)
        unknowns = Unknowns(tracks)
        selection = select_parts(tracks, unknowns, not waves_are_swell(collection.sea), watchers, progress)
        progress(0, 1, "fitting: all tracks")
        batches = [batch for fold in tracks.folds for batch in fold]
        final = estimate(unknowns, selection.parts, batches, selection.numbers, watchers)
        noise = torch.from_numpy(np.random.default_rng(0).standard_normal((_DRAWS, final.root.shape[1])))
        values = {name: each.numpy() for name, each in unknowns(final.numbers).items()}
        draws = {name: each.numpy() for name, each in unknowns(final.numbers + noise @ final.root.T).items()}
    if not final.converged:
        logger.warning("the fit stopped short of its optimum; look at %s before using it", page)
    calibration = calibration_of(values, selection.parts, tracks.keys, plan.settings.bandwidth)
    if selection.parts or departs_from_its_law(collection.sea):
        calibration = replace(calibration, sea=collection.sea)
    fitted = FittedCalibration(
        path=output,
        report=page,
        calibration=calibration,
        verdicts=tuple(selection.verdicts),
        before=Misfit.of(selection.before.residual, tracks),
        after=Misfit.of(selection.after.residual, tracks),
        tracks=tracks.count,
        superobservations=len(tracks.samples),
        collocated=collocated,
        windows=(collection.windows, collection.all_windows),
        simulated=plan.simulated,
        problems=collection.problems,
    )
    _write(fitted, tracks)
    write_page(fitted, tracks, selection, values, draws)
    progress(1, 1, "done")
    return fitted


def _checked(plan: Plan, swaths: SwathArchive | None, output: Path, limit: int) -> Path:
    """Refuse what would fail only after the fit. Gives the path of the report."""
    if plan.settings.calibration is not None or plan.settings.slope_law is not None:
        raise InputError(
            "the fit starts from Katzberg's law; leave calibration and slope_law out of its settings"
        )
    if not plan.settings.ddm.along_track:
        raise InputError("the fit needs superobservations; leave out the presets joint and paper")
    if not isinstance(limit, int | np.integer) or limit < _SMALLEST_LIMIT:
        raise InputError(f"limit cannot be {limit}; give a whole number from {_SMALLEST_LIMIT}")
    if output.is_dir() or output.suffix.lower() == ".html":
        raise InputError(f"{output} cannot be the calibration file; give a name like calibration.nc")
    page = output.with_suffix(".html")
    for path in (output, page):
        refuse_overwriting(
            path, [*plan.paths, *named_files(plan.settings), *(swaths.paths if swaths else [])]
        )
    output.parent.mkdir(parents=True, exist_ok=True)
    return page


def _require_enough(tracks: Tracks, swaths: SwathArchive | None) -> int:
    """Gives the number of samples that have a scatterometer's wind."""
    if tracks.count < _FEWEST_TRACKS:
        raise InputError(
            f"only {tracks.count} tracks pass quality control, and holding some out needs {_FEWEST_TRACKS}; "
            "give more Level 1 data, ideally four hours of the whole constellation"
        )
    collocated = int(np.isfinite(tracks.samples.scatterometer[:, 0]).sum())
    if swaths and not collocated:
        logger.warning("%s has no wind within 30 km and 30 minutes of a DDM, so it is not used", swaths.label)
    return collocated


def _write(fitted: FittedCalibration, tracks: Tracks) -> None:
    first, last = np.datetime_as_string(np.sort(tracks.samples.time)[[0, -1]], "s")
    write_calibration(
        fitted.calibration,
        fitted.path,
        "Slope law and power offsets fitted to "
        + ("SIMULATED DDMs" if fitted.simulated else "measured DDMs"),
        time_coverage_start=f"{first}Z",
        time_coverage_end=f"{last}Z",
        parts_kept=" ".join(fitted.kept),
        held_out_misfit_before_db=fitted.before.whole,
        held_out_misfit_after_db=fitted.after.whole,
        tracks=np.int32(fitted.tracks),
        superobservations=np.int32(fitted.superobservations),
        collocated=np.int32(fitted.collocated),
        simulated=np.int32(fitted.simulated),
        problems="\n".join(fitted.problems),
    )
