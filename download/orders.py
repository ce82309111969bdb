"""What a user asks for, and the files that a service's module makes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.exceptions import InputError
from ..core.regions import RegionLike, eastward_width, parse_region
from ..core.times import TimeLike, parse_time, stamp

KINDS = LEVEL1, BACKGROUND, SCATTEROMETER, BUOYS = "level1", "background", "scatterometer", "buoys"
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
CYCLE = np.timedelta64(20, "m")
TRACK_MARGIN = HOUR
"""How far the analysis follows a track out of its cycle."""

Region = tuple[float, float, float, float]


def now() -> np.datetime64:
    return np.datetime64("now", "ns")


def floor(time: np.datetime64, step: np.timedelta64) -> np.datetime64:
    return time - (time - np.datetime64(0, "ns")) % step


def ceiling(time: np.datetime64, step: np.timedelta64) -> np.datetime64:
    return time + (np.datetime64(0, "ns") - time) % step


def subset_name(key: str) -> str:
    """Of the file that holds a part of an item."""
    return f"{key.removesuffix('.nc')}.subset.nc"


class Coverage(NamedTuple):
    """A period, whose end is left out, and a region or None for everywhere."""

    start: np.datetime64
    end: np.datetime64
    region: Region | None = None

    def holds(self, other: "Coverage") -> bool:
        if not (self.start <= other.start and other.end <= self.end):
            return False
        if self.region is None or other.region is None:
            return self.region is None
        (south, north, west, east), inner = self.region, other.region
        width = eastward_width(west, east)
        fits = width == 360 or (inner[2] - west) % 360 + eastward_width(*inner[2:]) <= width + 1e-9
        return south <= inner[0] and inner[1] <= north and fits

    def as_list(self) -> list[Any]:
        return [stamp(self.start), stamp(self.end), self.region]

    @classmethod
    def from_list(cls, stored: Sequence[Any]) -> Self:
        return cls(parse_time(stored[0]), parse_time(stored[1]), stored[2] and parse_region(stored[2]))

    @classmethod
    def asked(cls, start: TimeLike, end: TimeLike, region: RegionLike | None) -> Self:
        """Widened to whole cycles, as an analysis is."""
        first, last = parse_time(start), parse_time(end)
        if first >= last:
            raise InputError("the end is left out, so it must be after the start; for one day give the next")
        if first > now():
            raise InputError(f"{stamp(first)} is in the future, and not yet published; choose an earlier day")
        return cls(
            floor(first, CYCLE), ceiling(last, CYCLE), None if region is None else parse_region(region)
        )


@dataclass(frozen=True)
class Request:
    coverage: Coverage
    background: str = "era5"
    version: str | None = None  # of Level 1; None is the best for each day
    whole: bool = False  # whether Level 1 files are wanted as they are
    observed: Coverage | None = None  # what the Level 1 files hold, if that is known
    margin: np.timedelta64 = TRACK_MARGIN

    @property
    def reach(self) -> Coverage:
        """With the margin of Level 1 that the analysis reads. No other day's file is opened for it."""
        start, end, region = self.coverage
        first, last = max(start - self.margin, floor(start, DAY)), min(end + self.margin, ceiling(end, DAY))
        if self.observed:
            first, last = max(first, self.observed.start), min(last, self.observed.end)
        return Coverage(first, last, region)

    def choice(self, kind: str) -> str | None:
        """What tells two requests for the same period apart."""
        return {LEVEL1: self.version, BACKGROUND: self.background}.get(kind)


class Delivery(NamedTuple):
    """What came of an item, as the folder's ledger keeps it."""

    path: Path | None  # None if the source holds nothing that is wanted
    edition: str = ""  # of the source
    coverage: Sequence[Coverage] | None = None  # None is all of the source
    note: str = ""


@dataclass(frozen=True)
class Item:
    """One file to get."""

    key: str  # in the ledger and in messages
    size: int  # about how many bytes it moves
    get: Callable[[], Delivery]
    if_absent: str | None = None
    """None if the file is needed. Otherwise the service may lack it, and this is the note."""


@dataclass
class Order:
    """All that is due of one kind."""

    kind: str
    source: str  # in words
    items: list[Item] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)  # the keys of what is there already
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    provisional: bool = False  # whether asking again later may bring more
    unanswered: bool = False  # whether the service could not even be asked what it has
    unpublished: bool = False  # whether its only problem is that the service has nothing of the period
    needs_login: bool = False
    one_by_one: bool = False  # for items that use several connections each
    largest: int | None = None  # bytes, if whole files have to be taken

    @property
    def size(self) -> int:
        return sum(item.size for item in self.items)
