"""Small text files of numbers that people write, in whatever encoding their editor chose."""

import codecs
import re
from pathlib import Path

from ...core.exceptions import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(content: bytes) -> str:
    """The encoding that a byte-order mark names, or else UTF-8."""
    return next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")


def read_text(path: Path, max_bytes: int, what: str) -> str:
    """The text with plain line ends. Messages call it `what`.

    Bytes of a legacy code page are replaced, not guessed at: they can spoil a title, but not a number.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file; check the path of {what}")
    if path.stat().st_size > max_bytes:
        raise InputError(f"{path} is too large to be {what}; give a text file of at most {max_bytes:,} bytes")
    content = path.read_bytes()
    text = content.decode(marked_encoding(content), errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not plain text; save {what} as CSV in UTF-8")
    return re.sub(r"\r+\n?", "\n", text)
