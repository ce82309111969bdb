"""A user's slope law as a CSV table, however an editor or a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.exceptions import InputError
from ..physics.slope_law import USUAL_FRESNEL, Points, SlopeLaw, variance_from_nbrcs
from .files.text import read_text

_MAX_BYTES = 2**22
_DELIMITERS = (",", ";", "\t", "|", " ")
# What each column may be called, in lower case and with single spaces between words. The first match counts.
_COLUMNS = {
    "incidence_factor": r"\binc(idence)?\b.*\bfactor\b",
    "wave_height_factor": r"\b(wave|swh|hs)\b.*\bfactor\b",
    "incidence": r"\binc(idence)?\b",
    "wave_height": r"\b(wave ?height|swh|hs)\b",
    "fresnel": r"\bfresnel\b",
    "mss": r"\b(mss|mean squared? slope)\b",
    "slope_variance": r"\b(slope ?)?variance\b",
    "nbrcs": r"\bnbrcs\b",
    "wind_speed": r"\b(wind|(wind)?speed|u ?10|ws)\b|^u\b",
}
_ROUGHNESS = ("slope_variance", "mss", "nbrcs")
# Columns that describe the scatter of a quantity, and not its value.
_SPREAD = r"\b(p(?!50)\d+|std|sd|error|count|min|max)\b"
# Units that a heading may name, and their size in the usual one.
_UNITS = {
    "wind_speed": {r"\b(knots?|kts?|kn)\b": 1852 / 3600, r"\b(km ?h|kph)\b": 1 / 3.6, r"\bmph\b": 0.44704},
    "incidence": {r"\brad(ians?)?\b": 180 / np.pi},
    "wave_height": {r"\b(ft|feet)\b": 0.3048, r"\bcm\b": 0.01},
}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)|```")  # but not a spreadsheet's error, such as #DIV/0!
_LAYOUT = "give a CSV file with a column wind_speed (m/s) and one of slope_variance, mss or nbrcs"

_Row = tuple[int, list[str]]  # the number of a line, and its cells


def read_slope_law(path: Path) -> SlopeLaw:
    """The law in a table with a wind speed and a slope variance, mean square slope or NBRCS.

    Factors are further pairs of columns: incidence with incidence_factor, and wave_height with
    wave_height_factor. They may be shorter than the others.
    """
    table = _Table.find(read_text(path, _MAX_BYTES, "the slope law"), path)
    kind = next(name for name in _ROUGHNESS if name in table.columns)
    speed, variance = table.pair("wind_speed", kind)
    if kind == "mss":
        variance = variance / 2
    elif kind == "nbrcs":
        fresnel = table.pair("wind_speed", "fresnel")[1] if "fresnel" in table.columns else USUAL_FRESNEL
        variance = variance_from_nbrcs(variance, fresnel)
    factors = {
        name: table.pair(name, f"{name}_factor")
        for name in ("incidence", "wave_height")
        if {name, f"{name}_factor"} & table.columns.keys()
    }
    try:
        return SlopeLaw.from_table(speed, variance, **factors)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Table:
    path: Path
    headings: list[str]
    columns: dict[str, int]
    rows: list[_Row]

    @classmethod
    def find(cls, text: str, path: Path) -> "_Table":
        """The rows under the last line of headings before any numbers, so that titles may stand above it."""
        for delimiter in _DELIMITERS:
            rows, found = list(_rows(text, delimiter)), None
            for position, (_, cells) in enumerate(rows):
                if found and _is_number(cells[0] or cells[-1]):
                    break
                headings = [_words(cell) for cell in cells]
                kinds = {_kind(heading) for heading in headings}
                if "wind_speed" in kinds and kinds & set(_ROUGHNESS):
                    found = headings, [row for row in rows[position + 1 :] if not _COMMENT.match(row[1][0])]
            # A title can look like headings under the wrong delimiter, but then no row of numbers follows it.
            if found and any(sum(map(_is_number, cells)) > 1 for _, cells in found[1]):
                return cls(path, found[0], _choose_columns(found[0], path), found[1])
        raise InputError(f"{path} has no headings of a slope law with rows of numbers under them; {_LAYOUT}")

    def pair(self, abscissa: str, quantity: str) -> Points:
        """Two columns in the usual units, from the rows that give either. Repeated rows count once."""
        for present, absent in ((abscissa, quantity), (quantity, abscissa)):
            if absent not in self.columns:
                raise InputError(
                    f"{self.path} has a column {present}, but no {absent}; give both, or neither"
                )
        points: dict[tuple[float, float], None] = {}
        for line, cells in self.rows:
            if any(cells[len(self.headings) :]):
                raise InputError(
                    f"{self.path} has more cells than headings in line {line}; with decimal commas, "
                    "separate the columns by semicolons"
                )
            if [_words(cell) for cell in cells] == self.headings:
                continue
            x, y = (self._number(line, cells, name) for name in (abscissa, quantity))
            if np.isnan(x) != np.isnan(y):
                lacking = abscissa if np.isnan(x) else quantity
                raise InputError(
                    f"{self.path} has no {lacking} in line {line}; fill it in, or delete the line"
                )
            if not np.isnan(x):
                points[x, y] = None
        abscissas, values = np.reshape(list(points), (-1, 2)).T
        return abscissas, values

    def _number(self, line: int, cells: list[str], name: str) -> float:
        column = self.columns[name]
        cell, heading = cells[column] if column < len(cells) else "", self.headings[column]
        if cell.lower() in _MISSING:
            return np.nan
        if not _is_number(cell):
            raise InputError(
                f"{self.path} has {cell[:40]!r} for {name} in line {line}; write a plain number, with any "
                "unit in the heading, and start a comment with #"
            )
        number = float(cell.replace(",", "."))
        if name not in _UNITS:
            return float(np.power(10.0, number / 10)) if re.search(r"\bdb\b", heading) else number
        return number * next((size for unit, size in _UNITS[name].items() if re.search(unit, heading)), 1)


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    for number, line in enumerate(io.StringIO(text), 1):
        # NumPy writes its headings as a comment, so the mark must not become a cell of its own.
        line = re.sub(r"^#\s+", "#", line.strip()) if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        if any(
            cells := [
                cell.strip(" \t\n'\"\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}") for cell in cells
            ]
        ):
            yield number, cells


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", cell) is not None


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))).lower()


def _kind(heading: str) -> str | None:
    if re.search(_SPREAD, heading):
        return None
    return next((name for name, pattern in _COLUMNS.items() if re.search(pattern, heading)), None)


def _choose_columns(headings: list[str], path: Path) -> dict[str, int]:
    columns = {}
    for name in _COLUMNS:
        matching = [column for column, heading in enumerate(headings) if _kind(heading) == name]
        if len(matching) > 1:
            names = " and ".join(repr(headings[column]) for column in matching)
            raise InputError(f"{path} has the columns {names}, which could each be its {name}; keep one")
        if matching:
            columns[name] = matching[0]
    if len(given := [name for name in _ROUGHNESS if name in columns]) > 1:
        raise InputError(f"{path} has both {given[0]} and {given[1]}, and either would set the law; keep one")
    return columns
