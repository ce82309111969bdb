"""What an archive of many files could not read, so that a bad file costs only itself."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.exceptions import InputError
from .inputs import Source

Header = TypeVar("Header")


class ReadFailure(NamedTuple):
    """A read that failed after the file had been opened well, and the times that are missing for it."""

    message: str
    start: np.datetime64
    end: np.datetime64  # left out


def scan_each(
    sources: Iterable[Source], scan: Callable[[Source], Header], skip_bad: bool
) -> tuple[list[Header], list[str]]:
    """The headers of the sources that can be used, and why the others cannot. At least one must serve."""
    headers, refusals = [], []
    for source in sources:
        try:
            headers.append(scan(source))
        except InputError as error:
            if not skip_bad:
                raise
            refusals.append(str(error))
    if refusals and not headers:
        others = f" (none of the other {len(refusals) - 1} can be used either)" if refusals[1:] else ""
        raise InputError(refusals[0] + others)
    return headers, refusals


class ForgivingArchive:
    """Base of archives that, with `skip_bad`, note what they cannot read and go on.

    A failure never keeps a later read from trying again.
    """

    def __init__(self, refusals: Sequence[str], skip_bad: bool) -> None:
        self.refusals = tuple(refusals)
        """Why each source that was left out on opening cannot be used."""
        self.problems = list(refusals)
        """Those, and the messages of the read failures that have not been taken, each once."""
        self._skip_bad = skip_bad
        self._failures: list[ReadFailure] = []

    def problems_between(self, start: np.datetime64, end: np.datetime64) -> list[str]:
        """The messages of the read failures that cost data with start <= time < end, each once."""
        hits = (each.message for each in self._failures if each.start < end and each.end > start)
        return list(dict.fromkeys(hits))

    def take_failures(self) -> list[ReadFailure]:
        """The read failures since the last call, which are then forgotten."""
        failures, self._failures = self._failures, []
        self.problems[:] = self.refusals
        return failures

    def _note(self, error: InputError, start: np.datetime64, end: np.datetime64) -> None:
        if not self._skip_bad:
            raise error
        if (failure := ReadFailure(str(error), start, end)) not in self._failures:
            self._failures.append(failure)
        if failure.message not in self.problems:
            self.problems.append(failure.message)

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process has met no failure yet."""
        return self.__dict__ | {"problems": list(self.refusals), "_failures": []}
