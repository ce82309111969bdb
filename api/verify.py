"""Scoring a run, or model winds alone, against scatterometers or a gridded truth."""

import logging
from pathlib import Path

import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..evaluation.verification.field_scores import FieldScores, score_cells
from ..evaluation.verification.product_scores import Products
from ..evaluation.verification.references import SwathReference, open_reference
from ..evaluation.verification.results import Verification
from ..evaluation.verification.run_scores import RunScoring
from ..evaluation.verification.track_scores import CELLS, Ledger
from ..formats.files.inputs import Inputs, PathLike
from ..formats.products.run import Run, open_run
from ..formats.products.scene import is_simulated
from ..scatterometer.swath_background import model_at_cells, open_model

logger = logging.getLogger(__name__)


def verify(
    run: Run | PathLike | None = None,
    output: PathLike | None = None,
    *,
    scatterometer: Inputs | xr.Dataset | None = None,
    truth: Inputs | xr.Dataset | None = None,
    level2: Inputs | xr.Dataset | None = None,
    background: Inputs | xr.Dataset | None = None,
    progress: Progress = silent,
) -> Verification:
    """Score the background and the analysis of a run against `scatterometer` files or a gridded `truth`.

    output: a folder for `verification.json`, `verification.csv` and `verification.html`.
    level2: CYGNSS wind products to score beside the analysis.
    Without a run, the gridded `background`, or else the model wind that the scatterometer files carry, is
    scored at their cells.
    """
    if output is not None and Path(output).exists() and not Path(output).is_dir():
        raise InputError(f"{output} is a file; give a folder to write in")
    if run is not None and background is not None:
        raise InputError("a run is scored beside its own background; give either the run or --background")
    reference = open_reference(scatterometer, truth)
    if run is not None:
        products = None if level2 is None else Products(level2)
        result = RunScoring(run_folder(run), reference, products).result(progress)
    elif isinstance(reference, SwathReference) and level2 is None:
        result = _score_model(reference, background, progress)
    else:
        raise InputError("--truth and --level2 need a run; name the output folder of `ddmvar assimilate`")
    for warning in result.warnings:
        logger.warning("%s", warning)
    if output is not None:
        from ..evaluation.verification.writing import write_verification  # Matplotlib is slow to load.

        write_verification(result, Path(output))
    return result


def run_folder(run: Run | PathLike) -> Path:
    return (run if isinstance(run, Run) else open_run(run)).folder


def _score_model(
    reference: SwathReference, background: Inputs | xr.Dataset | None, progress: Progress
) -> Verification:
    model = open_model(background, None, None)
    ledger, whole = Ledger(CELLS), FieldScores()
    for index, swath in reference.archive.walk():
        score_cells(ledger, whole, index, swath, {"background": model_at_cells(swath, model)})
        progress(index + 1, len(reference.archive))
    if not (scores := ledger.scores()):
        lacking = f"that {model.label} covers" if model else "with both a usable wind and a model wind"
        raise InputError(
            f"{reference.label} has no cell {lacking}; give a --background for its time and place"
        )
    sources = [background] if isinstance(background, xr.Dataset) else model.paths if model else []
    return Verification(
        model.label if model else "The files' own model wind",
        reference.label,
        reference.simulated or is_simulated(sources),
        *(scores, *whole.by_band(), ledger.densities),
    )
