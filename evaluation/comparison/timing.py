"""The cost of each operator in the ways that it is used, measured side by side on the calling thread."""

import time
from collections.abc import Callable, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from ...physics.constants import DELAYS, DOPPLERS
from ...physics.grid import Grid
from ...physics.observations import Geometry
from ...physics.protocol import Batch, DdmOperator

TASKS = {
    "values": "DDM, geometry included",
    "linearisation": "DDM and derivatives as the analysis holds them, geometry included",
    "jacobian": "DDM and node Jacobian written out, geometry included",
    "iteration": "One solver iteration: linearisation and adjoint, geometry kept",
}
_WEIGHT_MAPS = 5  # in each of the solver's adjoints


def microseconds_per_ddm(
    operators: Mapping[str, DdmOperator], geometry: Geometry, grid: Grid, speed: np.ndarray, repeats: int
) -> dict[str, dict[str, float]]:
    """The least processor time over the repeats, by task and then by operator, each in its own batch size."""
    jobs = {name: _jobs(operator, geometry, grid, speed) for name, operator in operators.items()}
    least = {task: dict.fromkeys(jobs, np.inf) for task in TASKS}
    with threadpool_limits(1):
        # The first round compiles, and taking turns gives every operator the same machine.
        for _ in range(repeats + 1):
            for task, by_operator in least.items():
                for name in by_operator:
                    by_operator[name] = min(
                        by_operator[name], 1e6 * seconds(jobs[name][task]) / len(geometry)
                    )
    return least


def seconds(job: Callable[[], object]) -> float:
    # Windows counts a thread's time in ticks of 16 ms, too coarse for these jobs.
    wall, processor = time.perf_counter(), time.thread_time()
    job()
    return (time.thread_time() - processor) or (time.perf_counter() - wall)


def _jobs(
    operator: DdmOperator, geometry: Geometry, grid: Grid, speed: np.ndarray
) -> dict[str, Callable[[], object]]:
    prepared = [(batch, batch.footprints.take(speed)) for _, batch in operator.batches(geometry, grid, speed)]
    weights = np.full((operator.batch_size, _WEIGHT_MAPS, DELAYS, DOPPLERS), 1e17, np.float32)

    def afresh(use: Callable[[Batch, np.ndarray], object]) -> None:
        for _, batch in operator.batches(geometry, grid, speed):
            use(batch, batch.footprints.take(speed))

    def iterate() -> None:
        for batch, at_entries in prepared:
            batch.linearise(at_entries).adjoint(weights[: len(batch.emulated)])

    return {
        "values": lambda: afresh(lambda batch, winds: batch.power(winds)),
        "linearisation": lambda: afresh(lambda batch, winds: batch.linearise(winds)),
        "jacobian": lambda: afresh(lambda batch, winds: batch.linearise(winds).jacobian()),
        "iteration": iterate,
    }
