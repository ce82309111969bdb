"""One walk through scatterometer files that measures all that `fit structure` reports."""

import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress
from ..formats.products.structure import structure_dataset
from ..formats.scatterometer.archive import SwathArchive
from ..formats.winds.source import WindSource
from .autocorrelation import lag_sums
from .structure_fit import StructureFit, fit_swaths, jackknife
from .structure_growth import fit_growth, gradient_sums, gradient_table
from .swath_background import model_at_cells, pair


def survey_structure(
    archive: SwathArchive,
    model: WindSource | None,
    cutoff: str,
    start_km: float | None,
    end_km: float | None,
    progress: Progress,
) -> xr.Dataset:
    """The content of a structure file, against a gridded `model` or else the files' own model wind."""
    sums, by_gradient = [], []
    for index, swath in archive.walk():
        cells, background = (swath.latitude.values, swath.longitude.values), model_at_cells(swath, model)
        departure = np.where(swath.usable.values, pair(swath) - background, np.nan)
        if (found := lag_sums(*cells, departure)) is not None:
            sums.append(found)
            by_gradient.append(gradient_sums(*cells, background, departure))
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
    return _as_dataset(fit_swaths(sums, cutoff, start_km, end_km), by_gradient)


def _as_dataset(fit: StructureFit, by_gradient: list[np.ndarray]) -> xr.Dataset:
    functions, observed = fit.functions, fit.observed
    curves = {
        name: getattr(functions, name) for name in ("stream", "potential", "longitudinal", "transverse")
    }
    curves |= {
        "observed_longitudinal": observed.longitudinal,
        "observed_transverse": observed.transverse,
        "pairs": observed.pairs,
    }
    growth = fit_growth(by_gradient)
    return structure_dataset(
        observed.distance_km,
        curves,
        by_gradient=gradient_table(by_gradient),
        stream_length_km=functions.stream_length_km,
        stream_length_error_km=fit.standard_errors[0],
        potential_length_km=functions.potential_length_km,
        potential_length_error_km=fit.standard_errors[1],
        divergent_share=functions.divergent_share,
        divergent_share_error=fit.standard_errors[2],
        standard_deviation=observed.standard_deviation,
        gradient_growth=growth.growth,
        gradient_growth_error=jackknife(by_gradient, lambda rest: np.array(fit_growth(rest)), 2)[0],
        standard_deviation_without_gradient=growth.level,
        cutoff_start_km=fit.cutoff.start_km,
        cutoff_end_km=fit.cutoff.end_km,
        swaths=len(by_gradient),
        cells=round(observed.pairs[0]),
        caveat=fit.caveat,
    )
