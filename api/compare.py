"""The emulator against the physics, as a report and as figures."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..assimilation.diagnostics.audit import TOLERATED_SHARE
from ..assimilation.quality.screening import Qc, screen_metadata
from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..emulator.model_file import SHIPPED
from ..emulator.operator import EmulatorOperator
from ..evaluation.comparison.analyses import AnalysisDifference
from ..evaluation.comparison.page import comparison_report
from ..evaluation.comparison.study import MEASURES as MEASURES
from ..evaluation.comparison.study import Study
from ..formats.files.inputs import PathLike
from ..formats.products.run import Run
from ..formats.products.run_folder import cycle_files, write_record
from ..physics.antenna import synthetic_patterns
from ..physics.observations import Geometry, Records
from ..pipeline.case_sampling import sample_cases
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.operators import load_antenna
from ..pipeline.plan import Plan, Sources, period, plan_run
from ..pipeline.stream import inside
from ..training.cases import CYGNSS_RANGES, Cases
from ..training.generation import random_recipes
from .assimilate import assimilate

REPORT, METRICS = "report.html", "metrics.json"
_OPERATORS = ("physics", "emulator")
_UNSEEN = 1  # a second word of seed, which no training's random numbers have
_MAX_CASES = 1_000_000


def compare(
    level1: Sources | None = None,
    background: Sources | None = None,
    output: PathLike = "comparison",
    *,
    count: int = 4000,
    seed: int = 0,
    settings: SettingsLike = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **changes: Any,
) -> dict[str, Any]:
    """Write `report.html` and `metrics.json` in the folder `output`, and return the metrics.

    level1, background: files to draw the cases from. Both analyses are then run too, in the folders
        `physics` and `emulator` of the output. Fresh random cases are made if they are left out.
    count: cases to compare DDM by DDM; fewer if the files hold fewer.
    settings: `Settings` or a TOML file. Other keywords change single settings: `model="mine.safetensors"`.
    overwrite: replace analyses with other settings or inputs in `output`.
    """
    folder, chosen = Path(output), load_settings(settings, **changes).replace(grids=True)
    _check(level1, background, folder, count, seed)
    plan = None if level1 is None else plan_run(level1, background, chosen)
    operator, random = EmulatorOperator(chosen.model, load_antenna(chosen)), np.random.default_rng(seed)
    operator.require_fit(chosen.grid_step)
    if plan is None:
        operator.antenna = patterns = operator.antenna or synthetic_patterns(seed)
        recipes = random_recipes(count, (seed, _UNSEEN), CYGNSS_RANGES, chosen.grid_step, patterns)
        cases: Iterable[Cases] = (recipe() for recipe in recipes)
    else:
        cases = _given_cases(plan, operator, count, random)
    study = Study.of(operator, cases, random, lambda done: progress(done, count, "cases"))
    metrics: dict[str, Any] = {
        "model": _describe_model(operator),
        "source": _describe_source(plan),
        "seed": int(seed),
        "cases": study.figures(),
        "microseconds_per_ddm": study.timings(),
        "analyses": None,
    }
    difference, problems = AnalysisDifference(), []
    if background is not None:
        runs = [
            _analyse(level1, background, folder, chosen, name, overwrite, progress) for name in _OPERATORS
        ]
        metrics["analyses"] = _compare_runs(runs, difference)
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


def _given_cases(
    plan: Plan, operator: EmulatorOperator, count: int, random: np.random.Generator
) -> Iterable[Cases]:
    """DDMs in the period and region that pass the tests on flags, SNR and geometry."""
    assert plan.archive is not None, "a plan without other observations has Level 1"
    settings = plan.settings
    first, last = period(plan.archive.spans, settings)

    def select(records: Records) -> Geometry:
        records = inside(records, settings.region)
        passed = screen_metadata(records, settings.qc) == Qc.ASSIMILATED
        return records.geometry[passed & (records.time >= first) & (records.time <= last)]

    with plan.archive as archive:
        yield from sample_cases(
            archive, plan.winds, count, random, settings.grid_step, operator.antenna, select, (first, last)
        )


def _analyse(
    level1: Sources | None,
    background: Sources,
    folder: Path,
    settings: Settings,
    operator: str,
    overwrite: bool,
    progress: Progress,
) -> Run:
    return assimilate(
        level1,
        background,
        folder / operator,
        settings=settings,
        operator=operator,
        overwrite=overwrite,
        progress=lambda done, total, note="": progress(done, total, f"cycles with the {operator}"),
    )


def _compare_runs(runs: list[Run], difference: AnalysisDifference) -> dict[str, Any]:
    """Over the cycles that both runs finished."""
    for kind, add in (("analysis", difference.add_grids), ("tracks", difference.add_tracks)):
        names = [{path.name for path in cycle_files(run.folder, kind)} for run in runs]
        for name in sorted(set.intersection(*names)):
            physics, emulator = (xr.load_dataset(run.folder / name, engine="netcdf4") for run in runs)
            add(physics, emulator)
    summary = runs[1].summary
    return difference.figures() | {
        "assimilated": summary["assimilated"],
        "fallback_share": summary["served"].get("physics", 0) / max(summary["assimilated"], 1),
    }


def _describe_model(operator: EmulatorOperator) -> dict[str, Any]:
    name = "the shipped one" if operator.model.name == str(SHIPPED) else Path(operator.model.name).name
    return {"name": name, "sha256": operator.model_hash, "stated_error": operator.stated_error}


def _describe_source(plan: Plan | None) -> dict[str, Any] | None:
    if plan is None or plan.archive is None:
        return None
    names = [Path(name).name for name in plan.archive.names]
    return {"level1": names, "background": Path(plan.winds.label).name, "simulated": plan.archive.simulated}


def _warnings(study: Study) -> list[str]:
    served = study.errors.ddm[study.errors.trusted]
    if not len(served):
        return ["The emulator serves none of these cases. Train a model on pairs from these files."]
    if (share := np.mean(served > study.operator.stated_error)) > TOLERATED_SHARE:
        return [
            f"{share:.0%} of the emulated DDMs are further from the physics than the model's stated error."
        ]
    return []
