"""Sharing cycles among processes on this machine.

On Linux they are forked, so they start at once, with the libraries loaded and the method built.
"""

import ctypes
import logging
import multiprocessing
import os
import pickle
import signal
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from ..assimilation.method import Method
from ..core.exceptions import InputError
from ..core.memory import keep_freed_memory
from .execution import Job, Report
from .stream import CycleStream
from .stretches import Stretches

_FORKS = sys.platform == "linux"
_ATTEMPTS = 2  # at a cycle whose worker dies
_EXIT_SECONDS = 5
_SET_PARENT_DEATH_SIGNAL = 1  # an option of Linux's prctl


def require_startable() -> None:
    if multiprocessing.current_process().daemon:
        raise InputError(
            "workers cannot be started from within a multiprocessing.Pool or a Dask worker; use workers=1 "
            "there, or concurrent.futures.ProcessPoolExecutor in the place of the Pool"
        )


def run_on_workers(
    count: int, job: Job, method: Method, starts: Sequence[np.datetime64], report: Report
) -> None:
    """A worker that dies is replaced, and its cycle is tried once more."""
    # The job is pickled even for a fork, so that no worker shares a file that is open here.
    forks = _FORKS and getattr(method.operator, "survives_forking", True)
    arguments = pickle.dumps(job), method if forks else None
    workers: dict[str, _Worker] = {}
    running: dict[str, np.datetime64] = {}
    stretches, deaths = Stretches(starts), Counter[np.datetime64]()
    try:
        for number in range(min(count, len(starts))):
            workers[str(number)] = _Worker(*arguments)
        while stretches or running:
            idle = [name for name in workers if name not in running]
            for name, start in stretches.next_cycles(idle, workers).items():
                running[name] = workers[name].begin(start)
            ready = wait([workers[name].pipe for name in running])
            for name in [name for name in running if workers[name].pipe in ready]:
                start = running.pop(name)
                try:
                    figures = workers[name].pipe.recv()
                except (EOFError, OSError):
                    workers[name].stop(busy=True)
                    workers[name] = _Worker(*arguments)
                    deaths[start] += 1
                    if deaths[start] < _ATTEMPTS:
                        running[name] = workers[name].begin(start)
                        continue
                    cause = "its worker died twice, perhaps for lack of memory; use fewer workers"
                    figures = job.failure(start, OSError(cause))
                report(figures)
    finally:
        for name, worker in workers.items():
            worker.stop(busy=name in running)


class _Worker:
    def __init__(self, pickled_job: bytes, method: Method | None) -> None:
        context: Any = multiprocessing.get_context("fork" if method else "spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(far_end, pickled_job, method, os.getpid()), daemon=True
        )
        with far_end:
            self._process.start()

    def begin(self, start: np.datetime64) -> np.datetime64:
        with suppress(OSError):  # If it has died, that shows when its answer is awaited.
            self.pipe.send(start)
        return start

    def stop(self, *, busy: bool) -> None:
        """An idle worker is asked to end, so that it removes the archives that it has unpacked."""
        if not busy:
            with suppress(OSError):
                self.pipe.send(None)
            self._process.join(_EXIT_SECONDS)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, pickled_job: bytes, method: Method | None, parent: int) -> None:
    # The parent ends its workers, without a traceback from each.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if _FORKS:
        _leave_parent(parent)
    keep_freed_memory()
    job: Job = pickle.loads(pickled_job)
    with closing(CycleStream(job.plan, method)) as stream, suppress(EOFError, BrokenPipeError):
        while (start := pipe.recv()) is not None:
            pipe.send(job.run(stream, start))


def _leave_parent(parent: int) -> None:
    """Undo what a fork copies that only makes sense in the parent."""
    # The thread of a progress bar may have held the console's lock, and is not there to release it.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    logging.getLogger(__name__.partition(".")[0]).handlers.clear()
    # A worker that outlived a killed run would write in a folder that the next run takes for its own.
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
