"""Writing files so that they appear whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.exceptions import InputError
from ...core.paths import user_path

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which replaces it only if the block succeeds."""
    path = user_path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file to write")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[object]) -> None:
    """Raise if `output` is one of the input paths."""
    if user_path(output).exists() and any(
        isinstance(item, str | Path)
        and user_path(item).exists()
        and user_path(item).samefile(user_path(output))
        for item in inputs
    ):
        raise InputError(f"{output} is also an input, and inputs are never written to; choose another output")
