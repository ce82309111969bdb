"""NDBC's standard meteorological text, from the real-time feed or the archive. Columns go by their names."""

import gzip
import io
import math
import re
import zlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ...core.exceptions import InputError
from ...core.tables import Table
from ..files.text import marked_encoding

GZIP_MARK = b"\x1f\x8b"
_LARGEST_TEXT = 200_000_000  # bytes; a year of one buoy has five million
_NAMES = {"YYYY": "YY", "WD": "WDIR"}  # before 2007
_TIME, _MINUTE, _WIND = ("YY", "MM", "DD", "hh"), "mm", ("WDIR", "WSPD")
_HEADER = re.compile(r'^[#" \t]*YY(YY)?[",; \t]+MM[",; \t]+DD[",; \t]+hh\b.*', re.MULTILINE)
_MISSING = ("MM", "", "NAN", "NA", "N/A")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)", re.ASCII)
# The archive's marks. A direction of 99 degrees is a real one.
_NO_DIRECTION, _NO_SPEED = 999, 99
_UNITS = {"WDIR": ("degt", "deg"), "WSPD": ("m/s",)}


@dataclass(frozen=True)
class Readings(Table):
    """The records that have a wind speed, oldest first."""

    time: np.ndarray  # UTC
    speed: np.ndarray  # m/s, at the anemometer
    direction: np.ndarray  # degrees clockwise from north that the wind comes from; NaN if missing


def read_readings(path: Path) -> Readings:
    return parse_readings(_content(path, _LARGEST_TEXT + 1), str(path))


def is_buoy_text(path: Path) -> bool:
    """Whether a file, plain or gzipped, starts as NDBC's do."""
    try:
        with (gzip.open if _content(path, 2) == GZIP_MARK else open)(path, "rb") as file:
            return bool(_HEADER.search(_decoded(file.read(4096))))
    except (OSError, EOFError, zlib.error, InputError):
        return False


def parse_readings(content: bytes, label: str) -> Readings:
    """From the bytes of a file, plain or gzipped, that messages call `label`.

    A line that cannot be read is an error, since the columns beside a damaged one cannot be trusted.
    """
    text = _decoded(_unzipped(content, label))
    if not (header := _HEADER.search(text)):
        raise InputError(
            f"{label} has no header like '#YY MM DD hh mm WDIR'; give NDBC's standard meteorological text"
        )
    names, separator, rows = list[str](), None, []
    first = text.count("\n", 0, header.start()) + 1
    for number, line in enumerate(text[header.start() :].split("\n"), first):
        try:
            if _HEADER.match(line):  # Files that were joined have several, and their columns may differ.
                separator = next((mark for mark in ",;\t" if mark in line.strip()), None)
                names = _names(_cells(line, separator))
            elif (cells := _cells(line, separator))[:1] == ["yr"]:
                _require_units(dict(zip(names, cells, strict=False)))
            elif any(cells) and not line.lstrip().startswith("#"):
                rows.append(_row(names, cells))
        except ValueError as error:
            raise InputError(f"{label}, line {number}: {error}; give the file as NDBC serves it") from None
    time, direction, speed = zip(*rows, strict=True) if rows else ((), (), ())
    found = Readings(np.array(time, "datetime64[ns]"), np.array(speed, float), np.array(direction, float))
    found = found[np.isfinite(found.speed)]
    return found[np.argsort(found.time, kind="stable")]


def _content(path: Path, limit: int) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} is not a file; check the path")
    with path.open("rb") as file:
        return file.read(limit)


def _unzipped(content: bytes, label: str) -> bytes:
    if content.startswith(GZIP_MARK):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_LARGEST_TEXT + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{label} is cut short or damaged; download it again") from None
    if len(content) > _LARGEST_TEXT:
        raise InputError(f"{label} is too large to be one buoy's text; give a file for each station and year")
    return content


def _decoded(content: bytes) -> str:
    text = content.decode(marked_encoding(content), errors="replace").rstrip("\0\x1a")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").replace("\xa0", " ")


def _cells(line: str, separator: str | None) -> list[str]:
    cells = line.strip(" ").lstrip("# ").split(separator)
    return [cell.strip().strip('"#') for cell in cells] if separator else cells


def _names(cells: list[str]) -> list[str]:
    names = [_NAMES.get(cell, cell) for cell in cells]
    if wrong := [name for name in (*_TIME, *_WIND) if names.count(name) != 1]:
        raise ValueError(f"the header needs one column {wrong[0]}, as standard meteorological text has")
    return names


def _require_units(units: dict[str, str]) -> None:
    for name, known in _UNITS.items():
        if units.get(name, known[0]).lower() not in known:
            raise ValueError(f"{name} is in {units[name][:20]!r}, not {known[0]}")


def _row(names: list[str], cells: list[str]) -> tuple[datetime, float, float]:
    if len(cells) != len(names):
        raise ValueError(f"it has {len(cells)} values for {len(names)} columns")
    values = dict(zip(names, cells, strict=True))
    parts = [*(values[name] for name in _TIME), values.get(_MINUTE, "0")]
    try:
        year, month, day, hour, minute = map(int, parts)
        time = datetime(year, month, day, hour, minute)
    except (ValueError, OverflowError):
        time = datetime.min
    if not 1970 <= time.year < 2200:
        raise ValueError(f"{' '.join(parts)[:40]!r} is not a time with a year of four digits")
    return time, _value(values, "WDIR", _NO_DIRECTION, 360), _value(values, "WSPD", _NO_SPEED, _NO_SPEED)


def _value(values: dict[str, str], name: str, mark: float, most: float) -> float:
    if (cell := values[name]).upper() in _MISSING:
        return math.nan
    if not _NUMBER.fullmatch(cell) or not (0 <= float(cell) <= most or float(cell) == mark):
        raise ValueError(f"{name} is {cell[:20]!r}, not a number from 0 to {most}")
    return math.nan if float(cell) == mark else float(cell)
