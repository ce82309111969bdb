"""Which trials `tune` makes: weights and error models first, then constraints around the best of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...assimilation.background_errors.constraints import ConstraintErrors
from ...assimilation.presets import DDM_WEIGHTS
from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...pipeline.plan import Plan
from .trials import Trial

# Huang et al. (2021), Figures 6 and 5.
WEIGHTS = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0, 16.0)
CONSTRAINT_FACTORS = (1 / 4, 4.0)
# Errors along tracks are estimated, so their best weight lies near 1.
ALONG_TRACK_WEIGHTS = (1 / 4, 1 / 2, 1.0, 2.0, 4.0)


def weight_trials(
    settings: Settings,
    weights: Sequence[float] | None,
    models: Sequence[str] | None,
    scored: bool,
) -> list[Trial]:
    if models is None:
        models = (
            list(DDM_WEIGHTS["paper"]) if scored and settings.ddm.coefficients else [settings.ddm.error_model]
        )
    trials, usual = [], ALONG_TRACK_WEIGHTS if settings.ddm.along_track else WEIGHTS
    for model in dict.fromkeys([models] if isinstance(models, str) else models):
        own = settings.replace(ddm={"error_model": model}).ddm.weight
        tried = (
            _positive(weights, "weights")
            if weights is not None
            else sorted({own, *(usual if scored else ())})
        )
        trials += [Trial(model, 1.0, weight) for weight in tried]
    if not trials:
        raise InputError("there is nothing to try; give at least one weight and one error model")
    return trials


def other_constraint_factors(
    settings: Settings, factors: Sequence[float] | None, scored: bool
) -> list[float]:
    constrained = settings.background_error.model == "constraints"
    if factors is None:
        return list(CONSTRAINT_FACTORS) if constrained and scored else []
    others = [factor for factor in _positive(factors, "constraint factors") if factor != 1]
    if others and not constrained:
        raise InputError("constraint factors need background_error.model = 'constraints'; leave them out")
    return others


def _positive(values: Sequence[float], name: str) -> list[float]:
    try:
        numbers = np.unique(np.asarray(values, float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not ((numbers > 0) & np.isfinite(numbers)).all():
        raise InputError(f"the {name} cannot be {values!r}; give numbers above 0")
    return numbers.tolist()


def constraint_trials(chosen: Trial, tried: list[Trial], factors: list[float]) -> list[Trial]:
    """Stiffer constraints also weaken the increments, so the best weight's neighbours get another chance."""
    line = [trial for trial in tried if trial.error_model == chosen.error_model]
    around = line[max(line.index(chosen) - 1, 0) : line.index(chosen) + 2]
    return [replace(trial, constraint_factor=factor) for factor in factors for trial in around]


def require_usable(plan: Plan, trials: list[Trial]) -> None:
    """Constraints that reach too far are to be refused now, and not after the first stage's hours of work."""
    for trial in trials:
        ConstraintErrors(plan.grid, trial.applied_to(plan.settings).background_error)
