"""Sharing blocks of cycles among Dask workers, which must see the same files."""

import logging
import math
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster, as_completed, get_worker

from .execution import Figures, failure, run_block
from .physics.errors import InputError
from .planning import Plan

# A block screens a cycle or two beyond its ends to see its tracks whole, so long blocks waste less.
_LONGEST_BLOCK = np.timedelta64(24, "h")
_CONNECT_SECONDS = 20


@contextmanager
def connect(workers: int, scheduler: str | None) -> Iterator[Client]:
    """A client of the scheduler at an address, or of as many local processes with one thread each."""
    if scheduler is None:
        with (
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
            yield client
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    with client:
        yield client


def split_blocks(starts: np.ndarray, length: np.timedelta64, workers: int) -> list[np.ndarray]:
    """Consecutive cycles in blocks of about equal size, as many for each worker."""
    rounds = math.ceil(len(starts) * length / _LONGEST_BLOCK / workers)
    return np.array_split(starts, min(max(rounds, 1) * workers, len(starts)))


def run_on_cluster(
    client: Client, plan: Plan, starts: np.ndarray, folder: Path, report: Callable[[Figures], None]
) -> list[Figures]:
    """A block whose worker dies is started again by Dask, and skips the cycles that it had finished."""
    topic = f"ddmvar-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, lambda event: report(event[1]))
    # Batch jobs may still be queueing, so a cluster without workers is given a block for every few hours.
    workers = len(client.nthreads()) or math.ceil(len(starts) / 9)
    pickled = pickle.dumps(plan)
    blocks = {
        client.submit(_run_block, pickled, block, folder, topic, key=f"cycles-{topic}-{number}"): block
        for number, block in enumerate(split_blocks(starts, plan.length, workers))
    }
    results = []
    try:
        for future in as_completed(blocks, loop=client.loop):
            try:
                results += future.result()
            except Exception as error:
                results += [failure(start + plan.length // 2, error) for start in blocks[future]]
    finally:
        client.unsubscribe_topic(topic)
    return results


def _run_block(pickled_plan: bytes, starts: np.ndarray, folder: Path, topic: str) -> list[Figures]:
    # Each task unpickles its own plan, since readers keep state and a worker may have several threads.
    plan, worker = pickle.loads(pickled_plan), get_worker()
    if not folder.is_dir():
        raise InputError(f"a worker cannot see {folder}; write to a file system that all workers share")
    return run_block(plan, starts, folder, lambda figures: worker.log_event(topic, figures))
