"""Frozen dataclasses of arrays that share their first axis."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Table:
    """Base of such dataclasses: rows can be counted, selected and joined. A field may be another table."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (len(self),):
            rows = np.flatnonzero(rows)  # once, rather than in every column
        return type(self)(**{field.name: _rows_of(getattr(self, field.name), rows) for field in fields(self)})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of one or more tables, in order."""
        columns: dict[str, Any] = {}
        for field in fields(cls):
            pieces = [getattr(part, field.name) for part in parts]
            nested = isinstance(pieces[0], Table)
            columns[field.name] = type(pieces[0]).concatenate(pieces) if nested else np.concatenate(pieces)
        return cls(**columns)


def _rows_of(column: Any, rows: slice | np.ndarray) -> Any:
    """`take` copies whole rows of a plain array, several times faster than indexing does."""
    numbered = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
    plain = type(column) is np.ndarray and column.flags.c_contiguous
    return column.take(rows, axis=0) if numbered and plain else column[rows]
