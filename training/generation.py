"""Making pairs in parallel, in an order and with contents that do not depend on the number of workers."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ..core.exceptions import InputError
from ..core.progress import Progress
from ..physics.antenna import AntennaPatterns, synthetic_patterns
from ..physics.observations import Geometry, Records
from ..physics.operator import PhysicsOperator
from ..physics.receiver import checked_bandwidth
from .cases import TRAINING_RANGES, Cases, Pairs, half_flat
from .pairs_file import BLOCK, new_pairs_file
from .schedule import require_at_least
from .winds import Range

Recipe = Callable[[], Cases]

USUAL_COUNT = 10_000
_GRID_STEPS = (0.02, 2.0)  # degrees
_MAX_WORKERS = 4  # by default; more would only wait for the one thread that compresses and writes


@dataclass(frozen=True)
class Generated:
    """A file of pairs."""

    path: Path
    count: int


@dataclass(frozen=True)
class PairsPlan:
    """The arguments of `ddmvar.generate` that say which pairs to make."""

    count: int = USUAL_COUNT
    grid_step: float = 0.125
    bandwidth: float | None = None
    seed: int = 0
    workers: int | None = None

    def __post_init__(self) -> None:
        require_at_least(count=(self.count, 1), workers=(self.threads, 1), seed=(self.seed, 0))
        checked_bandwidth(self.bandwidth)
        step, (finest, coarsest) = self.grid_step, _GRID_STEPS
        if not finest <= step <= coarsest or abs((360 / step + 0.5) % 1 - 0.5) > 1e-6:
            raise InputError(
                f"the grid step is {step:g}; choose one from {finest:g} to {coarsest:g} degrees "
                "that divides 360"
            )

    @property
    def threads(self) -> int:
        return min(os.cpu_count() or 1, _MAX_WORKERS) if self.workers is None else self.workers

    @cached_property
    def antenna(self) -> AntennaPatterns:
        return synthetic_patterns(self.seed)

    @cached_property
    def random(self) -> np.random.Generator:
        """For drawing cases from files."""
        return np.random.default_rng(self.seed)

    def select(self, records: Records) -> Geometry:
        """The geometries to draw from: all of a file's, half of them with a flat gain."""
        return half_flat(self.random, records.geometry)


def write_pairs(
    path: Path, plan: PairsPlan, progress: Progress, blocks: Iterable[Cases] | None = None
) -> Generated:
    """Write the physics' answer to blocks of cases, or to made-up ones."""
    physics = PhysicsOperator(plan.antenna, bandwidth=plan.bandwidth)
    recipes: Iterable[Recipe]
    if blocks is None:
        recipes = random_recipes(plan.count, (plan.seed,), TRAINING_RANGES, plan.grid_step, plan.antenna)
    else:
        recipes = (partial(_same, cases) for cases in blocks)
    with new_pairs_file(path, plan.grid_step, plan.antenna, physics.bandwidth, plan.seed) as writer:
        for pairs in make_pairs(recipes, plan.threads, physics):
            writer.append(pairs)
            progress(writer.count, plan.count, "making pairs")
        return Generated(path, writer.count)


def _same(cases: Cases) -> Cases:
    return cases


def random_recipes(
    count: int, seed: tuple[int, ...], ranges: dict[str, Range], grid_step: float, antenna: AntennaPatterns
) -> Iterator[Recipe]:
    """Calls that each give a block of random cases, from that block's own stream of random numbers."""
    for start in range(0, count, BLOCK):
        random = np.random.default_rng([*seed, start])
        yield partial(Cases.random, random, min(BLOCK, count - start), ranges, grid_step, antenna)


def make_pairs(
    recipes: Iterable[Recipe], workers: int, physics: PhysicsOperator | None = None
) -> Iterator[Pairs]:
    """The pairs of each recipe, in order. Only a few blocks are held at once."""
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Pairs]] = deque()
        for recipe in recipes:
            pending.append(pool.submit(lambda cases: Pairs.from_physics(cases(), physics), recipe))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
