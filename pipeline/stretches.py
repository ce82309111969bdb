"""Sharing cycles among workers."""

from collections.abc import Collection, Iterable

import numpy as np


class Stretches:
    """The cycles left to do, as one stretch of consecutive cycles for each worker.

    Starting a stretch costs a cycle or two of reading, to see its tracks whole. So a worker stays with
    its own, and only when that is done takes over an abandoned one, or the later half of the longest.
    """

    def __init__(self, starts: Iterable[np.datetime64]) -> None:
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
