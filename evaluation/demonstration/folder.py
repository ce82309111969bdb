"""The demo's folder. The demo lists what it wrote there, and replaces nothing else."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.exceptions import InputError
from ...formats.products.run_folder import read_record, write_record

_RECORD, _FORMAT = "demo.json", "demo"


@contextmanager
def demo_folder(folder: Path, patterns: Iterable[str]) -> Iterator[None]:
    """Clear away an earlier demo, and afterwards record the new one, also if it is cut short.

    `patterns` match all that the demo writes or reads in `folder`. A file that matches one, and that the
    demo did not write or that has changed since, is refused before anything is deleted.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write in")
    record, patterns = folder / _RECORD, list(patterns)
    written = read_record(record, _FORMAT).get("files", {}) if record.exists() else {}
    found = _digests(folder, patterns)
    for name, digest in found.items():
        if written.get(name) != digest:
            how = "has changed since the demo wrote it" if name in written else "is not from this demo"
            raise InputError(f"{folder / name} {how}, and is never replaced; choose another folder with -o")
    for name in found:
        (folder / name).unlink()
    try:
        yield
    finally:
        write_record(record, _FORMAT, {"files": _digests(folder, patterns)})


def _digests(folder: Path, patterns: list[str]) -> dict[str, str]:
    paths = sorted({path for pattern in patterns for path in folder.glob(pattern) if path.is_file()})
    return {path.relative_to(folder).as_posix(): _digest(path) for path in paths}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
