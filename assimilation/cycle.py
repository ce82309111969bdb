"""The analysis of one cycle."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .background_errors.flow import FlowDependentErrors
from .ceiling import limit_rises
from .diagnostics.innovations import map_diagnostics
from .diagnostics.stated_errors import ExplainedShare, speed_error
from .dual_solver import solve_dual
from .interfaces import ObservationTerm
from .method import Analysis, Method
from .quality.screening import Screened
from .sequential import sequentially
from .solver import Solution, minimise
from .terms.ddms import DdmObservations, DdmTerm
from .terms.features import Features
from .terms.superobservations import SuperobservationTerm
from .terms.winds import first_guess_checked, wind_coverages


def analyse(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    other_terms: Sequence[ObservationTerm] = (),
) -> Analysis:
    """Analyse a background (2, rows, columns), given the track of each record and the scale of each track."""
    settings, flow = method.settings, screened.background_errors
    if flow is None or flow.base is not method.background_errors:
        flow = method.errors_of(background)
    if not settings.ddm.bias_correction:
        scales = np.where(np.isnan(scales), np.nan, 1.0)
    term = superobservation_term(method, background, screened, flow)
    sizes = (
        (term.sizes.background_scale, term.sizes.growth_scale)
        if term
        else (settings.background_error.scale or 1.0, 1.0)
    )
    errors = flow.rescaled(*sizes)
    others = (
        first_guess_checked(other_terms, background, errors, method.speed_covariance) if other_terms else []
    )
    if settings.ddm.along_track:
        analysis = _along_tracks(method, background, errors, screened, track, scales, term, others)
    else:
        analysis = _map_by_map(method, background, errors, screened, track, scales, others)
    used, rejected = Counter[str](), Counter[str]()
    for other in others:
        used[other.name] += other.count
        rejected[other.name] += getattr(other, "rejected", 0)
    return replace(analysis, other_observations=dict(used), rejected_observations=dict(rejected))


def superobservation_term(
    method: Method, background: np.ndarray, screened: Screened, flow: FlowDependentErrors
) -> SuperobservationTerm | None:
    if not (means := screened.superobservations):
        return None
    settings = method.settings
    features = Features.of(
        means, method.operator, method.ddm_errors, method.grid, screened.speed, settings.ddm
    )
    factor, law = flow.factor_at(means.latitude, means.longitude), method.operator.slope_law
    return SuperobservationTerm(
        means, features, _at(background, features.nodes), factor, method.speed_covariance, law, settings
    )


def _at(wind: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return wind.reshape(2, -1).take(nodes, axis=1)


def _solved(
    method: Method, background: np.ndarray, errors: FlowDependentErrors, terms: Sequence[ObservationTerm]
) -> tuple[Solution, np.ndarray]:
    """With the increment on the whole grid."""
    terms = [term for term in terms if len(term.nodes)]
    if len(terms) == 1 and isinstance(terms[0], SuperobservationTerm):
        solution = solve_dual(errors, terms[0], method.settings.solver)
    else:
        solution = minimise(background, errors, terms, method.settings.solver)
    increment = np.zeros(background.shape, np.float32)
    if len(solution.nodes):
        errors.spread(solution.nodes, solution.weights, increment)
    return solution, increment


def _along_tracks(
    method: Method,
    background: np.ndarray,
    errors: FlowDependentErrors,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    term: SuperobservationTerm | None,
    others: list[ObservationTerm],
) -> Analysis:
    solution, increment = _solved(method, background, errors, [*others, term] if term else others)
    if not any(other.count for other in others):
        limit_rises(background, increment, method.grid)
    count, rows = len(screened.records), screened.accepted
    columns = {
        "power_factor": np.full(count, np.nan, np.float32),
        "superobservation": np.full(count, -1, np.int32),
        "misfit": np.full(count, np.nan, np.float32) if screened.misfit is None else screened.misfit,
    }
    diagnostics = {}
    if term:
        wind = _at(background, term.nodes) + _at(increment, term.nodes)
        calibration, factor = (each[screened.map_of] for each in term.power_factors(wind))
        columns["power_factor"][rows], columns["superobservation"][rows] = factor, screened.map_of
        sums, counts = (np.bincount(track[rows], weights, len(scales)) for weights in (calibration, None))
        scales = np.where(counts > 0, sums / np.maximum(counts, 1), scales)
        diagnostics = term.diagnostics() | map_diagnostics(columns["misfit"][rows])
    analysis = Analysis(increment, scales, solution.outcome, {}, {}, columns, {}, diagnostics, errors)
    if not (method.settings.stated_errors or method.settings.slots > 1):
        return analysis
    coverages = wind_coverages(others, errors, method.speed_covariance) + ([term.coverage()] if term else [])
    share = ExplainedShare(coverages, method.speed_covariance, method.grid)
    return _with_stated_errors(analysis, method, errors.as_stated(), screened, share)


def _with_stated_errors(
    analysis: Analysis,
    method: Method,
    errors: FlowDependentErrors,
    screened: Screened,
    share: ExplainedShare,
) -> Analysis:
    covariance, place = method.speed_covariance, (screened.records.latitude, screened.records.longitude)
    factor = np.where(np.isnan(screened.background[0]), np.nan, errors.factor_at(*place))
    columns = {
        "background_speed_error": speed_error(np.zeros(()), factor, covariance),
        "analysis_speed_error": speed_error(share.at(*place), factor, covariance),
    }
    fields = {}
    if method.settings.grids and method.settings.slots == 1:
        fields = {
            "speed_error": speed_error(share.on_grid(), errors.factor, covariance),
            "observed": share.observed(),
        }
    return replace(analysis, columns=analysis.columns | columns, fields=fields, explained=share)


def _map_by_map(
    method: Method,
    background: np.ndarray,
    errors: FlowDependentErrors,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    others: list[ObservationTerm],
) -> Analysis:
    """The presets `joint` and `paper`, in which every DDM's errors are its own."""
    settings = method.settings
    ddms = DdmObservations.of(screened, track, scales, settings.ddm)
    if settings.solver.scheme == "sequential" and len(ddms):
        in_time_order = ddms[np.argsort(screened.records.time[screened.accepted], kind="stable")]
        increment = np.zeros(background.shape, np.float32)
        return Analysis(
            increment, scales, sequentially(method, background, in_time_order, others, increment), {}
        )

    terms, variance = list(others), None
    if len(ddms):
        if settings.ddm.bias_correction and settings.ddm.track_scale_error:
            variance = np.full(len(scales), settings.ddm.track_scale_error**2)
        terms.append(DdmTerm(ddms, method.operator, method.ddm_errors, method.grid, screened.speed, variance))
    solution, increment = _solved(method, background, errors, terms)
    solved = scales if variance is None else scales * np.exp(solution.parameters[-1])
    return Analysis(increment, solved, solution.outcome, {})
