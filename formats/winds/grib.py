"""Indexing and reading the fields of GRIB 1 and 2 files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import eccodes
import numpy as np

from ...core.exceptions import InputError
from ..files.containers import damaged
from ..files.sharing import NETCDF_LOCK
from .footprint import Footprint
from .grib_grids import follows_grid, grib_mesh, grib_values, key
from .grib_messages import Entry, Location, entries
from .instants import GRIB_KEYS, HEIGHT_LEVELS, SURFACE_LEVELS, Sampling, grib_sampling
from .quantities import Quantity, plain
from .records import Field, Origin, Scan, Series, release_of
from .units import Conversion

# Parameters that are a quantity only at its height: by their short names, and by their codes in GRIB 2,
# which stay the same where ecCodes names a mean or a maximum differently.
_GENERIC_NAMES = {"u": "u10", "v": "v10", "ws": "speed10", "wdir": "direction10", "t": "t2m", "dpt": "d2m"}
_GENERIC_CODES = {(0, 2, 2): "u10", (0, 2, 3): "v10", (0, 2, 1): "speed10", (0, 2, 0): "direction10"}


@contextmanager
def _decoding(message: bytes, label: str) -> Iterator[int]:
    with (
        NETCDF_LOCK
    ):  # Not every build of ecCodes is thread-safe, and a user's Dataset may be read through it.
        handle = None
        try:
            handle = eccodes.codes_new_from_message(message)
            yield handle
        except InputError:
            raise
        except (eccodes.FunctionNotImplementedError, eccodes.FunctionalityNotEnabledError) as error:
            raise InputError(
                f"{label} uses a part of GRIB that this ecCodes cannot decode ({error}); give it as netCDF"
            ) from None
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
    generic: str | None  # the quantity that it would be at the right height

    def is_at(self, height: float | None) -> bool:
        return self.level_type in HEIGHT_LEVELS and self.level == height

    def holds(self, quantity: Quantity) -> bool:
        if quantity.variable:
            return quantity.variable.lower() in (self.short_name.lower(), self.cf_name.lower())
        if self.generic == quantity.name:
            return self.is_at(quantity.height) or bool(
                quantity.component and self.level_type in SURFACE_LEVELS
            )
        return any(re.fullmatch(quantity.names, plain(name)) for name in (self.short_name, self.cf_name))


class _Reader(NamedTuple):
    """Of a series of one field."""

    origin: Origin
    location: Location
    name: str
    validity: int
    quantity: Quantity
    conversion: Conversion

    @property
    def path(self) -> Path:
        return self.origin.path

    def read(self, position: int, kept: dict[str, Any]) -> Field:
        label = self.origin.label
        changed = InputError(f"{label} changed while it was being read; run again")
        with self.origin.opened() as member, member.path.open("rb") as file:
            try:
                message = self.location.message(file)
            except EOFError:
                raise changed from None
        with _decoding(message, label) as handle:
            if _time(handle, "validity") != self.validity:
                raise changed
            grid = key(handle, "md5GridSection", "")
            if not grid or kept.get("grid") != grid:
                kept.update(grib_mesh=grib_mesh(handle, label), grid=grid)
            values = grib_values(handle)
            along_grid = self.quantity.component in ("u", "v") and follows_grid(handle)
        values = self.quantity.in_si(values, self.conversion, f"{label}: {self.name}")
        return Field(kept["grib_mesh"], kept["grib_mesh"].arrange(values), int(along_grid))


class GribScanner:
    """Adds the fields of one file after another to a scan. Each parameter and grid is decoded only once."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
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
                code = tuple(
                    key(handle, name, -1) for name in ("discipline", "parameterCategory", "parameterNumber")
                )
            generic = _GENERIC_NAMES.get(short_name) or _GENERIC_CODES.get(code)
            parameter = _Parameter(short_name, cf_name, level_type, level, units, generic)
            held = list(filter(parameter.holds, self._scan.quantities))
            self._parameters[entry.identity] = parameter, held
            self._scan.names[short_name] = None
            if generic and not held:
                self._scan.elsewhere.setdefault(generic, f"{short_name} is on {level_type} level {level:g}")
        return self._parameters[entry.identity]

    def _add_field(
        self, file: BinaryIO, origin: Origin, entry: Entry, parameter: _Parameter, quantity: Quantity
    ) -> None:
        label, name = origin.label, parameter.short_name
        with _decoding(entry.header, label) as handle:
            sampling = _sampling(handle)
            if objection := sampling.objection():
                self._scan.remarks.append(f"{label}: {name} {objection}")
                return
            validity, start, period = _time(handle, "validity"), _time(handle, "data"), sampling.period
            member, release = key(handle, "perturbationNumber"), release_of(key(handle, "expver", ""))
        if entry.grid not in self._footprints:
            with _decoding(entry.location.message(file), label) as handle:
                self._footprints[entry.grid] = grib_mesh(handle, label).footprint
        conversion = quantity.conversion(parameter.units, f"{label}: {name}")
        reader = _Reader(origin, entry.location, name, validity, quantity, conversion)
        time = np.array([validity - (0 if period is None else period // np.timedelta64(2, "ns"))])
        where = quantity.name, name, label, self._footprints[entry.grid], reader
        self._scan.series.append(Series(*where, time, time - start, member, release, sampling.averaged))


def _sampling(handle: int) -> Sampling:
    sampling = grib_sampling({word: key(handle, word, kind()) for word, kind in GRIB_KEYS.items()})
    return (
        sampling._replace(period=_period(handle))
        if sampling.averaged and not sampling.statistic
        else sampling
    )


def _period(handle: int) -> np.timedelta64 | None:
    """The length of a plain mean over time; None for a mean of means, or of many forecasts."""
    if key(handle, "numberOfTimeRange", 1) > 1:
        return None
    eccodes.codes_set(handle, "stepUnits", "m")
    minutes = key(handle, "endStep") - key(handle, "startStep")
    return np.timedelta64(minutes, "m") if minutes > 0 else None


def _one_level(
    fields: list[tuple[Entry, _Parameter]], quantity: Quantity, label: str
) -> list[tuple[Entry, _Parameter]]:
    """A wind may come at 10 m and on the "surface", and a variable that the user named on many levels."""
    levels = {(parameter.level_type, parameter.level) for _, parameter in fields}
    if len(levels) == 1:
        return fields
    at_height = [(entry, parameter) for entry, parameter in fields if parameter.is_at(quantity.height)]
    if not quantity.variable:  # ECMWF's GRIB 1 has 10u itself on the surface, and may be mixed with GRIB 2.
        return [
            field
            for field in fields
            if field[1].is_at(quantity.height) or not (at_height and field[1].generic)
        ]
    if at_height:
        return at_height
    raise InputError(f"{label}: {quantity.variable} is on {len(levels)} levels; select one with grib_copy")


def _time(handle: int, prefix: str) -> int:
    """Nanoseconds since 1970 of the `validity` time, or of the `data` time at which the forecast began."""
    date, clock = key(handle, f"{prefix}Date"), key(handle, f"{prefix}Time")
    moment = datetime(date // 10000, date // 100 % 100, date % 100, clock // 100, clock % 100)
    if not 1700 < moment.year < 2250:
        raise ValueError(f"a field is dated {date}")
    return int(np.datetime64(moment, "ns").astype(np.int64))
