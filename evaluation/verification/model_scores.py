"""Scores of model winds without a run, at the cells of a scatterometer."""

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.files.inputs import Sources
from ...scatterometer.swath_background import model_at_cells, open_model
from .field_scores import FieldScores, score_cells
from .references import SwathReference, from_simulation
from .results import Verification
from .track_scores import CELLS, Ledger


def score_model(reference: SwathReference, background: "Sources | None", progress: Progress) -> Verification:
    """Of the gridded `background`, or else of the model wind in the scatterometer's own files."""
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
    return Verification(
        model.label if model else "The files' own model wind",
        reference.label,
        reference.simulated or (model is not None and from_simulation(background, model.paths)),
        *(scores, *whole.by_band(), ledger.densities),
    )
