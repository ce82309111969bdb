"""Working through a block of consecutive cycles in one process."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .cycle_output import write_cycle
from .formats.run_folder import finished_figures
from .formats.winds.records import stamp
from .physics.errors import InputError
from .planning import Plan
from .streaming import CycleStream

Figures = dict[str, Any]


def run_block(
    plan: Plan, starts: np.ndarray, folder: Path, report: Callable[[Figures], None]
) -> list[Figures]:
    """Analyse and write each cycle that is not yet on disk. One that fails is noted, and the rest go on."""
    results = []
    with closing(CycleStream(plan)) as stream, one_thread():
        for start in starts:
            centre = start + plan.length // 2
            try:
                figures = finished_figures(folder, centre, grids=plan.settings.grids) or _run_cycle(
                    stream, start, folder
                )
            except Exception as error:
                figures = failure(centre, error)
            results.append(figures)
            report(figures)
    return results


def _run_cycle(stream: CycleStream, start: np.datetime64, folder: Path) -> Figures:
    archive = stream.plan.archive
    known = len(archive.problems) if archive else 0
    cycle = stream.cycle(start)
    return write_cycle(
        stream, cycle, stream.analyse(cycle), folder, archive.problems[known:] if archive else []
    )


def failure(centre: np.datetime64, error: BaseException) -> Figures:
    cause = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
    return {"time": stamp(centre), "failed": " ".join(cause.split())}


def one_thread() -> threadpool_limits:
    """Work is shared by cycle. More threads would fight other workers, and change sums in the last digit."""
    return threadpool_limits(1)
