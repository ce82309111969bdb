"""The kinds of observation other than DDMs. A new one takes a `Feed` and one line in `KINDS`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...assimilation.interfaces import ObservationTerm
from ...formats.files.inputs import Source
from ...formats.files.problems import ReadFailure
from ...physics.grid import Grid


class Archive(Protocol):
    """The reader of one kind's files. `ForgivingArchive` supplies what concerns bad files."""

    sources: list[Source]
    """Those that can be used."""
    spans: np.ndarray
    """The first and last time of each source, (sources, 2); NaT for one without any."""
    refusals: tuple[str, ...]

    def take_failures(self) -> list[ReadFailure]: ...


class Feed(ABC):
    """Turns one kind's files into terms, cycle after cycle. It pickles without its data, to go to workers."""

    archive: Archive

    @abstractmethod
    def __init__(self, sources: Sequence[Source]) -> None:
        """Read the headers. InputError if no source can be used."""

    def require_consistent(self) -> None:  # noqa: B027 - most kinds have nothing to check
        """Raise if sources that are each sound must not be assimilated together."""

    @abstractmethod
    def terms(
        self, start: np.datetime64, end: np.datetime64, grid: Grid, background: np.ndarray, settings: Any
    ) -> list[ObservationTerm]:
        """The observations from `start` up to `end` that lie on the background (2, rows, columns), each once.

        `settings` is the section that is named like the kind, or None if there is none.
        """


class Kind(NamedTuple):
    label: str  # in messages
    feed: str  # "module:class", imported only when there are such observations
    polar: bool = False  # whether they reach beyond the latitudes of CYGNSS, so that the grid must

    def open(self, sources: Sequence[Source]) -> Feed:
        return resolve_name(self.feed)(sources)


KINDS = {
    "scatterometer": Kind("scatterometer", f"{__package__}.scatterometer:ScatterometerFeed", polar=True),
    "level2": Kind("Level 2", f"{__package__}.level2_winds:Level2Feed"),
}
"""By the keyword of `assimilate` that takes their files."""
