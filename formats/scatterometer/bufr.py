"""ASCAT (sequence 3 12 061) and ERS (3 12 021) in BUFR: backscatter triplets, with any winds retrieved."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import eccodes
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.sharing import NETCDF_LOCK
from .layout import (
    CELLS,
    ICE_BIT,
    check_size,
    components,
    integer_flags,
    knmi_rejects,
    new_swath,
    with_ambiguities,
)

_SATELLITES = {1: "ERS-1", 2: "ERS-2", 3: "MetOp-B", 4: "MetOp-A", 5: "MetOp-C"}
_OLDEST_TABLES = 13  # Old ERS files name master tables that ecCodes lacks; their descriptors are unchanged.
_ERS_CELLS = 19
# Flag table 0 21 067 numbers its 13 bits from the highest. These are a beam missing or too noisy, land,
# too large a residual, and a failed checksum.
_ERS_REJECTIONS = (1, 2, 3, 7, 8, 11, 12)
# Some files number them from the lowest, and nothing says so. Testing both orders serves either: the only
# harmless flag that it takes for a rejection is arcing in the aft beam.
_ERS_REJECT_BITS = sum({1 << place for bit in _ERS_REJECTIONS for place in (13 - bit, bit - 1)})
_MAX_LAND_FRACTION = 0.02
_UNUSABLE_SIGMA0 = 2
_MAX_AMBIGUITIES = 144

Columns = dict[str, np.ndarray]


class _Message:
    """One unpacked message, whose elements come as one float to a cell, NaN where missing."""

    def __init__(self, handle: int) -> None:
        self._handle = handle
        if eccodes.codes_get(handle, "masterTablesVersionNumber") < _OLDEST_TABLES:
            eccodes.codes_set(handle, "masterTablesVersionNumber", _OLDEST_TABLES)
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        self.cells = eccodes.codes_get(handle, "numberOfSubsets")
        self._compressed = self.cells == 1 or eccodes.codes_get(handle, "compressedData")

    def has(self, key: str, rank: int = 1) -> bool:
        if not eccodes.codes_is_defined(self._handle, f"#{rank}#{key}"):
            return False
        return bool(self._compressed or eccodes.codes_get_size(self._handle, key) >= rank * self.cells)

    def get(self, key: str, rank: int = 1) -> np.ndarray:
        """The `rank`th element of that name in each cell."""
        if not self.has(key, rank):
            return np.full(self.cells, np.nan)
        if self._compressed:
            values = eccodes.codes_get_double_array(self._handle, f"#{rank}#{key}")
        else:  # Ranks run on from one cell to the next. The header can add a value in front.
            values = eccodes.codes_get_double_array(self._handle, key)
            values = values[len(values) % self.cells :].reshape(self.cells, -1)[:, rank - 1]
        missing = (values == eccodes.CODES_MISSING_DOUBLE) | (values == eccodes.CODES_MISSING_LONG)
        return np.broadcast_to(np.where(missing, np.nan, values), self.cells)

    def each(self, key: str, count: int) -> np.ndarray:
        return np.stack([self.get(key, rank + 1) for rank in range(count)], axis=-1)


def read_bufr(source: Path, path: Path) -> xr.Dataset:
    """Read the uncompressed file `source`, which the user knows as `path`."""
    parts = []
    with NETCDF_LOCK, closing(_messages(source, path)) as messages:  # Not every ecCodes is thread-safe.
        for message in messages:
            parts.append(_columns(message))
            check_size(path, sum(len(part["cell"]) for part in parts))
    cells = _onto_rows(parts, path)
    satellite = parts[0]["satellite"][0]
    instrument = f"{_SATELLITES.get(satellite, 'unknown')} {'AMI' if satellite in (1, 2) else 'ASCAT'}"
    # BUFR gives the direction blown from.
    wind, model, ambiguities = (
        components(cells[f"{name}_speed"], cells[f"{name}_from"] + 180)
        for name in ("wind", "model", "ambiguity")
    )
    time = _times(cells["seconds"])
    swath = new_swath(
        time, cells["latitude"], cells["longitude"], wind, model, cells["rejected"] != 0, instrument
    )
    if np.isfinite(ambiguities).any():
        swath = with_ambiguities(swath, ambiguities, cells["ambiguity_residual"])
    beams = {name: ((*CELLS, "beam"), cells[name]) for name in ("sigma0", "incidence", "azimuth", "kp")}
    measured = np.isfinite(cells["sigma0"] + cells["incidence"] + cells["azimuth"]).all(axis=-1)
    return swath.assign(beams).assign(invertible=(CELLS, measured & (cells["open_sea"] == 1)))


def bufr_times(source: Path, path: Path) -> np.ndarray:
    with NETCDF_LOCK:
        return _times(np.concatenate([_seconds(message) for message in _messages(source, path)]))


def _messages(source: Path, path: Path) -> Generator[_Message, None, None]:
    found = False
    try:
        with source.open("rb") as stream:
            while (handle := eccodes.codes_bufr_new_from_file(stream)) is not None:
                try:
                    if eccodes.codes_get(handle, "numberOfSubsets") == 0:
                        continue
                    message = _Message(handle)
                    if message.has("backscatter", 3) and message.has("radarIncidenceAngle", 3):
                        found = True
                        yield message
                finally:
                    eccodes.codes_release(handle)
    except eccodes.CodesInternalError as error:
        raise InputError(f"{path} is truncated or damaged BUFR ({error}); download it again") from None
    if not found:
        raise InputError(f"{path} is BUFR without backscatter triplets; give an ASCAT or ERS file")


def _is_ers(message: _Message) -> bool:
    return message.has("radarLookAngle")


def _seconds(message: _Message) -> np.ndarray:
    """Seconds since 1970. The first time in an ERS message is that of its state vector."""
    rank = 2 if _is_ers(message) else 1
    year, month, day, hour, minute, second = (
        message.get(key, rank) for key in ("year", "month", "day", "hour", "minute", "second")
    )
    known = (year > 1970) & (year < 2200) & (month >= 1) & (month <= 12)
    months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    start = np.where(known, months.astype("datetime64[s]").astype(float), np.nan)
    return start + (day - 1) * 86400 + hour * 3600 + minute * 60 + second


def _times(seconds: np.ndarray) -> np.ndarray:
    times = np.rint(np.nan_to_num(seconds) * 1000).astype(np.int64).astype("datetime64[ms]")
    return np.where(np.isfinite(seconds), times, np.datetime64("NaT", "ms"))


def _columns(message: _Message) -> Columns:
    return {
        "satellite": message.get("satelliteIdentifier"),
        "seconds": _seconds(message),
        "latitude": message.get("latitude"),
        "longitude": message.get("longitude"),
        "sigma0": 10 ** (message.each("backscatter", 3) / 10),
        "incidence": message.each("radarIncidenceAngle", 3),
        "kp": message.each("radiometricResolutionNoiseValue", 3) / 100,
        "model_speed": message.get("modelWindSpeedAt10M"),
        "model_from": message.get("modelWindDirectionAt10M"),
        **(_ers_columns(message) if _is_ers(message) else _ascat_columns(message)),
    }


def _ers_columns(message: _Message) -> Columns:
    rejected = (integer_flags(message.get("windProductConfidenceData")) & _ERS_REJECT_BITS) != 0
    nothing = np.full((message.cells, 1), np.nan)
    return {
        "cell": np.arange(message.cells) % _ERS_CELLS + 1.0,
        "azimuth": message.each("radarLookAngle", 3),
        "wind_speed": message.get("windSpeedAt10M"),
        "wind_from": message.get("windDirectionAt10M"),
        "rejected": rejected,
        "open_sea": ~rejected,
        **dict.fromkeys(("ambiguity_speed", "ambiguity_from", "ambiguity_residual"), nothing),
    }


def _ascat_columns(message: _Message) -> Columns:
    slots = 1
    while slots < _MAX_AMBIGUITIES and message.has("windSpeedAt10M", slots + 1):
        slots += 1
    speed, direction = message.each("windSpeedAt10M", slots), message.each("windDirectionAt10M", slots)
    index = message.get("indexOfSelectedWindVector")
    selected = (index >= 1) & (index <= slots)
    choice = np.arange(message.cells), np.where(selected, index - 1, 0).astype(int)
    flag = message.get("windVectorCellQuality")
    # Level 1 and soil moisture products have neither winds nor their flag.
    flag = np.where(np.isnan(flag) & ~selected, 0, flag)
    land = (message.each("landFraction", 3) > _MAX_LAND_FRACTION).any(axis=-1)
    spoilt = (message.each("ascatSigma0Usability", 3) >= _UNUSABLE_SIGMA0).any(axis=-1)
    return {
        "cell": message.get("crossTrackCellNumber"),
        "azimuth": message.each("antennaBeamAzimuth", 3),
        "wind_speed": np.where(selected, speed[choice], np.nan),
        "wind_from": direction[choice],
        "rejected": knmi_rejects(flag),
        "open_sea": ~land & ~spoilt & (integer_flags(flag) & ICE_BIT == 0),
        "ambiguity_speed": speed,
        "ambiguity_from": direction,
        "ambiguity_residual": np.abs(message.each("backscatterDistance", slots)),
    }


def _onto_rows(parts: list[Columns], path: Path) -> Columns:
    """Join the messages and lay their cells out on rows, which start where the cell number stops rising."""
    number = np.concatenate([part["cell"] for part in parts])
    if not (number >= 1).all():
        raise InputError(f"{path} has cells without a cross-track number; give an ASCAT or ERS swath file")
    column = number.astype(int) - 1
    row = np.concatenate([[0], np.cumsum(np.diff(column) <= 0)])
    shape = (row[-1] + 1, column.max() + 1)
    check_size(path, shape[0] * shape[1])
    ends = np.cumsum([len(part["cell"]) for part in parts])
    cells = {}
    for name in parts[0]:
        cells[name] = np.full(shape + max(part[name].shape[1:] for part in parts), np.nan)
        for part, end in zip(parts, ends, strict=True):
            here = slice(end - len(part[name]), end)
            cells[name][(row[here], column[here], *map(slice, part[name].shape[1:]))] = part[name]
    return cells
