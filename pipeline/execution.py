"""Working through cycles in this process."""

import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..assimilation.method import Method
from ..core.exceptions import InputError
from ..core.times import stamp
from .cycle_output import Figures, write_cycle
from .input_use import USE, InputUse
from .long_cycles import long_cycle
from .plan import Plan
from .provenance import Provenance
from .results import short_cycle
from .stream import CycleStream

Report = Callable[[Figures], None]


@dataclass(frozen=True)
class Job:
    """All that a worker needs to make any cycle of a run. It holds paths and headers only."""

    plan: Plan
    provenance: Provenance
    folder: Path

    def run(self, stream: CycleStream, start: np.datetime64) -> Figures:
        """Analyse and write one cycle. A failure is given back as its figures, so that the rest can go on."""
        stream.use = InputUse()
        try:
            with one_thread():
                result = (
                    long_cycle(stream, start) if self.plan.settings.slots > 1 else short_cycle(stream, start)
                )
                if np.isnan(result.background.flat[0]) and np.isnan(result.background).any(axis=0).all():
                    raise InputError(
                        f"{self.plan.winds.label} has no wind anywhere on the grid; check its values there, "
                        "or choose another region"
                    )
                use = {USE: stream.use.as_record()}
                made_from = json.dumps(self.provenance.of(result) | use)
                return write_cycle(self.plan, stream.method, result, self.folder, made_from) | use
        except Exception as error:
            return self.failure(start, error)

    def failure(self, start: np.datetime64, error: BaseException) -> Figures:
        return failure(start + self.plan.length // 2, error)


def run_here(job: Job, method: Method, starts: Sequence[np.datetime64], report: Report) -> None:
    with closing(CycleStream(job.plan, method)) as stream:
        for start in starts:
            report(job.run(stream, start))


def failure(centre: np.datetime64, error: BaseException) -> Figures:
    cause = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
    return {"time": stamp(centre), "failed": " ".join(cause.split())}


def one_thread() -> AbstractContextManager[Any]:
    """Work is shared by cycle. More threads would fight other workers, and change sums in the last digit."""
    return _libraries().limit(limits=1)


_libraries = cache(ThreadpoolController)  # finding them takes longer than a sparse cycle
