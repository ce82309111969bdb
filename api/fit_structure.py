"""Structure functions of a model's wind errors, measured with scatterometers."""

from pathlib import Path

import xarray as xr

from ..core.progress import Progress, silent
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import Inputs
from ..formats.products.cf import write_dataset
from ..formats.scatterometer.archive import SwathArchive, SwathInputs
from ..scatterometer.autocorrelation import RANGE_KM
from ..scatterometer.structure import check_cutoff
from ..scatterometer.structure_survey import survey_structure
from ..scatterometer.swath_background import open_model


def fit_structure(
    scatterometer: SwathInputs,
    background: Inputs | xr.Dataset | None = None,
    *,
    output: str | Path | None = None,
    cutoff: str = "cosine",
    cutoff_start_km: float | None = None,
    cutoff_end_km: float | None = None,
    u_var: str | None = None,
    v_var: str | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Correlations of stream function and velocity potential by distance, from observation minus background.

    The attributes hold their lengths, the divergent share, the growth of the errors with the background's
    gradient, and a `caveat` if the data are too few.

    background: gridded winds; by default the model wind in the scatterometer files.
    output: a file to write, for `background_error.functions` in the settings.
    cutoff: `cosine` or `brick-wall`. Distances left out are chosen so that the functions level off.
    """
    check_cutoff(RANGE_KM, cutoff, cutoff_start_km, cutoff_end_km)
    archive = SwathArchive(scatterometer)
    model = open_model(background, u_var, v_var)
    if output is not None:
        refuse_overwriting(output, [*archive.paths, *(model.paths if model else [])])
    dataset = survey_structure(archive, model, cutoff, cutoff_start_km, cutoff_end_km, progress)
    if output is not None:
        write_dataset(dataset, output)
    return dataset
