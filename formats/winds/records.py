"""The index of a set of files: where each field is, and for what time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..files.containers import Member, unpacked
from .footprint import Footprint
from .mesh import Mesh
from .quantities import Quantity

FINAL, PRELIMINARY = 0, 1


class Origin(NamedTuple):
    """A file, or the `part`-th file in an archive."""

    path: Path
    part: int
    label: str

    @contextmanager
    def opened(self) -> Iterator[Member]:
        with unpacked(self.path) as members:
            yield members[self.part]._replace(label=self.label)


class Field(NamedTuple):
    """Float32 values in SI units with NaN where masked, arranged for their mesh."""

    mesh: Mesh
    values: np.ndarray
    x_sign: int = 0  # for a wind along the grid: 1, or -1 if x is stored backwards


class Reader(Protocol):
    """Reads the fields of a series."""

    @property
    def path(self) -> Path | None:
        """The file, archive or Zarr store that was given; None for a Dataset."""

    def read(self, position: int, kept: dict[str, Any]) -> Field:
        """`kept` is where the reader of this quantity may leave things for its next call."""


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """Fields of one variable on one grid, from one file and one ensemble member."""

    quantity: str
    variable: str
    label: str
    footprint: Footprint
    reader: Reader
    time: np.ndarray  # nanoseconds since 1970
    lead: np.ndarray  # nanoseconds since the forecast began, 0 if unknown; a single value stands for all
    member: int = 0  # of an ensemble; 0 for the control
    release: int = FINAL
    averaged: bool = False  # over a short period, whose middle is `time`


class Record(NamedTuple):
    """One field of a series."""

    series: Series
    position: int

    def read(self, kept: dict[str, Any]) -> Field:
        return self.series.reader.read(self.position, kept)

    @property
    def used(self) -> "FieldUsed":
        series = self.series
        time, lead = (int(part[self.position % part.size]) for part in (series.time, series.lead))
        return FieldUsed(
            series.reader.path, series.variable, np.datetime64(time, "ns"), np.timedelta64(lead, "ns")
        )


class FieldUsed(NamedTuple):
    """One stored field that an interpolated value rests on."""

    path: Path | None  # the file, archive or Zarr store; None for a Dataset
    variable: str
    time: np.datetime64
    lead: np.timedelta64  # since the forecast began; 0 if unknown


@dataclass
class Scan:
    """What some files hold: the wanted fields, and for messages all names and why any were passed over."""

    quantities: tuple[Quantity, ...]
    series: list[Series] = field(default_factory=list)
    names: dict[str, None] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    elsewhere: dict[str, str] = field(default_factory=dict)  # for a quantity, the other level that it is on
    kinds: set[str] = field(default_factory=set)

    @property
    def missing(self) -> list[Quantity]:
        found = {series.quantity for series in self.series}
        return [quantity for quantity in self.quantities if quantity.name not in found]


def release_of(expver: object) -> int:
    """ECMWF's experiment version 1 is final ERA5; version 5 is the preliminary release."""
    text = expver.decode() if isinstance(expver, bytes) else str(expver)
    return PRELIMINARY if text.strip("0. ") == "5" else FINAL
