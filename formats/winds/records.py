"""The index of a set of files: one small record for each field at each time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..files.containers import Member, unpacked
from .footprint import Footprint
from .mesh import Mesh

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
    grid_relative: bool = False


class Address(Protocol):
    """Where a field is stored."""

    @property
    def path(self) -> Path | None:
        """The file, archive or Zarr store that was given; None for a Dataset."""

    def read(self, kept: dict[str, Any]) -> Field:
        """Read the field. `kept` is where the reader of this quantity may leave things for its next call."""


class Record(NamedTuple):
    quantity: str
    variable: str
    label: str
    time: int  # nanoseconds since 1970
    footprint: Footprint
    address: Address
    lead: int = 0  # nanoseconds since the forecast began; 0 if unknown
    member: int = 0  # of an ensemble; 0 for the control
    release: int = FINAL


class FieldUsed(NamedTuple):
    """One stored field that an interpolated value rests on."""

    path: Path | None  # the file, archive or Zarr store; None for a Dataset
    variable: str
    time: np.datetime64
    lead: np.timedelta64  # since the forecast began; 0 if unknown


@dataclass
class Scan:
    """What some files hold: the wanted fields, and for messages all names and why any were passed over."""

    records: list[Record] = field(default_factory=list)
    names: dict[str, None] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    kinds: set[str] = field(default_factory=set)


def release_of(expver: object) -> int:
    """ECMWF's experiment version 1 is final ERA5; version 5 is the preliminary release."""
    text = expver.decode() if isinstance(expver, bytes) else str(expver)
    return PRELIMINARY if text.strip("0. ") == "5" else FINAL
