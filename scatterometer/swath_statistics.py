"""What `ddmvar scat` reports about a swath that it has inverted or selected from."""

from typing import Any

import numpy as np
import xarray as xr

from .ambiguities import closest, has_match
from .swath_background import pair


def swath_statistics(swath: xr.Dataset) -> dict[str, Any]:
    """Counts for an inverted or selected swath, and its agreement with the product's wind as shares."""
    solutions, product = pair(swath, "ambiguity_"), pair(swath, "product_")
    solved = np.isfinite(solutions[0]).any(axis=-1)
    accepted = solved & swath.accepted.values
    compared = accepted & np.isfinite(product[0])
    residual = swath.ambiguity_residual.values[..., 0]
    statistics = {
        "cells_with_solutions": int(solved.sum()),
        "accepted_cells": int(accepted.sum()),
        "mean_residual": _mean(residual[accepted & np.isfinite(residual)]),
        "compared_cells": int(compared.sum()),
        "solution_near_product": _mean(has_match(solutions, product)[compared]),
    }
    if "selection" in swath:
        selected = swath.usable.values
        statistics |= {
            "selected_cells": int(selected.sum()),
            "same_ambiguity_as_product": _mean(
                (swath.selection.values == closest(solutions, product))[compared & selected]
            ),
            "selection_near_product": _mean(has_match(pair(swath)[..., None], product)[compared & selected]),
        }
    return statistics


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan
