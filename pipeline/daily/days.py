"""A period as days of whole cycles, and how far each day's analysis looks into its neighbours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...assimilation.settings import Settings
from ...assimilation.tracks import MAX_FOLLOWED
from ...download.orders import DAY, ceiling, floor
from ..windows import cycle_length, slot_length


class Span(NamedTuple):
    """A part of one calendar day."""

    start: np.datetime64
    end: np.datetime64  # is left out

    @property
    def date(self) -> str:
        return str(self.start.astype("datetime64[D]"))


@dataclass(frozen=True)
class Day:
    span: Span
    length: np.timedelta64  # of a cycle
    margin: np.timedelta64  # how far its tracks are followed beyond the span

    @property
    def date(self) -> str:
        return self.span.date

    @property
    def starts(self) -> np.ndarray:
        return np.arange(*self.span, self.length)

    @property
    def centres(self) -> np.ndarray:
        """To the minute, as the names of the cycles' files give them."""
        return (self.starts + self.length // 2).astype("datetime64[m]")

    @property
    def edges(self) -> list[Span]:
        """The parts of the day before and the day after that the margin takes in."""
        start, end = self.span
        both = Span(start - self.margin, floor(start, DAY)), Span(ceiling(end, DAY), end + self.margin)
        return [edge for edge in both if edge.start < edge.end]


def days_of(settings: Settings) -> list[Day]:
    """From `start` to `end`, widened to whole cycles. No cycle runs through midnight."""
    length, margin = cycle_length(settings), max(MAX_FOLLOWED, slot_length(settings))
    start = floor(np.datetime64(settings.start, "ns"), length)
    end = ceiling(np.datetime64(settings.end, "ns"), length)
    return [
        Day(Span(max(start, midnight), min(end, midnight + DAY)), length, margin)
        for midnight in np.arange(floor(start, DAY), end, DAY)
    ]
