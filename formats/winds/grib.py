"""Indexing and reading the fields of GRIB 1 and 2 files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import eccodes
import numpy as np

from ...core.exceptions import InputError
from ..files.containers import damaged
from .footprint import Footprint
from .grib_grids import grib_mesh, grib_values, key
from .grib_messages import Entry, Location, entries
from .quantities import Conversion, Quantity, plain
from .records import Field, Origin, Record, Scan, release_of

_ENSEMBLE_MEANS = (0, 1, 6)  # in GRIB 2 code table 4.7
_GENERIC_NAMES = {"u": "u10", "v": "v10", "t": "t2m", "dpt": "d2m"}


@contextmanager
def _decoding(message: bytes, label: str) -> Iterator[int]:
    handle = None
    try:
        handle = eccodes.codes_new_from_message(message)
        yield handle
    except InputError:
        raise
    except (eccodes.CodesInternalError, ValueError, OverflowError) as error:
        raise damaged(label, error) from None
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


class _Parameter(NamedTuple):
    """What ecCodes makes of a field's parameter and level."""

    short_name: str
    cf_name: str
    level_type: str
    level: float
    units: str

    def is_at(self, height: float | None) -> bool:
        return self.level_type in ("heightAboveGround", "heightAboveSea") and self.level == height

    def holds(self, quantity: Quantity) -> bool:
        if quantity.variable:
            return quantity.variable.lower() in (self.short_name.lower(), self.cf_name.lower())
        if _GENERIC_NAMES.get(self.short_name) == quantity.name:
            return self.is_at(quantity.height)
        return any(re.fullmatch(quantity.names, plain(name)) for name in (self.short_name, self.cf_name))


class _Address(NamedTuple):
    origin: Origin
    location: Location
    time: int
    quantity: Quantity
    conversion: Conversion

    @property
    def path(self) -> Path:
        return self.origin.path

    def read(self, kept: dict[str, Any]) -> Field:
        label = self.origin.label
        changed = InputError(f"{label} changed while it was being read; run again")
        with self.origin.opened() as member, member.path.open("rb") as file:
            try:
                message = self.location.message(file)
            except EOFError:
                raise changed from None
        with _decoding(message, label) as handle:
            if _time(handle, "validity") != self.time:
                raise changed
            grid = key(handle, "md5GridSection", "")
            if not grid or kept.get("grid") != grid:
                kept.update(grib_mesh=grib_mesh(handle, label), grid=grid)
            values = self.quantity.in_si(grib_values(handle), self.conversion)
            along_grid = bool(self.quantity.component and key(handle, "uvRelativeToGrid"))
            return Field(kept["grib_mesh"], kept["grib_mesh"].arrange(values), along_grid)


class GribScanner:
    """Adds the fields of one file after another to a scan. Each parameter and grid is decoded only once."""

    def __init__(self, quantities: Sequence[Quantity], scan: Scan) -> None:
        self._quantities, self._scan = quantities, scan
        self._parameters: dict[bytes, tuple[_Parameter, list[Quantity]]] = {}
        self._footprints: dict[bytes, Footprint] = {}

    def add(self, path: Path, origin: Origin) -> None:
        with path.open("rb") as file:
            found: dict[Quantity, list[tuple[Entry, _Parameter]]] = {}
            for entry in entries(file, origin.label):
                parameter, quantities = self._identify(entry, origin.label)
                for quantity in quantities:
                    found.setdefault(quantity, []).append((entry, parameter))
            for quantity, fields in found.items():
                for entry, parameter in _one_level(fields, quantity, origin.label):
                    self._add_field(file, origin, entry, parameter, quantity)

    def _identify(self, entry: Entry, label: str) -> tuple[_Parameter, list[Quantity]]:
        if entry.identity not in self._parameters:
            with _decoding(entry.header, label) as handle:
                names = (key(handle, name, "") for name in ("shortName", "cfVarName", "typeOfLevel"))
                short_name, cf_name, level_type = names
                level, units = key(handle, "level", 0.0), key(handle, "units", "")
            parameter = _Parameter(short_name, cf_name, level_type, level, units)
            self._parameters[entry.identity] = parameter, list(filter(parameter.holds, self._quantities))
            self._scan.names[short_name] = None
        return self._parameters[entry.identity]

    def _add_field(
        self, file: BinaryIO, origin: Origin, entry: Entry, parameter: _Parameter, quantity: Quantity
    ) -> None:
        label, name = origin.label, parameter.short_name
        with _decoding(entry.header, label) as handle:
            if statistic := _statistic(handle):
                self._scan.remarks.append(f"{label}: {name} is {statistic}; give instantaneous fields")
                return
            time, start = _time(handle, "validity"), _time(handle, "data")
            member, release = key(handle, "perturbationNumber"), release_of(key(handle, "expver", ""))
        if entry.grid not in self._footprints:
            with _decoding(entry.location.message(file), label) as handle:
                self._footprints[entry.grid] = grib_mesh(handle, label).footprint
        conversion = quantity.conversion(parameter.units, f"{label}: {name}")
        address = _Address(origin, entry.location, time, quantity, conversion)
        footprint = self._footprints[entry.grid]
        record = Record(quantity.name, name, label, time, footprint, address, time - start, member, release)
        self._scan.records.append(record)


def _statistic(handle: int) -> str | None:
    """What a field is, if it bears a quantity's name without being its value at one time."""
    if (step_type := key(handle, "stepType", "instant")) != "instant":
        return f"taken over a period ({step_type})"
    is_spread = key(handle, "derivedForecast") not in _ENSEMBLE_MEANS or key(handle, "marsType", "") == "es"
    return "an ensemble's spread" if is_spread else None


def _one_level(
    fields: list[tuple[Entry, _Parameter]], quantity: Quantity, label: str
) -> list[tuple[Entry, _Parameter]]:
    """A variable that the user named may come on many levels."""
    levels = {(parameter.level_type, parameter.level) for _, parameter in fields}
    if not quantity.variable or len(levels) == 1:
        return fields
    if at_height := [(entry, parameter) for entry, parameter in fields if parameter.is_at(quantity.height)]:
        return at_height
    raise InputError(f"{label}: {quantity.variable} is on {len(levels)} levels; select one with grib_copy")


def _time(handle: int, prefix: str) -> int:
    """Nanoseconds since 1970 of the `validity` time, or of the `data` time at which the forecast began."""
    date, clock = key(handle, f"{prefix}Date"), key(handle, f"{prefix}Time")
    moment = datetime(date // 10000, date // 100 % 100, date % 100, clock // 100, clock % 100)
    if not 1700 < moment.year < 2250:
        raise ValueError(f"a field is dated {date}")
    return int(np.datetime64(moment, "ns").astype(np.int64))
