"""Scoring a run, or model winds alone, against scatterometers, buoys or a gridded truth."""

import logging

from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..evaluation.verification.procedure import verification
from ..evaluation.verification.results import Verification
from ..formats.files.inputs import Inputs, PathLike, Sources
from ..formats.products.run import Run

logger = logging.getLogger(__name__)


def verify(
    run: Run | PathLike | None = None,
    output: PathLike | None = None,
    *,
    scatterometer: "Sources | None" = None,
    truth: "Sources | None" = None,
    buoys: Inputs | None = None,
    stations: PathLike | None = None,
    level2: "Sources | None" = None,
    background: "Sources | None" = None,
    reference_error: float | None = None,
    progress: Progress = silent,
) -> Verification:
    """Score the background and the analysis against `scatterometer` files, `buoys` or a gridded `truth`.

    output: a folder for `verification.json`, `verification.csv` and `verification.html`.
    buoys: NDBC's standard meteorological text, in files that are named after their stations.
    stations: NDBC's `stationmetadata.xml`, unless it is among the buoys' files or beside them.
    level2: CYGNSS wind products to score beside the analysis.
    reference_error: of the reference's speed, in m/s, which the check of the stated errors allows for. By
        default 0.5 for one scatterometer cell, 0.8 for a buoy and 0 for a truth.
    Without a run, the gridded `background`, or else the model wind that the scatterometer files carry, is
    scored at their cells or at the buoys.
    """
    folder = None if run is None else run.folder if isinstance(run, Run) else Run.open(run).folder
    output = None if output is None else user_path(output)
    references = scatterometer, truth, buoys, stations
    result = verification(folder, output, *references, level2, background, reference_error, progress)
    for warning in result.warnings:
        logger.warning("%s", warning)
    return result
