"""Structure functions of a model's wind errors, measured with scatterometers."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import Inputs
from ..formats.products.cf import write_dataset
from ..formats.products.structure import structure_dataset
from ..formats.scatterometer.archive import SwathArchive, SwathInputs
from ..scatterometer.autocorrelation import RANGE_KM, lag_sums
from ..scatterometer.structure import check_cutoff
from ..scatterometer.structure_fit import StructureFit, fit_swaths
from ..scatterometer.swath_background import model_at_cells, open_model, pair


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

    The attributes hold their lengths, the divergent share, and a `caveat` if the data are too few.

    background: gridded winds; by default the model wind in the scatterometer files.
    output: a file to write, for `background_error.functions` in the settings.
    cutoff: `cosine` or `brick-wall`. Distances left out are chosen so that the functions level off.
    """
    check_cutoff(RANGE_KM, cutoff, cutoff_start_km, cutoff_end_km)
    archive = SwathArchive(scatterometer)
    model = open_model(background, u_var, v_var)
    if output is not None:
        refuse_overwriting(output, [*archive.paths, *(model.paths if model else [])])
    sums = []
    for index, swath in archive.walk():
        departure = np.where(swath.usable.values, pair(swath) - model_at_cells(swath, model), np.nan)
        if (found := lag_sums(swath.latitude.values, swath.longitude.values, departure)) is not None:
            sums.append(found)
        progress(index + 1, len(archive))
    if not sums:
        raise InputError(
            f"no usable scatterometer wind in {archive.label} has "
            + (
                f"a background in {model.label}; check its period and region"
                if model
                else "a model wind; give --background"
            )
        )
    dataset = _as_dataset(fit_swaths(sums, cutoff, cutoff_start_km, cutoff_end_km), len(sums))
    if output is not None:
        write_dataset(dataset, output)
    return dataset


def _as_dataset(fit: StructureFit, swaths: int) -> xr.Dataset:
    functions, observed = fit.functions, fit.observed
    curves = {
        name: getattr(functions, name) for name in ("stream", "potential", "longitudinal", "transverse")
    }
    curves |= {
        "observed_longitudinal": observed.longitudinal,
        "observed_transverse": observed.transverse,
        "pairs": observed.pairs,
    }
    return structure_dataset(
        observed.distance_km,
        curves,
        stream_length_km=functions.stream_length_km,
        stream_length_error_km=fit.standard_errors[0],
        potential_length_km=functions.potential_length_km,
        potential_length_error_km=fit.standard_errors[1],
        divergent_share=functions.divergent_share,
        divergent_share_error=fit.standard_errors[2],
        standard_deviation=observed.standard_deviation,
        cutoff_start_km=fit.cutoff.start_km,
        cutoff_end_km=fit.cutoff.end_km,
        swaths=swaths,
        cells=round(observed.pairs[0]),
        caveat=fit.caveat,
    )
