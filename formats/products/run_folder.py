"""The folder of a run: which files are in it, and whether a new run may continue there."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...core.exceptions import InputError
from ..files.atomic import PARTIAL_SUFFIX, atomic_output
from ..files.containers import reading_netcdf
from .cf import require_format

MANIFEST, SUMMARY = "run.json", "summary.json"
_CYCLE_FILE = re.compile(r"(analysis|tracks)_\d{8}T\d{4}\.nc")


def analysis_path(folder: Path, centre: np.datetime64) -> Path:
    return folder / f"analysis_{_compact(centre)}.nc"


def tracks_path(folder: Path, centre: np.datetime64) -> Path:
    return folder / f"tracks_{_compact(centre)}.nc"


def _compact(time: np.datetime64) -> str:
    return re.sub("[-:]", "", str(time.astype("datetime64[m]")))


def cycle_files(folder: Path, kind: str = "") -> list[Path]:
    """The analysis or the tracks files, or both, in the order of time."""
    return sorted(path for path in folder.glob(f"{kind}*.nc") if _CYCLE_FILE.fullmatch(path.name))


def is_run_folder(path: Path) -> bool:
    return (path / MANIFEST).is_file() or (path.is_dir() and bool(cycle_files(path)))


@contextmanager
def reading_cycle_file(path: Path, kind: str) -> Iterator[netCDF4.Dataset]:
    """An open "analysis" or "tracks" file, of a version that can be read."""
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, kind)
        yield file


def values_of(file: netCDF4.Dataset, name: str, key: Any = slice(None)) -> np.ndarray:
    if name not in file.variables:
        raise altered(Path(file.filepath()))
    file[name].set_auto_mask(False)  # Floats are filled with NaN.
    return file[name][key]


def altered(path: Path) -> InputError:
    return InputError(f"{path} is not as ddmvar wrote it; delete it and run `ddmvar assimilate` again")


def finished_figures(folder: Path, centre: np.datetime64, *, grids: bool) -> dict[str, Any] | None:
    """The figures of a cycle whose files are all there and open; otherwise None."""
    paths = [analysis_path(folder, centre)] * grids + [tracks_path(folder, centre)]
    if not all(path.is_file() for path in paths):
        return None
    try:
        for path in paths:
            with reading_netcdf(path) as dataset:
                figures = json.loads(dataset.figures)
    except (ValueError, AttributeError):
        return None
    return figures


def claim(folder: Path, identity: dict[str, Any], inputs: list[Path], *, overwrite: bool) -> None:
    """Make `folder` this run's. It may be new, or hold the same run, or any run if `overwrite` is set."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write in")
    identity = json.loads(json.dumps(identity))
    earlier = cycle_files(folder)
    if used := {path.resolve() for path in earlier} & {path.resolve() for path in inputs}:
        raise InputError(
            f"{min(used)} is an input, and inputs are never written to; choose another output folder"
        )
    if overwrite:
        # The manifest goes last and comes first, so old cycles can never pass for a new run's.
        for path in (*earlier, folder / SUMMARY):
            path.unlink(missing_ok=True)
    elif earlier and (difference := _difference(folder, identity)):
        raise InputError(
            f"{folder} holds {difference}; choose another folder, or replace it with --overwrite"
        )
    for partial in folder.glob(f".*{PARTIAL_SUFFIX}"):
        if _CYCLE_FILE.match(partial.name, 1):
            partial.unlink(missing_ok=True)
    write_record(folder / MANIFEST, "run", identity)


def _difference(folder: Path, identity: dict[str, Any]) -> str:
    if not (folder / MANIFEST).is_file():
        return f"analyses but no {MANIFEST}"
    stored = read_record(folder / MANIFEST, "run")
    before, now = _flattened(stored.get("settings", {})), _flattened(identity["settings"])
    for key in now:
        if before.get(key, now[key]) != now[key]:
            return f"a run with other settings ({key} was {before[key]!r}, not {now[key]!r})"
    old, new = ({tuple(item) for item in each.get("inputs", ())} for each in (stored, identity))
    if old != new:
        return f"a run with other inputs ({min(old ^ new)[0]} was added, removed or changed)"
    return "a run with another emulator model" if stored.get("model") != identity["model"] else ""


def _flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def write_record(path: Path, format_name: str, content: dict[str, Any]) -> None:
    with atomic_output(path) as partial:
        versioned = {"ddmvar_format": format_name, "ddmvar_format_version": 1, **content}
        partial.write_text(json.dumps(versioned, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_record(path: Path, format_name: str) -> dict[str, Any]:
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; run again with --overwrite") from None
    require_format(content, path, format_name)
    return {key: value for key, value in content.items() if not key.startswith("ddmvar_format")}
