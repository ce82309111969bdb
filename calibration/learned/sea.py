"""The sizes of the sea, from the levels of many cycles at once, by the analysis's own likelihood."""

from dataclasses import replace

import numpy as np

from ...assimilation.ddm_model.estimation import estimate_sizes, spaced
from ...assimilation.ddm_model.levels import Levels
from ...assimilation.ddm_model.likelihood import Likelihood
from ...assimilation.ddm_model.sizes import SEA_SIZES
from ...assimilation.ddm_model.track_errors import wind_processes
from ...assimilation.method import Method
from .samples import NOISIEST

_SIGNIFICANT = 3.0  # standard errors
_NEGLIGIBLE = 0.03  # Of swell or inertia. The model's own approximations give this much.


def levels_to_fit(levels: Levels, scatterometer: np.ndarray) -> Levels:
    """Those that the estimate takes, each followed by its `scatterometer` speed in m/s if it has one."""
    usable = np.flatnonzero(levels.noise < NOISIEST**2)
    rows = usable[spaced(levels[usable])]
    rows = np.repeat(rows, 1 + np.isfinite(scatterometer[rows]))
    second = np.diff(rows, prepend=-1) == 0
    return replace(levels[rows], scatterometer=np.where(second, scatterometer[rows], np.nan))


def fit_sea(levels: Levels, method: Method) -> dict[str, tuple[float, float]]:
    """Each size that the settings leave open and the data bear on, with its standard error."""
    likelihood = Likelihood(levels, method.wind_law, wind_processes(method.speed_covariance))
    sizes, errors, *_ = estimate_sizes(likelihood, method.prior)
    return {name: (getattr(sizes, name), errors[name]) for name in SEA_SIZES if name in errors}


def departs_from_its_law(sea: dict[str, tuple[float, float]]) -> bool:
    """Whether the sea clearly has swell or inertia."""
    found = [sea[name] for name in ("swell", "inertia") if name in sea]
    return any(size > _NEGLIGIBLE + _SIGNIFICANT * error for size, error in found)
