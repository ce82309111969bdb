"""Finding the fields of a GRIB file without reading their data.

ecCodes would read every byte of a month of files, and splits messages that hold both u and v only through
a switch that is global to the process. So the sections are found here, and ecCodes decodes them.
"""

import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..files.containers import damaged, unreadable

Span = tuple[int, int]  # offset and length in bytes

_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_END = b"7777"
_SEARCH_BYTES = 4096
_LONGEST_FILE = 2**43  # bytes
_EMPTY_GRIB1_DATA = b"\x00\x00\x0c\x08" + bytes(8)
_EMPTY_GRIB2_DATA = b"\x00\x00\x00\x06\x06\xff" + b"\x00\x00\x00\x05\x07"


class Location(NamedTuple):
    """Where one field lies: a whole GRIB 1 message, or the indicator and sections of a GRIB 2 one."""

    edition: int
    spans: tuple[Span, ...]

    def message(self, file: BinaryIO) -> bytes:
        """A message that holds this field alone."""
        parts = [_read(file, *span) for span in self.spans]
        return parts[0] if self.edition == 1 else _grib2_message(parts[0], b"".join(parts[1:]))


class Entry(NamedTuple):
    location: Location
    header: bytes  # a message with the field's description and none of its data
    identity: bytes  # the same for all fields of one parameter and level
    grid: bytes  # the same for all fields on one grid


def entries(file: BinaryIO, label: str) -> Iterator[Entry]:
    """Every field of a file. Bulletin headers and padding between messages are passed over."""
    offset = 0
    try:
        while (start := _next_message(file, offset)) is not None:
            indicator = _read(file, start, 16)
            walk = _grib1 if indicator[7] == 1 else _grib2
            found, offset = walk(file, start, indicator)
            if _read(file, offset - 4, 4) != _END:
                raise EOFError
            yield from found
    except OSError as error:
        raise unreadable(label, error) from None
    except (EOFError, LookupError, OverflowError, ValueError):
        raise damaged(label, "a GRIB message is incomplete") from None


def _read(file: BinaryIO, offset: int, length: int) -> bytes:
    if offset >= _LONGEST_FILE:  # The system would answer as if it were at fault.
        raise EOFError
    file.seek(offset)
    data = file.read(length)
    if len(data) != length:
        raise EOFError
    return data


def _next_message(file: BinaryIO, offset: int) -> int | None:
    """A byte-range download often ends with the first letter of the next message, which is no damage."""
    while True:
        file.seek(offset)
        block = file.read(_SEARCH_BYTES)
        if found := _START.search(block):
            return offset + found.start()
        if len(block) < _SEARCH_BYTES:
            return None
        offset += _SEARCH_BYTES - 7


def _grib1(file: BinaryIO, start: int, indicator: bytes) -> tuple[list[Entry], int]:
    def length_at(offset: int) -> int:
        return int.from_bytes(_read(file, offset, 3))

    product = _read(file, start + 8, length_at(start + 8))
    offset = start + 8 + len(product)
    grid = _read(file, offset, length_at(offset)) if product[7] & 0x80 else b""
    offset += len(grid)
    offset += length_at(offset) if product[7] & 0x40 else 0
    length = int.from_bytes(indicator[4:7])
    if length & 0x800000 and length_at(offset) < 120:  # ECMWF counts long messages in units of 120 bytes.
        length = (length & 0x7FFFFF) * 120 - length_at(offset) + 4
    if start + length <= offset:
        raise EOFError
    body = product[:7] + bytes([product[7] & 0x80]) + product[8:] + grid + _EMPTY_GRIB1_DATA + _END
    header = b"GRIB" + (8 + len(body)).to_bytes(3) + b"\x01" + body
    identity = product[3:5] + product[8:12] + product[20:21]
    return [Entry(Location(1, ((start, length),)), header, identity, grid or product[4:7])], start + length


def _grib2(file: BinaryIO, start: int, indicator: bytes) -> tuple[list[Entry], int]:
    """A section stays in force for the later fields of its message until it is given again."""
    end, offset = start + int.from_bytes(indicator[8:]), start + 16
    spans, heads, found = {0: (start, 16)}, {}, []
    bitmap = None
    while offset < end - 4:
        lead = _read(file, offset, 6)
        length, number = int.from_bytes(lead[:4]), lead[4]
        if length < 5 or offset + length > end - 4 or not 1 <= number <= 7:
            raise EOFError
        spans[number] = (offset, length)
        if number <= 5:
            heads[number] = _read(file, offset, length)
        elif number == 6 and lead[5] == 0:
            bitmap = spans[6]
        elif number == 6 and lead[5] == 254 and bitmap:  # "The bitmap given earlier applies."
            spans[6] = bitmap
        elif number == 7:
            if heads[5][5:9] > heads[3][6:10]:  # More values than nodes: ecCodes would allocate them all.
                raise ValueError
            header = _grib2_message(
                indicator, b"".join(heads[key] for key in sorted(heads)) + _EMPTY_GRIB2_DATA
            )
            identity = indicator[6:8] + heads[1][5:11] + heads[4][7:11] + heads[4][22:34]
            location = Location(2, tuple(spans[key] for key in sorted(spans)))
            found.append(Entry(location, header, identity, heads[3]))
        offset += length
    if not found:
        raise EOFError
    return found, end


def _grib2_message(indicator: bytes, sections: bytes) -> bytes:
    return b"".join([indicator[:8], (len(sections) + 20).to_bytes(8), sections, _END])
