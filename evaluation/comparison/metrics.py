"""A whole comparison: the operators on single DDMs, their two analyses, and the files that report it.

metrics.json has the format "comparison", version 1. Errors and shares are fractions. A group of cases has
`count`, `fallback_share`, `served` and `without_fallback`. The last two give the median, p99 and worst of
each error, or are null; the last includes the cases whose winds send them to the physics.

    model, source, seed       the model's name, SHA-256 and stated error; the files, or null
    cases                     the group of all, and outside_domain: how many geometries the model lacks
    cases.by_*                a group for each kind, speed, incidence and gradient (m/s per 100 km)
    cases.worst               the served cases with the largest DDM errors
    microseconds_per_ddm      on one thread: values, linearisation, jacobian and iteration, by operator
    analyses.specular_points  count, rms and largest difference of the two analyses' speeds, m/s
    analyses.grid             the same, with the rms over nodes whose increment exceeds increment_above
    analyses.assimilated, fallback_share, assimilated_by_one_only
    problems, warnings        files or cycles that failed; doubts about the model

Made-up cases are drawn apart from training's, so no seed repeats the pairs that a model was trained on.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...assimilation.diagnostics.audit import TOLERATED_SHARE
from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.progress import Progress, silent
from ...emulator.given_operator import GivenOperator
from ...formats.files.inputs import Sources
from ...formats.products.run import Run
from ...formats.products.run_folder import write_record
from ...physics.agreement import POOR_ERROR
from ...pipeline.operators import make_surrogate
from ...pipeline.plan import Plan, plan_run
from ...pipeline.running import run_cycles
from ...training.accuracy import Surrogate
from .analyses import AnalysisDifference
from .cases import cases_from_files, random_cases
from .page import comparison_report
from .study import Study

REPORT, METRICS = "report.html", "metrics.json"
OPERATORS = ("physics", "emulator")
_MAX_CASES = 1_000_000


def compare_operators(
    level1: Sources | None,
    background: Sources | None,
    folder: Path,
    settings: Settings,
    *,
    count: int,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Write the report and the metrics in `folder`, and return the metrics."""
    _check(level1, background, folder, count, seed)
    plan = None if level1 is None else plan_run(level1, background, settings)
    operator, random = make_surrogate(settings), np.random.default_rng(seed)
    cases = (
        cases_from_files(plan, operator, count, random)
        if plan
        else random_cases(operator, count, seed, settings.grid_step)
    )
    study = Study.of(operator, cases, random, lambda done: progress(done, count, "cases"))
    metrics: dict[str, Any] = {
        "model": _describe_model(operator),
        "source": _describe_source(plan),
        "seed": int(seed),
        "cases": study.metrics(),
        "microseconds_per_ddm": study.timings(),
        "analyses": None,
    }
    difference, problems = AnalysisDifference(), []
    if plan and background is not None:
        runs = [
            run_cycles(
                *(level1, background, {}, folder / name, _of_run(name, settings, operator)),
                workers=1,
                scheduler=None,
                overwrite=overwrite,
                progress=_with_note(progress, f"cycles with the {name}"),
            )
            for name in OPERATORS
        ]
        metrics["analyses"] = _compare_runs(runs, plan, difference)
        problems = list(dict.fromkeys(problem for run in runs for problem in run.summary["problems"]))
    metrics |= {"problems": problems, "warnings": _warnings(study)}
    comparison_report(metrics, study, difference.worst).write(folder / REPORT)
    write_record(folder / METRICS, "comparison", metrics)
    return metrics


def _check(level1: Sources | None, background: Sources | None, folder: Path, count: int, seed: int) -> None:
    if (level1 is None) != (background is None):
        raise InputError("Level 1 files and a background go together; give both, or neither for random cases")
    if not 1 <= count <= _MAX_CASES or seed < 0:
        raise InputError(
            f"count is {count} and seed is {seed}; choose 1 to {_MAX_CASES:,} cases, and a seed from 0"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write in")


def _with_note(progress: Progress, text: str) -> Progress:
    return lambda done, total, note="": progress(done, total, text)


def _compare_runs(runs: list[Run], plan: Plan, difference: AnalysisDifference) -> dict[str, Any]:
    """Over the plan's cycles that both runs finished. Their folders may also hold those of earlier calls."""
    physics, emulator = ({cycle.centre: cycle for cycle in run.cycles} for run in runs)
    for centre in plan.starts + plan.length // 2:
        if centre in physics and centre in emulator:
            difference.add(physics[centre], emulator[centre])
    return difference.metrics()


def _of_run(name: str, settings: Settings, operator: Surrogate) -> Settings:
    """The settings for the analysis with one of OPERATORS."""
    if name == "emulator":
        return settings.replace(
            operator=name if settings.operator == "physics" else settings.operator, grids=True
        )
    physics = operator.physics if isinstance(operator, GivenOperator) else name
    return settings.replace(operator=physics, derivatives="compiled", device="cpu", grids=True)


def _describe_model(operator: Surrogate) -> dict[str, Any]:
    return {
        "name": operator.model_name,
        "sha256": operator.provenance.get("own_operator_hash", operator.model_hash),
        "stated_error": operator.stated_error,
        "derivatives": operator.derivatives,
    }


def _describe_source(plan: Plan | None) -> dict[str, Any] | None:
    if plan is None or plan.archive is None:
        return None
    names = [Path(name).name for name in plan.archive.names]
    return {"level1": names, "background": Path(plan.winds.label).name, "simulated": plan.archive.simulated}


def _warnings(study: Study) -> list[str]:
    served = study.errors.ddm[study.errors.trusted]
    if not len(served):
        return ["The emulator serves none of these cases. Train a model on pairs from these files."]
    if study.operator.stated_error > POOR_ERROR:
        return ["The model's own stated error is too large for an analysis. Train it for longer."]
    if (share := np.mean(served > study.operator.stated_error)) > TOLERATED_SHARE:
        return [
            f"{share:.0%} of the emulated DDMs are further from the physics than the model's stated error."
        ]
    return []
