"""A user's slope law as a CSV table, however an editor or a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.exceptions import InputError
from ..physics.slope_law import USUAL_FRESNEL, Points, SlopeLaw, variance_from_nbrcs
from .files.text import read_text
from .slope_units import Scale, mentions, parted, scale_of, stated_unit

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
    scales: dict[str, Scale] = field(default_factory=dict)  # of the columns that state a unit

    @classmethod
    def find(cls, text: str, path: Path) -> "_Table":
        """The rows under the last line of headings before any numbers, so that titles may stand above it."""
        for delimiter in _DELIMITERS:
            rows, found = list(_rows(text, delimiter)), None
            for position, (_, cells) in enumerate(rows):
                if found is not None and _is_number(cells[0] or cells[-1]):
                    break
                kinds = {_kind(_words(cell)) for cell in cells}
                # A comment under the headings may name the columns too, in another order.
                under = found is not None and _is_comment(cells) and not _is_comment(rows[found][1])
                if "wind_speed" in kinds and kinds & set(_ROUGHNESS) and not under:
                    found = position
            # A title can look like headings under the wrong delimiter, but then no row of numbers follows it.
            if found is not None and any(
                sum(map(_is_number, cells)) > 1 for _, cells in rows[found + 1 :] if not _is_comment(cells)
            ):
                return cls._under(rows, found, path, delimiter)
        raise InputError(f"{path} has no headings of a slope law with rows of numbers under them; {_LAYOUT}")

    @classmethod
    def _under(cls, rows: list[_Row], position: int, path: Path, delimiter: str) -> "_Table":
        """With the units in its headings and in a line of units. Any that other text names must agree."""
        (line, headings), notes = rows[position], []
        table = cls(path, headings, _choose_columns(list(map(_words, headings)), path), [])
        table._take_units(line, headings)
        for place, (line, cells) in enumerate(rows):
            if list(map(_words, cells)) == list(map(_words, headings)):
                continue
            if abs(place - position) == 1 and table._is_line_of_units(cells, place > position):
                table._take_units(line, cells)
            elif place < position or _is_comment(cells):
                notes.append((line, f"{delimiter} ".join(cells)))
            else:
                table.rows.append((line, cells))
                others = (cell for column, cell in enumerate(cells) if column not in table.columns.values())
                notes += [(line, cell) for cell in others if not _is_number(cell)]
        # A unit that the delimiter parted from its name has no values under it.
        notes += [
            (rows[position][0], heading)
            for column, heading in enumerate(headings)
            if column not in table.columns.values() and not any(_cell(row, column) for _, row in table.rows)
        ]
        for note, line in {note: line for line, note in reversed(notes)}.items():
            table._require_agreement(line, note)
        return table

    def _is_line_of_units(self, cells: list[str], below: bool) -> bool:
        """Under the headings, a word for each column is taken for its unit, whether it is known or not."""
        if len(cells) != len(self.headings) or _is_number(cells[0].lstrip("# ")):
            return False
        own = {name: cells[column] for name, column in self.columns.items()}
        if any(_kind(_words(cell)) not in (name, None) for name, cell in own.items()):
            return False
        units = {name: stated_unit(name, cell) for name, cell in own.items()}
        known = [bool(scale_of(name, unit)) for name, unit in units.items() if unit]
        if not below:
            return len(known) == len(units) and all(known)
        words = _is_comment(cells) and not any(" " in unit for unit in units.values())
        return bool(known) and (all(known) or words) and not all(map(_is_number, filter(None, own.values())))

    def _take_units(self, line: int, cells: list[str]) -> None:
        for name, column in self.columns.items():
            if not (unit := stated_unit(name, cells[column])):
                continue
            if (scale := scale_of(name, unit)) is None:
                raise InputError(
                    f"{self.path} has {unit[:40]!r} for {name} in line {line}, which is no known unit of it; "
                    "write a unit such as knots, ft, rad or dB in its place, or remove it"
                )
            if self.scales.setdefault(name, scale) != scale:
                raise InputError(f"{self.path} gives {name} another unit in line {line}; state only one")

    def _require_agreement(self, line: int, note: str) -> None:
        taken = [self.scales.get(name, Scale()) for name in self.columns]
        for name in (name for name in self.columns if name not in self.scales):
            for unit, scale in mentions(name, note).items():
                if scale not in (*taken, Scale()):
                    raise InputError(
                        f"{self.path} names the unit {unit[:40]!r} in line {line}, outside the headings; put "
                        "each column's unit in its heading, as in wind_speed (m/s) and nbrcs (linear)"
                    )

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
        cell = _cell(cells, self.columns[name])
        if cell.lower() in _MISSING:
            return np.nan
        if not _is_number(cell):
            raise InputError(
                f"{self.path} has {cell[:40]!r} for {name} in line {line}; write a plain number, with any "
                "unit in the heading, and start a comment with #"
            )
        return self.scales.get(name, Scale()).applied(float(cell.replace(",", ".")))


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    for number, line in enumerate(io.StringIO(text), 1):
        # NumPy writes its headings as a comment, so the mark must not become a cell of its own.
        line = re.sub(r"^#\s+", "#", line.strip()) if delimiter == " " else line
        if delimiter == " " and '"' not in line:  # A unit in brackets belongs to the name before it.
            line = re.sub(r"(?<=\w) +(?=[(\[])", "", re.sub(r"[(\[].*?[)\]]", _unbroken, line))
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


def _unbroken(found: re.Match[str]) -> str:
    return found[0].replace(" ", "\N{NO-BREAK SPACE}")


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", cell) is not None


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", parted(heading))).lower()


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
