"""Sweeps of the observation weight, the error model and the constraint weights."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..assimilation.background_errors.constraints import ConstraintErrors
from ..assimilation.diagnostics.single_ddm import Response, response, telling_ddm
from ..assimilation.settings import DDM_WEIGHTS, Settings
from ..calibration.tuning.sweep import Sweep
from ..calibration.tuning.trials import Trial, TrialResult, Tuning, best_of
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..evaluation.verification.references import Reference, open_reference
from ..evaluation.verification.track_scores import SPECULAR
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import PathLike
from ..formats.products.run_folder import write_record
from ..pipeline.configuration import SettingsLike, load_settings, make_method, named_files, save_settings
from ..pipeline.plan import Plan, Sources, plan_run
from ..pipeline.stream import CycleStream

# Huang et al. (2021), Figures 6 and 5.
WEIGHTS = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0, 16.0)
CONSTRAINT_FACTORS = (1 / 4, 4.0)
_FEW_TRACKS = 20

logger = logging.getLogger(__name__)


def tune(
    level1: Sources,
    background: Sources,
    output: PathLike | None = None,
    *,
    scatterometer: Any = None,
    truth: Any = None,
    settings: SettingsLike = None,
    weights: Sequence[float] | None = None,
    error_models: Sequence[str] | None = None,
    constraint_factors: Sequence[float] | None = None,
    progress: Progress = silent,
    **changes: Any,
) -> Tuning:
    """Find the settings with the least wind speed RMSD at the specular points, and diagnose their errors.

    scatterometer, truth: the reference, which scores the analyses and is never assimilated. With neither,
        the result holds Desroziers' diagnostics alone, by default for the settings as they are.
    output: a .toml file for the best settings, with a .json and a .png beside it; or a folder for all three.
    weights: observation weights; by default the paper's six and that of the settings.
    error_models: by default all three if `ddm.coefficients` is set, else R-scale.
    constraint_factors: on the constraint weights, each tried around the best weight; by default 1/4 and 4.
    settings and other keywords: as for `assimilate`.
    """
    if level1 is None:
        raise InputError("no Level 1 file was given; name at least one")
    given = load_settings(settings, **changes)
    reference = None if scatterometer is None and truth is None else open_reference(scatterometer, truth)
    trials, factors = (
        _first_trials(given, weights, error_models, reference),
        _factors(given, constraint_factors, reference),
    )
    plan = plan_run(level1, background, given)
    paths = _output_paths(
        output, [*plan.paths, *named_files(given), *(reference.paths if reference else ()), settings]
    )

    _require_usable(plan, [replace(trials[0], constraint_factor=factor) for factor in factors])

    first = Sweep(plan, reference, trials)
    first.run(list(plan.starts), _counter(progress, len(plan.starts) * len(trials), "weights"))
    _require_scores(first, reference)
    before, results = first.results()
    chosen = (best_of(results) or results[0]).trial
    if others := _constraint_trials(chosen, trials, factors):
        second = Sweep(plan, reference, others)
        second.run(first.starts, _counter(progress, len(first.starts) * len(others), "constraints"))
        results += second.results()[1]

    assert plan.archive, "a plan without other observations has DDMs"
    best = best_of(results)
    tuning = Tuning(
        best.trial.applied_to(given).replace(start=None, end=None, region=None) if best else None,
        tuple(results),
        before,
        _responses(plan, first.starts[0], chosen, factors),
        len(first.starts),
        plan.archive.simulated or bool(reference and reference.simulated),
        tuple(plan.archive.problems + first.problems),
        tuple(_warnings(best, results)),
    )
    _report(tuning, paths)
    return tuning


def _first_trials(
    settings: Settings,
    weights: Sequence[float] | None,
    models: Sequence[str] | None,
    reference: Reference | None,
) -> list[Trial]:
    if models is None:
        models = (
            list(DDM_WEIGHTS["paper"])
            if reference and settings.ddm.coefficients
            else [settings.ddm.error_model]
        )
    trials = []
    for model in dict.fromkeys([models] if isinstance(models, str) else models):
        own = settings.replace(ddm={"error_model": model}).ddm.weight
        tried = (
            _positive(weights, "weights")
            if weights is not None
            else sorted({own, *(WEIGHTS if reference else ())})
        )
        trials += [Trial(model, 1.0, weight) for weight in tried]
    if not trials:
        raise InputError("there is nothing to try; give at least one weight and one error model")
    return trials


def _factors(settings: Settings, factors: Sequence[float] | None, reference: Reference | None) -> list[float]:
    constrained = settings.background_error.model == "constraints"
    if factors is None:
        return list(CONSTRAINT_FACTORS) if constrained and reference else []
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


def _constraint_trials(chosen: Trial, tried: list[Trial], factors: list[float]) -> list[Trial]:
    """Stiffer constraints also weaken the increments, so the best weight's neighbours get another chance."""
    line = [trial for trial in tried if trial.error_model == chosen.error_model]
    around = line[max(line.index(chosen) - 1, 0) : line.index(chosen) + 2]
    return [replace(trial, constraint_factor=factor) for factor in factors for trial in around]


def _require_usable(plan: Plan, trials: list[Trial]) -> None:
    """Constraints that reach too far are to be refused now, and not after the first stage's hours of work."""
    for trial in trials:
        ConstraintErrors(plan.grid, trial.applied_to(plan.settings).background_error)


def _output_paths(output: PathLike | None, inputs: list[Any]) -> list[Path]:
    """Of the settings, the figures and the picture."""
    if output is None:
        return []
    named = Path(output)
    if named.suffix.lower() == ".toml":
        paths = [named, named.with_suffix(".json"), named.with_suffix(".png")]
    else:
        paths = [named / "settings.toml", named / "tuning.json", named / "tuning.png"]
    nearest = next(folder for folder in paths[0].absolute().parents if folder.exists())
    if not nearest.is_dir() or any(path.is_dir() for path in paths):
        raise InputError(
            f"{named} cannot be written, since a file or folder is in the way; choose another output"
        )
    for path in paths:
        refuse_overwriting(path, inputs)
    return paths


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


def _report(tuning: Tuning, paths: list[Path]) -> None:
    for problem in tuning.problems:
        logger.error("%s", problem)
    for warning in tuning.warnings:
        logger.warning("%s", warning)
    if not paths:
        return
    settings, figures, picture = paths
    if tuning.settings:
        save_settings(tuning.settings, settings)
    else:
        logger.warning(
            "without --scatterometer or --truth no trial is the best, so %s was not written", settings
        )
    write_record(figures, "tuning", tuning.as_dict())
    from ..calibration.tuning.picture import tuning_figure
    from ..evaluation.plots.canvas import save_figure

    save_figure(tuning_figure(tuning), picture)
