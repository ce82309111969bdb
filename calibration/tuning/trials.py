"""What `tune` tries, and what comes of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...assimilation.diagnostics.desroziers import Diagnosis
from ...assimilation.diagnostics.single_ddm import Response
from ...assimilation.settings import Settings
from ...evaluation.verification.scores import Score
from ...evaluation.verification.track_scores import SPECULAR

CONSTRAINTS = ("divergence_weight", "vorticity_weight", "laplacian_weight")


@dataclass(frozen=True, order=True)
class Trial:
    error_model: str
    constraint_factor: float  # on the three constraint weights of the settings
    weight: float

    def applied_to(self, settings: Settings) -> Settings:
        scaled = {
            name: self.constraint_factor * getattr(settings.background_error, name) for name in CONSTRAINTS
        }
        return settings.replace(
            ddm={"error_model": self.error_model, "weight": self.weight}, background_error=scaled
        )


@dataclass(frozen=True)
class TrialResult:
    trial: Trial
    scores: dict[str, Score]  # of wind speed by place, as `verify` names them; empty without a reference
    desroziers: Diagnosis
    unconverged: int  # minimisations that stopped short of a tolerance
    innovations: dict[str, Any] = field(default_factory=dict)  # as in a run's summary; the default preset's

    @property
    def rmsd(self) -> float:
        """At the specular points, in m/s; NaN without a reference."""
        return self.scores[SPECULAR].rmsd if self.scores else np.nan


def best_of(results: Sequence[TrialResult]) -> TrialResult | None:
    """The least RMSD at the specular points."""
    return min(
        (result for result in results if np.isfinite(result.rmsd)),
        key=lambda result: result.rmsd,
        default=None,
    )


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`. Without reference winds there is no best trial, and so no settings."""

    settings: Settings | None  # the best, without the period and region that were tuned on
    results: tuple[TrialResult, ...]
    background: dict[str, Score]  # by place
    responses: dict[float, Response]  # of one DDM, by constraint factor
    cycles: int
    simulated: bool
    problems: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def best(self) -> TrialResult | None:
        return best_of(self.results)

    @property
    def best_by_error_model(self) -> list[TrialResult]:
        """With the constraint weights as they were given: Table 2 of Huang et al. (2021)."""
        given = [result for result in self.results if result.trial.constraint_factor == 1]
        models = dict.fromkeys(result.trial.error_model for result in given)
        found = (
            best_of([result for result in given if result.trial.error_model == model]) for model in models
        )
        return [result for result in found if result]

    def as_dict(self) -> dict[str, Any]:
        """Plain values, with None for those that are unknown."""

        def described(result: TrialResult) -> dict[str, Any]:
            values = asdict(result)
            return values.pop("trial") | values

        responses = [
            {"constraint_factor": factor, "peak": each.peak, "width_km": each.width_km}
            for factor, each in self.responses.items()
        ]
        return _plain(
            {
                "simulated": self.simulated,
                "cycles": self.cycles,
                "best": described(self.best) if self.best else None,
                "best_by_error_model": [described(result) for result in self.best_by_error_model],
                "background": {place: asdict(score) for place, score in self.background.items()},
                "trials": [described(result) for result in self.results],
                "responses": responses,
                "problems": self.problems,
                "warnings": self.warnings,
            }
        )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
