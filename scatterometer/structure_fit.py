"""Fitting structure functions to swaths, and judging whether the swaths were enough."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..core.exceptions import InputError
from .autocorrelation import Autocorrelations, LagSums, autocorrelations
from .structure import Cutoff, choose_cutoff, closes, structure_functions

_LEAST_RANGE_KM = 1000.0
_LEAST_PAIRS = 500
_LEAST_GROUPS, _MOST_GROUPS = 3, 10
_TOLERATED_ERROR = 0.1

_Sums = TypeVar("_Sums")


@dataclass(frozen=True, eq=False)
class StructureFit:
    functions: StructureFunctions
    observed: Autocorrelations
    cutoff: Cutoff
    standard_errors: np.ndarray
    """Of the two lengths in km and the divergent share, from leaving swaths out; NaN if too few."""
    caveat: str
    """Why the figures should not be trusted, or empty."""


def fit_swaths(
    swaths: Sequence[LagSums],
    shape: str = "cosine",
    start_km: float | None = None,
    end_km: float | None = None,
) -> StructureFit:
    observed = _well_sampled(swaths)
    if observed is None:
        raise InputError(
            f"too few data: structure functions need {_LEAST_PAIRS} pairs of cells at every distance "
            f"up to {_LEAST_RANGE_KM:g} km along the track; give whole orbits"
        )
    if observed.standard_deviation < 1e-3:
        raise InputError("the winds equal their background, so there is no error to fit; give another one")
    cutoff = choose_cutoff(
        observed.distance_km, observed.longitudinal + observed.transverse, shape, start_km, end_km
    )
    functions = _cut_off(observed, cutoff)
    errors = jackknife(swaths, lambda rest: _refitted(rest, shape, start_km, end_km), 3)
    return StructureFit(functions, observed, cutoff, errors, _caveat(functions, errors, len(swaths)))


def _well_sampled(swaths: Sequence[LagSums]) -> Autocorrelations | None:
    if not swaths:
        return None
    pooled = autocorrelations(swaths)
    kept = np.logical_and.accumulate(pooled.pairs >= _LEAST_PAIRS)
    if pooled.distance_km[kept].max(initial=0) < _LEAST_RANGE_KM:
        return None
    series = (pooled.distance_km, pooled.longitudinal, pooled.transverse, pooled.pairs)
    distance, longitudinal, transverse, pairs = (values[kept] for values in series)
    return Autocorrelations(distance, longitudinal, transverse, pairs, pooled.standard_deviation)


def _cut_off(observed: Autocorrelations, cutoff: Cutoff) -> StructureFunctions:
    weights = cutoff.weights(observed.distance_km)
    kept = slice(0, np.count_nonzero(weights) + 2)
    longitudinal, transverse = (weights * values for values in (observed.longitudinal, observed.transverse))
    return structure_functions(observed.distance_km[kept], longitudinal[kept], transverse[kept])


def _figures(functions: StructureFunctions) -> np.ndarray:
    return np.array([functions.stream_length_km, functions.potential_length_km, functions.divergent_share])


def jackknife(
    swaths: Sequence[_Sums], estimate: Callable[[list[_Sums]], np.ndarray], size: int
) -> np.ndarray:
    """Standard errors of `size` figures, from leaving out runs of swaths, since those share weather."""
    groups = min(len(swaths), _MOST_GROUPS)
    if groups < _LEAST_GROUPS:
        return np.full(size, np.nan)
    figures = [
        estimate([*swaths[: left_out[0]], *swaths[left_out[-1] + 1 :]])
        for left_out in np.array_split(np.arange(len(swaths)), groups)
    ]
    return np.sqrt((groups - 1) * np.var(figures, axis=0))


def _refitted(
    swaths: Sequence[LagSums], shape: str, start_km: float | None, end_km: float | None
) -> np.ndarray:
    """The figures from some of the swaths, with the cut-off chosen anew; NaN if they are too few."""
    rest = _well_sampled(swaths)
    if rest is None or rest.distance_km[-1] < max(start_km or 0, end_km or 0):
        return np.full(3, np.nan)
    cutoff = choose_cutoff(rest.distance_km, rest.longitudinal + rest.transverse, shape, start_km, end_km)
    return _figures(_cut_off(rest, cutoff))


def _caveat(functions: StructureFunctions, errors: np.ndarray, swaths: int) -> str:
    figures = _figures(functions)
    if not (np.isfinite(figures).all() and 0 <= functions.divergent_share <= 1):
        reason = "the correlations are not those of any isotropic error"
    elif not closes(functions.distance_km, functions.longitudinal + functions.transverse):
        reason = "the structure functions do not level off at the cut-off, so their lengths depend on it"
    elif not np.isfinite(errors).all():
        reason = f"{swaths} swath{'s' * (swaths > 1)} cannot show how uncertain the lengths are"
    elif (worst := (errors / figures)[:2].max()) > _TOLERATED_ERROR:
        reason = f"the lengths are uncertain by {100 * worst:.0f} %"
    else:
        return ""
    return f"too few data: {reason}; give more orbits (a month is ample)"
