"""Sharing cycles among Dask workers, which must see the same files."""

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import numpy as np
from distributed import Client, Future, LocalCluster

from ..core.exceptions import InputError
from .execution import Figures, failure, run_cycle
from .plan import Plan
from .stream import CycleStream
from .workers import START_METHOD, ignore_interrupts, keep_freed_memory

_POLL_SECONDS = 1  # for workers that have joined
_CONNECT_SECONDS = 20
# Nobody reads a local cluster's monitoring, and `Stretches` does the work stealing.
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": START_METHOD,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.work-stealing": False,
}

logger = logging.getLogger(__name__)


@contextmanager
def connect(workers: int, scheduler: str | None) -> Iterator[Client]:
    """A client of the scheduler at an address, or of as many local processes with one thread each."""
    if scheduler is None:
        with (
            dask.config.set(_LOCAL_CONFIG),
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            client.run(ignore_interrupts)
            yield client
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    with client:
        yield client


class Stretches:
    """The cycles left to do, as one stretch of consecutive cycles for each worker.

    Starting a stretch costs a cycle or two of reading, to see its tracks whole. So a worker stays with
    its own, and only when that is done takes over an abandoned one, or the later half of the longest.
    """

    def __init__(self, starts: np.ndarray) -> None:
        self._by_worker: dict[str, list[np.datetime64]] = {"": list(starts)}

    def __bool__(self) -> bool:
        return any(self._by_worker.values())

    def next_cycles(self, idle: list[str], alive: Collection[str]) -> dict[str, np.datetime64]:
        """The start of a cycle for each idle worker that there is one for."""
        left = self._by_worker
        for worker in idle:
            if left.get(worker):
                continue
            abandoned = [owner for owner, stretch in left.items() if stretch and owner not in alive]
            longest = max(left, key=lambda owner: len(left[owner]))
            owner, kept = (abandoned[0], 0) if abandoned else (longest, (len(left[longest]) + 1) // 2)
            left[owner], left[worker] = left[owner][:kept], left[owner][kept:]
        return {worker: left[worker].pop(0) for worker in idle if left[worker]}


def run_on_cluster(
    client: Client, plan: Plan, starts: np.ndarray, folder: Path, report: Callable[[Figures], None]
) -> list[Figures]:
    """One task for each cycle. Workers may come and go; Dask gives the task of a dead one to another."""
    token, pickled, stretches = uuid.uuid4().hex, pickle.dumps(plan), Stretches(starts)
    running: dict[str, tuple[Future, np.datetime64]] = {}
    finished, results = threading.Event(), []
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
                running[worker] = client.submit(_run_cycle, token, pickled, start, folder, **placement), start
                running[worker][0].add_done_callback(lambda _: finished.set())
            finished.wait(_POLL_SECONDS)
            finished.clear()
            for worker in [worker for worker, (future, _) in running.items() if future.done()]:
                future, start = running.pop(worker)
                results.append(_outcome(future, start + plan.length // 2))
                report(results[-1])
    finally:
        with suppress(OSError):
            client.run(_release, token, on_error="ignore")
    return results


def _outcome(future: Future, centre: np.datetime64) -> Figures:
    try:
        return future.result()
    except Exception as error:
        return failure(centre, error)


_streams: dict[str, CycleStream] = {}  # in a worker: what it has read ahead for each run


def _run_cycle(token: str, pickled_plan: bytes, start: np.datetime64, folder: Path) -> Figures:
    if not folder.is_dir():
        raise InputError(f"a worker cannot see {folder}; write to a file system that all workers share")
    keep_freed_memory()
    # Taken out while in use, since a worker with several threads may be given a dead worker's task too.
    stream = _streams.pop(token, None) or CycleStream(pickle.loads(pickled_plan))
    try:
        return run_cycle(stream, start, folder)
    finally:
        _release(token)
        _streams[token] = stream


def _release(token: str) -> None:
    if stream := _streams.pop(token, None):
        stream.close()
