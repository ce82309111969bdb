"""Scores of model winds without a run, at the cells of a scatterometer or at buoys."""

import numpy as np

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.files.inputs import Sources
from ...formats.winds.source import open_winds
from ...scatterometer.swath_background import model_at_cells, open_model
from .buoys import BuoyReference
from .field_scores import FieldScores, score_cells
from .references import SwathReference, from_simulation
from .results import Verification
from .track_scores import BUOYS, CELLS, Ledger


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


def score_model_at_buoys(reference: BuoyReference, background: "Sources", progress: Progress) -> Verification:
    """Each record against the model at its own time."""
    model, ledger, archive = open_winds(background), Ledger(BUOYS), reference.archive
    times = list(filter(model.covers, np.unique(archive.winds.time)))
    for done, time in enumerate(times, 1):
        records = archive.between(time, time + np.timedelta64(1, "ns"))
        winds = {"background": model.at_points(time, records.latitude, records.longitude)}
        ledger.add(BUOYS, records.station, winds, records.winds.T)
        progress(done, len(times))
    if not (scores := ledger.scores()):
        raise InputError(
            f"{model.label} covers no record of {reference.label}; give a --background for its time and place"
        )
    simulated = from_simulation(background, model.paths)
    return Verification(
        model.label, reference.label, simulated, scores, {}, {}, ledger.densities, notes=tuple(archive.notes)
    )
