"""A whole run: from checking the inputs, through the cycles that are due, to the summary."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..assimilation.method import Method
from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.paths import user_path
from ..core.progress import Progress
from ..formats.files.fingerprints import Fingerprints
from ..formats.files.inputs import PathLike, Sources
from ..formats.products import run_folder
from ..formats.products.run import Run
from ..formats.products.storms import write_storms
from . import release_0_1
from .configuration import make_method
from .cycle_output import Figures
from .execution import Job, Report, run_here
from .input_use import USE, use_warnings
from .plan import Plan, plan_run
from .provenance import Provenance
from .resume import Resumption, plan_resumption
from .summary import assimilated, summarise

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

Scheduler: TypeAlias = "str | Client | Cluster"
Workforce = Callable[[Job, Method, Sequence[np.datetime64], Report], None]

logger = logging.getLogger(__name__)


def run_cycles(
    level1: Sources | None,
    background: Sources,
    others: Mapping[str, Sources | None],
    output: PathLike | None,
    settings: Settings,
    *,
    workers: int,
    scheduler: "Scheduler | None",
    overwrite: bool,
    progress: Progress,
) -> Run:
    """`others` are the observations that are not DDMs, by their name in `feeds.kinds.KINDS`."""
    began = time.perf_counter()
    require_one_workforce(workers, scheduler)
    own = None if output is None else partial(run_folder.is_cycle_file_in, user_path(output))
    plan = plan_run(level1, background, settings, own, **others)
    if plan.datasets and (scheduler or workers > 1):
        raise InputError(
            "workers read their own input, so it cannot be a Dataset or an open remote file; give paths, or "
            "use one worker"
        )
    # All that can be wrong with the settings or the cluster shows before an earlier run's files are touched.
    method = make_method(settings, plan.grid)
    scratch = run_folder.TemporaryFolder() if output is None else None
    folder = scratch.path if scratch else user_path(output or ".").absolute()
    with ExitStack() as stack:
        work = workforce(stack, workers, scheduler)
        require_held = stack.enter_context(run_folder.locked(folder))
        job, resumption = prepare(folder, plan, method, overwrite=overwrite, temporary=bool(scratch))
        cycles, warnings = make_due_cycles(job, method, resumption, work, require_held, progress)
        summary = summarise(cycles, resumption, list(plan.problems), time.perf_counter() - began)
        summary["warnings"] += warnings
        write_summary(folder, summary)
    for problem in summary["problems"]:
        logger.error("%s", problem)
    for warning in summary["warnings"]:
        logger.warning("%s", warning)
    return Run(folder, scratch)


def make_due_cycles(
    job: Job,
    method: Method,
    resumption: Resumption,
    work: Workforce,
    require_held: Callable[[], None],
    progress: Progress,
) -> tuple[list[Figures], list[str]]:
    """Gives their figures, and the warnings about the plan's inputs."""
    cycles, total = list[Figures](), len(job.plan.starts)
    report = _reporter(progress, require_held, cycles, total - len(resumption.starts), total)
    if resumption.starts:
        work(job, method, resumption.starts, report)
    use = [*resumption.use, *(figures[USE] for figures in cycles if USE in figures)]
    return cycles, resumption.warnings + use_warnings(job.plan, use, waves_wanted=job.provenance.waves_wanted)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """The table of storms comes first, since the summary marks a run as ended."""
    write_storms(folder, summary["storms"])
    run_folder.write_record(folder / run_folder.SUMMARY, "summary", summary)


def require_one_workforce(workers: int, scheduler: "Scheduler | None") -> None:
    if workers < 1 or (scheduler and workers > 1):
        raise InputError("give either --workers, as 1 or more, or --scheduler")


def workforce(stack: ExitStack, workers: int, scheduler: "Scheduler | None") -> Workforce:
    if scheduler:
        from .cluster import connect, run_on_cluster

        client = stack.enter_context(connect(scheduler))
        return lambda job, _, starts, report: run_on_cluster(client, job, starts, report)
    if workers > 1:
        from .workers import require_startable, run_on_workers

        require_startable()
        return partial(run_on_workers, workers)
    return run_here


def prepare(
    folder: Path,
    plan: Plan,
    method: Method,
    *,
    overwrite: bool = False,
    temporary: bool = False,
    part: bool = False,
    complete: bool = False,
) -> tuple[Job, Resumption]:
    """Find what is due, and only then begin to change the folder. The rest is as for `plan_resumption`."""
    run_folder.require_no_input(folder, plan.paths)
    manifest = {} if overwrite else run_folder.earlier_manifest(folder)
    fingerprints = Fingerprints(manifest.get("fingerprints"), wanted=not temporary)
    provenance = Provenance(plan, method, fingerprints)
    released = release_0_1.released_inputs(manifest, provenance)
    resumption = (
        Resumption(list(plan.starts))
        if overwrite
        else plan_resumption(folder, provenance, released, part=part, complete=complete)
    )
    for reason, (first, *later) in resumption.redone.items():
        logger.info(
            "making the cycle at %s%s again: %s", first, f" and {len(later)} more" * bool(later), reason
        )
    run_folder.clear(folder, cycles=overwrite)
    inputs = dict(manifest.get("inputs", ())) | {
        path.name: fingerprints.of(path) for path in provenance.paths
    }
    record: dict[str, Any] = {
        "settings": plan.settings.model_dump(mode="json"),
        "inputs": sorted(inputs.items()),
        "model": getattr(method.operator, "model_hash", None),
        "fingerprints": fingerprints.memory,
    }
    record |= {release_0_1.MANIFEST_KEY: released} if released else {}
    run_folder.write_record(folder / run_folder.MANIFEST, "run", record)
    return Job(plan, provenance, folder), resumption


def _reporter(
    progress: Progress, require_held: Callable[[], None], cycles: list[Figures], kept: int, total: int
) -> Report:
    """Collects each cycle's figures in `cycles`."""
    began, count = time.perf_counter(), 0

    def report(figures: Figures) -> None:
        nonlocal count
        require_held()
        cycles.append(figures)
        count += assimilated(figures)
        progress(kept + len(cycles), total, f"{count / (time.perf_counter() - began):,.0f} DDMs/s")

    progress(kept, total)
    return report
