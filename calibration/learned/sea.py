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

Fitted = dict[str, tuple[float, float]]

_SIGNIFICANT = 3.0  # standard errors
# The model's own approximations can give this much where there is none.
_NEGLIGIBLE = {"swell": 0.03, "inertia": 0.15, "wave_exponent": 0.03}


def levels_to_fit(levels: Levels, scatterometer: np.ndarray) -> Levels:
    """Those that the estimate takes, each followed by its `scatterometer` speed in m/s if it has one."""
    usable = np.flatnonzero(levels.noise < NOISIEST**2)
    rows = usable[spaced(levels[usable])]
    rows = np.repeat(rows, 1 + np.isfinite(scatterometer[rows]))
    second = np.diff(rows, prepend=-1) == 0
    return replace(levels[rows], scatterometer=np.where(second, scatterometer[rows], np.nan))


def fit_sea(levels: Levels, method: Method) -> Fitted:
    """Each size that the settings leave open and the data bear on, with its standard error."""
    likelihood = Likelihood(levels, method.wind_law, wind_processes(method.speed_covariance))
    sizes, errors, *_ = estimate_sizes(likelihood, method.prior)
    return {name: (getattr(sizes, name), errors[name]) for name in SEA_SIZES if name in errors}


def departs_from_its_law(sea: Fitted) -> bool:
    return _clearly_has(sea, "swell") or _clearly_has(sea, "inertia")


def waves_are_swell(sea: Fitted) -> bool:
    """Whether wave heights act through the swell, which adds. A factor on the whole variance would then
    count them in strong winds too, where they only show the wind."""
    return _clearly_has(sea, "swell") and _clearly_has(sea, "wave_exponent")


def _clearly_has(sea: Fitted, name: str) -> bool:
    size, error = sea.get(name, (0.0, 0.0))
    return size > _NEGLIGIBLE[name] + _SIGNIFICANT * error
