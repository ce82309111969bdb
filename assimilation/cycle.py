"""The analysis of one cycle, joint or sequential."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from ..physics.grid import Grid
from ..physics.protocol import DdmOperator
from .background_errors.constraints import ConstraintErrors
from .interfaces import BackgroundError, ObservationTerm
from .observation_errors.bins import DdmErrors
from .quality.screening import Screened, wind_speed
from .scheduling import waves
from .settings import Settings, SolverSettings
from .solver import Outcome, minimise
from .terms.ddms import DdmObservations, DdmTerm


@dataclass(frozen=True)
class Method:
    """What stays the same from cycle to cycle."""

    settings: Settings
    grid: Grid
    operator: DdmOperator
    ddm_errors: DdmErrors
    background_errors: BackgroundError


@dataclass(frozen=True)
class Analysis:
    increment: np.ndarray  # (2, rows, columns), float32, m/s
    scales: np.ndarray  # of each track, as solved for
    outcome: Outcome
    other_observations: dict[str, int]  # how many of each kind but DDMs were used
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # further results, one value a record
    fields: dict[str, np.ndarray] = field(default_factory=dict)  # further results, (rows, columns)
    diagnostics: dict[str, Any] = field(default_factory=dict)  # of the innovations, as JSON can hold them


def analyse(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    other_terms: Sequence[ObservationTerm] = (),
) -> Analysis:
    """Analyse a background (2, rows, columns), given the track of each record and the scale of each track."""
    settings = method.settings
    if not settings.ddm.bias_correction:
        scales = np.where(np.isnan(scales), np.nan, 1.0)
    ddms = DdmObservations.of(screened, track, scales, settings.ddm)
    increment, counts = np.zeros(background.shape, np.float32), dict[str, int]()
    for term in other_terms:
        counts[term.name] = counts.get(term.name, 0) + term.count
    if settings.solver.scheme == "sequential" and len(ddms):
        in_time_order = ddms[np.argsort(screened.records.time[screened.accepted], kind="stable")]
        outcome = _sequentially(method, background, in_time_order, other_terms, increment)
        return Analysis(increment, scales, outcome, counts)

    terms = list(other_terms)
    solve_scales = len(ddms) and settings.ddm.bias_correction and settings.ddm.track_scale_error
    if len(ddms):
        variance = np.full(len(scales), settings.ddm.track_scale_error**2) if solve_scales else None
        terms.append(
            DdmTerm(ddms, method.operator, method.ddm_errors, method.grid, wind_speed(background), variance)
        )
    solution = minimise(background, method.background_errors, terms, settings.solver)
    if len(solution.nodes):
        method.background_errors.spread(solution.nodes, solution.weights, increment)
    solved = scales * np.exp(solution.parameters[-1]) if solve_scales else scales
    return Analysis(increment, solved, solution.outcome, counts)


def _sequentially(
    method: Method,
    background: np.ndarray,
    ddms: DdmObservations,
    other_terms: Sequence[ObservationTerm],
    increment: np.ndarray,
) -> Outcome:
    """The paper's scheme: each DDM's analysis is the next one's background. Other kinds come first."""
    errors = method.background_errors
    assert isinstance(errors, ConstraintErrors), "the settings allow no other model here"
    wind, speed = background.copy(), wind_speed(background)

    def update(terms: Sequence[ObservationTerm], stopping: SolverSettings) -> Outcome:
        solution = minimise(wind, errors, terms, stopping)
        errors.spread(solution.nodes, solution.weights, wind)
        return solution.outcome

    outcomes = [update(other_terms, SolverSettings())] if other_terms else []
    for wave in waves(Footprints.of(local_frames(ddms.geometry), method.grid), errors.reach):
        term = DdmTerm(ddms[wave], method.operator, method.ddm_errors, method.grid, speed)
        outcomes.append(update([term], method.settings.solver))
    np.subtract(wind, background, out=increment, where=np.isfinite(background))
    return _combined(outcomes)


def _combined(outcomes: Sequence[Outcome]) -> Outcome:
    """Summed costs, the largest counts, and the most common stop."""
    initial, final = Counter[str](), Counter[str]()
    for outcome in outcomes:
        initial.update(outcome.initial_costs)
        final.update(outcome.final_costs)
    stop = Counter(outcome.stop for outcome in outcomes).most_common(1)[0][0]
    unconverged = sum(outcome.unconverged for outcome in outcomes)
    iterations, evaluations = np.max(
        [(outcome.iterations, outcome.evaluations) for outcome in outcomes], axis=0
    )
    return Outcome(dict(initial), dict(final), int(iterations), int(evaluations), stop, unconverged)
