"""Working through cycles in this process."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.exceptions import InputError
from ..core.times import stamp
from .cycle_output import Figures, write_cycle
from .plan import Plan
from .stream import CycleStream


def run_here(
    plan: Plan, starts: np.ndarray, folder: Path, report: Callable[[Figures], None]
) -> list[Figures]:
    results = []
    with closing(CycleStream(plan)) as stream:
        for start in starts:
            results.append(run_cycle(stream, start, folder))
            report(results[-1])
    return results


def run_cycle(stream: CycleStream, start: np.datetime64, folder: Path) -> Figures:
    """Analyse and write one cycle. A failure is given back as its figures, so that the rest can go on."""
    problems = stream.plan.archive.problems if stream.plan.archive else []
    try:
        with one_thread():
            cycle = stream.cycle(start)
            return write_cycle(stream, cycle, stream.analyse(cycle), folder, list(problems))
    except Exception as error:
        return failure(start + stream.plan.length // 2, error)


def failure(centre: np.datetime64, error: BaseException) -> Figures:
    cause = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
    return {"time": stamp(centre), "failed": " ".join(cause.split())}


def one_thread() -> AbstractContextManager[Any]:
    """Work is shared by cycle. More threads would fight other workers, and change sums in the last digit."""
    return _libraries().limit(limits=1)


_libraries = cache(ThreadpoolController)  # finding them takes longer than a sparse cycle
