"""Sharing cycles among Dask workers, which must see the same files."""

import logging
import pickle
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
from distributed import Client, Future
from distributed.deploy import Cluster

from ..core.exceptions import InputError
from ..core.memory import keep_freed_memory
from .cycle_output import Figures
from .execution import Job, Report
from .stream import CycleStream
from .stretches import Stretches

_POLL_SECONDS = 1  # for workers that have joined
_CONNECT_SECONDS = 20
_LOCAL_SCHEDULERS = ("threads", "threading", "processes", "multiprocessing", "sync", "synchronous")

logger = logging.getLogger(__name__)


@contextmanager
def connect(scheduler: str | Client | Cluster) -> Iterator[Client]:
    """A client of an address or a cluster. The user's own client and cluster stay open."""
    if not (isinstance(scheduler, str | Client) or hasattr(scheduler, "scheduler_address")):
        raise InputError(
            f"a {type(scheduler).__name__} is no scheduler; give a Dask Client, a cluster or its address"
        )
    if isinstance(scheduler, str) and scheduler in _LOCAL_SCHEDULERS:
        raise InputError(f"scheduler={scheduler!r} is not a cluster; on one machine, give workers instead")
    status = getattr(scheduler, "status", "running")
    if getattr(status, "name", status) in ("closing", "closed") or getattr(scheduler, "asynchronous", False):
        raise InputError(
            f"the {type(scheduler).__name__} is closed or asynchronous; give a running, blocking one"
        )
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    with client:
        yield client


def run_on_cluster(client: Client, job: Job, starts: Sequence[np.datetime64], report: Report) -> None:
    """One task for each cycle. Workers may come and go; Dask gives the task of a dead one to another."""
    token, pickled, stretches = uuid.uuid4().hex, pickle.dumps(job), Stretches(starts)
    running: dict[str, tuple[Future, np.datetime64]] = {}
    finished = threading.Event()
    if not client.nthreads():
        logger.warning("the cluster has no workers yet; waiting for them")
    try:
        while stretches or running:
            alive = client.nthreads()
            for worker, start in stretches.next_cycles(
                [each for each in alive if each not in running], alive
            ).items():
                placement = {
                    "key": f"cycle-{token}-{start}",
                    "workers": [worker],
                    "allow_other_workers": True,
                }
                running[worker] = client.submit(_run_cycle, token, pickled, start, **placement), start
                running[worker][0].add_done_callback(lambda _: finished.set())
            finished.wait(_POLL_SECONDS)
            finished.clear()
            for worker in [worker for worker, (future, _) in running.items() if future.done()]:
                future, start = running.pop(worker)
                report(_outcome(future, job, start))
    finally:
        with suppress(OSError):
            client.run(_release, token, on_error="ignore")


def _outcome(future: Future, job: Job, start: np.datetime64) -> Figures:
    try:
        return future.result()
    except Exception as error:
        return job.failure(start, error)


_streams: dict[str, tuple[Job, CycleStream]] = {}  # in a worker: what it has read ahead for each run


def _run_cycle(token: str, pickled_job: bytes, start: np.datetime64) -> Figures:
    keep_freed_memory()
    # Taken out while in use, since a worker with several threads may be given a dead worker's task too.
    held = _streams.pop(token, None)
    job, stream = held or _begin(pickle.loads(pickled_job))
    try:
        return job.run(stream, start)
    finally:
        _release(token)
        _streams[token] = job, stream


def _begin(job: Job) -> tuple[Job, CycleStream]:
    if not job.folder.is_dir():
        raise InputError(f"a worker cannot see {job.folder}; write to a file system that all workers share")
    return job, CycleStream(job.plan)


def _release(token: str) -> None:
    if held := _streams.pop(token, None):
        held[1].close()
