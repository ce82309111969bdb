"""Making pairs in parallel, in an order and with contents that do not depend on the number of workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from ..physics.antenna import AntennaPatterns
from .cases import Cases, Pairs
from .pairs_file import BLOCK
from .winds import Range

Recipe = Callable[[], Cases]


def random_recipes(
    count: int, seed: tuple[int, ...], ranges: dict[str, Range], grid_step: float, antenna: AntennaPatterns
) -> Iterator[Recipe]:
    """Calls that each give a block of random cases, from that block's own stream of random numbers."""
    for start in range(0, count, BLOCK):
        random = np.random.default_rng([*seed, start])
        yield partial(Cases.random, random, min(BLOCK, count - start), ranges, grid_step, antenna)


def make_pairs(recipes: Iterable[Recipe], workers: int) -> Iterator[Pairs]:
    """The pairs of each recipe, in order. Only a few blocks are held at once."""
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Pairs]] = deque()
        for recipe in recipes:
            pending.append(pool.submit(lambda cases: Pairs.from_physics(cases()), recipe))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
