"""The analysis of one cycle."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .background_errors.flow import FlowDependentErrors
from .ddm_model.fitted import FittedModel
from .diagnostics.innovations import map_diagnostics
from .diagnostics.stated_errors import ExplainedShare, speed_error
from .interfaces import ObservationTerm
from .method import Analysis, Method
from .one_cost import least_cost
from .quality.screening import Screened, wind_speed
from .sequential import sequentially
from .storms.first_guess import Storms
from .storms.gathering import Known, storms_of
from .storms.measures import describe_storms
from .terms.ddms import DdmObservations, DdmTerm
from .terms.superobservations import SuperobservationTerm
from .terms.winds import first_guess_checked, wind_coverages

_SEA_COLUMNS = ("power_factor", "mean_square_slope", "swell_share")


def analyse(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    other_terms: Sequence[ObservationTerm] = (),
) -> Analysis:
    """Analyse a background (2, rows, columns), given the track of each record and the scale of each track."""
    storms, analysis = analyse_beside_storms(method, background, screened, track, scales, other_terms)
    if not storms:
        return analysis
    records, columns = screened.records, dict(analysis.columns)
    if method.settings.stated_errors:
        add_storm_errors(columns, storms.variances(records.latitude, records.longitude))
    return with_storms(replace(analysis, columns=columns), storms, method, background)


def with_storms(analysis: Analysis, storms: Storms, method: Method, background: np.ndarray) -> Analysis:
    """From the grids of an analysis of the storms' first guess to those of the background's."""
    increment, fields = storms.added_to(analysis.increment), dict(analysis.fields)
    assert analysis.errors is not None
    local_error = fields.get(
        "speed_error", analysis.errors.factor * np.sqrt(method.speed_covariance.variance)
    )
    if "speed_error" in fields:
        fields["speed_error"] = np.sqrt(local_error * local_error + storms.variance_on_grid())
    described = describe_storms(storms, background, increment, local_error)
    return replace(analysis, increment=increment, fields=fields, storms=described)


def add_storm_errors(columns: dict[str, np.ndarray], variances: np.ndarray) -> None:
    """To the stated errors of the tracks, if there are any; `variances` are from `Storms.variances`."""
    for name, variance in zip(("background_speed_error", "analysis_speed_error"), variances, strict=True):
        if name in columns:
            columns[name] = np.sqrt(np.square(columns[name]) + variance)


def analyse_beside_storms(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    other_terms: Sequence[ObservationTerm],
    known: Known = (),
) -> tuple[Storms, Analysis]:
    """The cyclones changed as a whole, and the analysis of what is then left."""
    if screened.background_errors.base is not method.background_errors:
        screened = replace(screened, background_errors=method.errors_of(background))
    if storms := storms_of(method, background, screened, other_terms, known):
        background = storms.added_to(background)
        screened = storms.rescreened(method, screened, background)
    return storms, _local_increment(method, background, screened, track, scales, other_terms)


def _local_increment(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    other_terms: Sequence[ObservationTerm],
) -> Analysis:
    settings, flow = method.settings, screened.background_errors
    if not settings.ddm.bias_correction:
        scales = np.where(np.isnan(scales), np.nan, 1.0)
    term = superobservation_term(method, background, screened, flow)
    sizes = (
        (term.model.estimate.scale, term.model.estimate.sizes.growth_scale)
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
    if not screened.superobservations:
        return None
    return SuperobservationTerm(FittedModel(method, screened, flow), background)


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
    increment, parameters, outcome = least_cost(background, errors, others, term, method.settings.solver)
    count, rows = len(screened.records), screened.accepted
    columns = {name: np.full(count, np.nan, np.float32) for name in (*_SEA_COLUMNS, "misfit")}
    columns["superobservation"] = np.full(count, -1, np.int32)
    analysis = Analysis(increment, scales, outcome, {}, columns=columns, errors=errors)
    if term and screened.misfit is not None:
        model = term.model
        changes = term.level_changes(increment.reshape(2, -1).take(term.nodes, axis=1), parameters[-1])
        wind = sum(method.grid.interpolate(field, *model.place) for field in (background, increment))
        sea = model.analysed_sea(*changes, wind_speed(np.asarray(wind)))
        for name in _SEA_COLUMNS:
            columns[name][rows] = getattr(sea, name)[screened.map_of]
        columns["superobservation"][rows], columns["misfit"] = screened.map_of, screened.misfit
        calibration = sea.calibration[screened.map_of]
        sums, counts = (np.bincount(track[rows], weights, len(scales)) for weights in (calibration, None))
        analysis = replace(
            analysis,
            scales=np.where(counts > 0, sums / np.maximum(counts, 1), scales),
            diagnostics=model.diagnostics() | map_diagnostics(screened.misfit[rows]),
            departures=model.departures(changes[0]),
        )
    if not (method.settings.stated_errors or method.settings.slots > 1):
        return analysis
    coverages = wind_coverages(others, errors, method.speed_covariance) + (
        [term.model.coverage()] if term else []
    )
    share = ExplainedShare(coverages, method.speed_covariance, method.grid)
    return _with_stated_errors(analysis, method, errors, screened, share)


def _with_stated_errors(
    analysis: Analysis,
    method: Method,
    errors: FlowDependentErrors,
    screened: Screened,
    share: ExplainedShare,
) -> Analysis:
    covariance, place = method.speed_covariance, (screened.records.latitude, screened.records.longitude)
    factor = np.where(np.isnan(screened.background[0]), np.nan, errors.factor_at(*place))
    scale_error = analysis.diagnostics.get("background_scale_error", 0.0)
    columns = {
        "background_speed_error": speed_error(np.zeros(()), factor, covariance, scale_error),
        "analysis_speed_error": speed_error(share.at(*place), factor, covariance, scale_error),
    }
    fields = {}
    if method.settings.grids and method.settings.slots == 1:
        fields = {
            "speed_error": speed_error(share.on_grid(), errors.factor, covariance, scale_error),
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
    increment, parameters, outcome = least_cost(background, errors, terms, None, settings.solver)
    return Analysis(increment, scales if variance is None else scales * np.exp(parameters[-1]), outcome, {})
