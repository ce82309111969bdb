"""The main job: observations and a background in, wind analyses out."""

import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike
from ..formats.products.run import Run
from ..formats.products.run_folder import SUMMARY, claim, finished_figures, write_record
from ..pipeline.configuration import SettingsLike, load_settings, make_method, named_files
from ..pipeline.execution import Figures, run_here
from ..pipeline.plan import Plan, Sources, plan_run
from ..pipeline.summary import assimilated, summarise
from ..pipeline.workers import preload

logger = logging.getLogger(__name__)


def assimilate(
    level1: Sources | None,
    background: Sources,
    output: PathLike | None = None,
    *,
    settings: SettingsLike = None,
    scatterometer: Sources | None = None,
    level2: Sources | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **changes: Any,
) -> Run:
    """Analyse the 10 m wind, cycle by cycle. The same call again finishes a run that was cut short.

    level1, background, scatterometer, level2: files, folders, globs or xarray Datasets.
    output: the folder to write in. If it is left out, the result is held in memory.
    settings: `Settings` or a TOML file. Other keywords change single settings: `operator="physics"`.
    workers: local processes. `scheduler` is the address of a Dask cluster to use instead.
    overwrite: replace a run with other settings or inputs in `output`.

    A bad file or a failed cycle does not stop the rest; it is logged, and listed in `summary["problems"]`.
    """
    began = time.perf_counter()
    if workers < 1 or (scheduler and workers > 1):
        raise InputError("give either --workers, as 1 or more, or --scheduler")
    chosen = load_settings(settings, **changes)
    if workers > 1:
        preload(emulator=chosen.operator == "emulator")
    plan = plan_run(level1, background, chosen, scatterometer, level2)
    if plan.datasets and (scheduler or workers > 1):
        raise InputError(
            "workers read their own input, so it cannot be a Dataset; give paths, or use one worker"
        )
    identity = _identity(plan, (level1, background, scatterometer, level2))
    scratch = tempfile.TemporaryDirectory(prefix="ddmvar-") if output is None else None
    folder = Path(scratch.name if scratch else str(output)).absolute()
    with ExitStack() as stack:
        # Connecting comes first: a wrong address must not cost an earlier run its files.
        work = _workforce(stack, min(workers, len(plan.starts)), scheduler)
        claim(folder, identity, plan.paths, overwrite=overwrite)
        found = [
            finished_figures(folder, start + plan.length // 2, grids=plan.settings.grids)
            for start in plan.starts
        ]
        resumed = [figures for figures in found if figures]
        remaining = plan.starts[[figures is None for figures in found]]
        file_problems = list(plan.archive.problems) if plan.archive else []
        report = _reporter(progress, len(resumed), len(plan.starts))
        cycles = work(plan, remaining, folder, report) if len(remaining) else []
    summary = summarise(cycles, resumed, file_problems, time.perf_counter() - began)
    write_record(folder / SUMMARY, "summary", summary)
    for problem in summary["problems"]:
        logger.error("%s", problem)
    for warning in summary["warnings"]:
        logger.warning("%s", warning)
    return Run(folder, scratch)


def _workforce(
    stack: ExitStack, workers: int, scheduler: str | None
) -> Callable[[Plan, np.ndarray, Path, Callable[[Figures], None]], list[Figures]]:
    if workers == 1 and scheduler is None:
        return run_here
    from ..pipeline.cluster import connect, run_on_cluster

    client = stack.enter_context(connect(workers, scheduler))
    return lambda *arguments: run_on_cluster(client, *arguments)


def _identity(plan: Plan, given: tuple[Any, ...]) -> dict[str, Any]:
    """What must be the same for a run to be resumed. Building the method also proves the settings usable."""
    operator = make_method(plan.settings, plan.grid).operator
    inputs = [[path.name, _revision(path)] for path in plan.paths + named_files(plan.settings)]
    if plan.datasets:
        from dask.base import tokenize

        items = [item for each in given for item in (each if isinstance(each, list | tuple) else [each])]
        inputs += [["a Dataset", tokenize(item)] for item in items if isinstance(item, xr.Dataset)]
    settings = plan.settings.model_dump(mode="json")
    return {"settings": settings, "inputs": sorted(inputs), "model": getattr(operator, "model_hash", None)}


def _revision(path: Path) -> str:
    """Size and time of change; reading a month of files to hash them would take longer than the run."""
    statuses = [part.stat() for part in (path.rglob("*") if path.is_dir() else [path]) if part.is_file()]
    size, changed = sum(each.st_size for each in statuses), max(each.st_mtime_ns for each in statuses)
    return f"{size} bytes, changed at {changed}"


def _reporter(progress: Progress, resumed: int, total: int) -> Callable[[Figures], None]:
    began, counts = time.perf_counter(), []

    def report(figures: Figures) -> None:
        counts.append(assimilated(figures))
        progress(resumed + len(counts), total, f"{sum(counts) / (time.perf_counter() - began):,.0f} DDMs/s")

    progress(resumed, total)
    return report
