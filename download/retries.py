"""Waiting and trying again: as long as the service asks, or else ever longer."""

import logging
import threading
from collections.abc import Callable
from typing import TypeVar

import tenacity

from .errors import Hiccup, Unavailable

TRIES = 6  # in a row that bring nothing
FIRST_WAIT = 0.5  # s
LONGEST_WAIT = 900  # s; a service that asks for more is left for later
_WORTH_TELLING = 10  # s

Result = TypeVar("Result")

logger = logging.getLogger(__name__)


def persist(
    attempt: Callable[[], Result], host: str, stopping: threading.Event, gained: Callable[[], int] = lambda: 0
) -> Result:
    """Call `attempt` until it raises no `Hiccup`. Tries are counted afresh when `gained` sets a record."""
    most, vain = gained(), 0

    def wait(state: tenacity.RetryCallState) -> float:
        nonlocal most, vain
        now = gained()
        most, vain = max(most, now), 0 if now > most else vain + 1
        asked = getattr(state.outcome and state.outcome.exception(), "wait", None)
        return max(asked or 0, FIRST_WAIT * 2 ** (vain - 1))

    def sleep(seconds: float) -> None:
        if seconds >= _WORTH_TELLING:
            logger.warning("%s is busy, so the next try is in %.0f s", host, seconds)
        stopping.wait(seconds)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(Hiccup),
        wait=wait,
        stop=lambda state: vain >= TRIES or state.upcoming_sleep > LONGEST_WAIT or stopping.is_set(),
        sleep=sleep,
        reraise=True,
    )
    try:
        return retrying(attempt)
    except Hiccup as hiccup:
        asked = hiccup.wait or 0
        later = f"in {asked / 60:.0f} minutes" if asked > LONGEST_WAIT else "later"
        raise Unavailable(f"{host} {hiccup}; run the same command again {later}") from None
