"""How long a netCDF-3 file should be. The library reads zeros past the end of a cut file, without a word."""

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def is_complete(path: Path) -> bool:
    """Whether a classic, 64-bit offset or CDF-5 file holds all the data that its header declares."""
    with path.open("rb") as file:
        try:
            return _Header(file).end_of_data() <= path.stat().st_size
        except (EOFError, LookupError, OverflowError, ValueError, OSError):
            return False


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Walks the header, whose layout is in the netCDF User's Guide under "File Format Specifications"."""

    def __init__(self, file: BinaryIO) -> None:
        version = file.read(4)[3]
        self._file = file
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._count()
        if records == 256**self._count_bytes - 1:  # Streamed: the file's length sets the number of records.
            records = 0
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]
        slabs = [size for _, size, per_record in variables if per_record]
        stride = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
        ends = [
            begin + size + (stride * (records - 1) if per_record else 0)
            for begin, size, per_record in variables
            if records or not per_record
        ]
        return max(ends, default=0)

    def _integer(self, size: int) -> int:
        raw = self._file.read(size)
        if len(raw) < size:
            raise EOFError
        return int.from_bytes(raw, "big")

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _list(self) -> range:
        self._integer(4)  # The tag; lists come in a fixed order.
        return range(self._count())

    def _skip_values(self, item_bytes: int = 1) -> None:
        self._file.seek(_padded(self._count() * item_bytes), 1)

    def _dimension(self) -> int:
        self._skip_values()
        return self._count()

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_values()
            self._skip_values(_TYPE_BYTES[self._integer(4)])

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Its offset, its bytes (in one record, if it has records), and whether it has records."""
        self._skip_values()
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        size = _TYPE_BYTES[self._integer(4)] * math.prod(length for length in shape if length)
        self._count()  # The stored size, which overflows for large variables.
        return self._integer(self._offset_bytes), size, shape[:1] == [0]
