"""The search for the best settings, in two sweeps over the cycles."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...assimilation.diagnostics.single_ddm import Response, response, telling_ddm
from ...core.exceptions import InputError
from ...core.progress import Progress
from ...evaluation.verification.references import Reference
from ...evaluation.verification.track_scores import SPECULAR
from ...pipeline.configuration import make_method
from ...pipeline.plan import Plan
from ...pipeline.stream import CycleStream
from .candidates import constraint_trials, require_usable
from .sweep import Sweep
from .trials import Trial, TrialResult, Tuning, best_of

_FEW_TRACKS = 20

logger = logging.getLogger(__name__)


def search(
    plan: Plan, reference: Reference | None, trials: list[Trial], factors: list[float], progress: Progress
) -> Tuning:
    """Make the `trials`, and then try the constraint `factors` around the best of them."""
    require_usable(plan, [replace(trials[0], constraint_factor=factor) for factor in factors])

    plan = plan.by_slot()
    first = Sweep(plan, reference, trials)
    first.run(list(plan.starts), _counter(progress, len(plan.starts) * len(trials), "weights"))
    _require_scores(first, reference)
    before, results = first.results()
    chosen = (best_of(results) or results[0]).trial
    if others := constraint_trials(chosen, trials, factors):
        second = Sweep(plan, reference, others)
        second.run(first.starts, _counter(progress, len(first.starts) * len(others), "constraints"))
        results += second.results()[1]

    assert plan.archive, "a plan without other observations has DDMs"
    best = best_of(results)
    tuning = Tuning(
        best.trial.applied_to(plan.settings).replace(start=None, end=None, region=None) if best else None,
        tuple(results),
        before,
        _responses(plan, first.starts[0], chosen, factors),
        len(first.starts),
        plan.archive.simulated or bool(reference and reference.simulated),
        tuple(plan.archive.problems + first.problems),
        tuple(_warnings(best, results)),
    )
    for problem in tuning.problems:
        logger.error("%s", problem)
    for warning in tuning.warnings:
        logger.warning("%s", warning)
    return tuning


def _counter(progress: Progress, total: int, note: str) -> Callable[[int], None]:
    done = 0

    def advance(trials: int) -> None:
        nonlocal done
        done += trials
        progress(done, total, note)

    advance(0)
    return advance


def _require_scores(sweep: Sweep, reference: Reference | None) -> None:
    if sweep.starts:
        return
    if reference and sweep.screened_cycles:
        raise InputError(
            f"{reference.label} has no wind when and where DDMs were assimilated; give a reference for them"
        )
    raise InputError(
        sweep.problems[0]
        if sweep.problems
        else "no DDM passed quality control; see why with `ddmvar inspect`"
    )


def _responses(
    plan: Plan, start: np.datetime64, chosen: Trial, factors: list[float]
) -> dict[float, Response]:
    with closing(CycleStream(plan)) as stream:
        cycle = stream.cycle(start)
    observed = cycle.screened, cycle.track, cycle.tracks.scale
    ddm, responses = telling_ddm(*observed), {}
    for factor in sorted([1.0, *factors]):
        settings = replace(chosen, constraint_factor=factor).applied_to(plan.settings)
        method = make_method(settings, plan.grid, stream.method.operator)
        responses[factor] = response(method, cycle.background, *observed, ddm)
    return responses


def _warnings(best: TrialResult | None, results: list[TrialResult]) -> list[str]:
    if best is None:
        return []
    score, found = best.scores[SPECULAR], []
    line = [
        result.trial.weight
        for result in results
        if replace(result.trial, weight=best.trial.weight) == best.trial
    ]
    if len(line) > 1 and best.trial.weight in (min(line), max(line)):
        found.append(
            f"the best weight, {best.trial.weight:g}, is at the end of those tried; try some beyond it"
        )
    if score.rmsd_change >= 0:
        found.append("no trial improves on the background; check the inputs, and try smaller weights")
    if score.groups < _FEW_TRACKS:
        found.append(
            f"only {score.groups} tracks were scored, so the best may be luck; tune on a longer period"
        )
    return found
