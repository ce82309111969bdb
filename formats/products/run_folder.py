"""The folder of a run: which files are in it, and its records."""

import json
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...core.exceptions import InputError
from ..files.atomic import PARTIAL_SUFFIX, atomic_output
from ..files.containers import reading_netcdf
from .cf import NewerFormatError, require_format
from .folder_lock import locked as locked
from .storms import STORMS

MANIFEST, SUMMARY, DAYS = "run.json", "summary.json", "days.json"
_CYCLE_FILE = re.compile(r"(analysis|tracks)_\d{8}T\d{4}\.nc")


def analysis_path(folder: Path, centre: np.datetime64) -> Path:
    return folder / f"analysis_{_compact(centre)}.nc"


def tracks_path(folder: Path, centre: np.datetime64) -> Path:
    return folder / f"tracks_{_compact(centre)}.nc"


def centre_of(path: Path) -> np.datetime64:
    """The centre in a cycle file's name, which gives it to the minute."""
    return np.datetime64(datetime.strptime(path.stem.partition("_")[2], "%Y%m%dT%H%M"), "m")


def _compact(time: np.datetime64) -> str:
    return re.sub("[-:]", "", str(time.astype("datetime64[m]")))


def cycle_files(folder: Path, kind: str = "") -> list[Path]:
    """The analysis or the tracks files, or both, in the order of time."""
    return sorted(path for path in folder.glob(f"{kind}*.nc") if _CYCLE_FILE.fullmatch(path.name))


def is_cycle_file_in(folder: Path, path: Path) -> bool:
    real = Path(os.path.realpath(path))
    return bool(_CYCLE_FILE.fullmatch(real.name)) and real.parent == Path(os.path.realpath(folder))


def is_run_folder(path: Path) -> bool:
    return (path / MANIFEST).is_file() or (path.is_dir() and bool(cycle_files(path)))


@contextmanager
def reading_cycle_file(path: Path, kind: str) -> Iterator[netCDF4.Dataset]:
    """An open "analysis" or "tracks" file, of a version that can be read."""
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, kind)
        yield file


def stored_values(file: netCDF4.Dataset, name: str, key: Any = slice(None)) -> np.ndarray:
    if name not in file.variables:
        raise altered(Path(file.filepath()))
    file[name].set_auto_mask(False)  # Floats are filled with NaN.
    return file[name][key]


def altered(path: Path) -> InputError:
    return InputError(f"{path} is not as ddmvar wrote it; delete it and run `ddmvar assimilate` again")


class TemporaryFolder:
    """A folder that is removed with this object. A pickled copy removes nothing."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="ddmvar-"))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked worker has a copy of the object.
        shutil.rmtree(folder, ignore_errors=True)


def require_no_input(folder: Path, inputs: list[Path]) -> None:
    if used := [path for path in inputs if is_cycle_file_in(folder, path)]:
        raise InputError(
            f"{min(used)} is an input, and inputs are never written to; choose another output folder"
        )


def earlier_manifest(folder: Path) -> dict[str, Any]:
    """Empty if there is none, or if it is damaged: each cycle says for itself what it was made from."""
    try:
        return read_record(folder / MANIFEST, "run") if (folder / MANIFEST).is_file() else {}
    except NewerFormatError:
        raise
    except InputError:
        if cycle_files(folder):
            return {}
        raise InputError(
            f"{folder / MANIFEST} is not as ddmvar writes it; choose another folder, or replace it with "
            "--overwrite"
        ) from None


def clear(folder: Path, *, cycles: bool) -> None:
    """Remove the summary, which marks a run as ended, files left half written, and the cycles if asked."""
    partials = [
        path
        for path in folder.glob(f".*{PARTIAL_SUFFIX}")
        if _CYCLE_FILE.match(path.name, 1) or path.name.startswith((MANIFEST, SUMMARY, DAYS, STORMS), 1)
    ]
    for path in (folder / SUMMARY, *partials, *(cycle_files(folder) if cycles else ())):
        path.unlink(missing_ok=True)


def write_record(path: Path, format_name: str, content: dict[str, Any]) -> None:
    with atomic_output(path) as partial:
        versioned = {"ddmvar_format": format_name, "ddmvar_format_version": 1, **content}
        partial.write_text(json.dumps(versioned, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_record(path: Path, format_name: str) -> dict[str, Any]:
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; run the command that wrote it again") from None
    require_format(content, path, format_name)
    return {key: value for key, value in content.items() if not key.startswith("ddmvar_format")}
