"""How long calls report their progress."""

from typing import Protocol


class Progress(Protocol):
    """Called as work advances, with the steps done, the steps in all, and a short remark."""

    def __call__(self, done: int, total: int, note: str = "") -> None: ...


def silent(done: int, total: int, note: str = "") -> None:
    """Report nothing."""
