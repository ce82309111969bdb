"""Settings as TOML, however the editor saved them."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ...core.exceptions import InputError
from ..files.atomic import atomic_output
from ..files.text import marked_encoding

_MAX_BYTES = 2**20


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path} is not a file; check the path of the settings")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large to be settings (over 1 MiB); give a TOML file")
    content = path.read_bytes()
    encoding = marked_encoding(content)
    try:
        text = re.sub(r"\r+\n?", "\n", content.decode(encoding))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} is not UTF-8 text at line {line}; save the settings as UTF-8 TOML"
        ) from None
    if not text.strip():
        raise InputError(f"{path} is empty; write settings in it, or leave out --config")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_remedy(text, str(error))}") from None


def _remedy(text: str, problem: str) -> str:
    if "\0" in text:
        return "save it as UTF-8 text"
    number = re.search(r"line (\d+)", problem)
    line = text.rstrip().split("\n")[: int(number[1]) if number else None][-1]
    if "\\" in line:
        return "put Windows paths in single quotes"
    return f"correct {line.strip()[:60]!r}: text needs straight quotes, and numbers a decimal point"


def write_toml(settings: Mapping[str, Any], path: Path) -> None:
    with atomic_output(path) as partial:
        partial.write_text(tomli_w.dumps(settings), encoding="utf-8")
