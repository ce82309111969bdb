"""Running one step over many swath files, each into a file of its own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.exceptions import InputError
from ..core.paths import user_path
from ..core.progress import Progress
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import Inputs, PathLike, expand_inputs
from .swath_statistics import swath_statistics


def process_files(
    step: Callable[[Path, Path], xr.Dataset],
    inputs: Inputs,
    output: PathLike,
    suffix: str,
    progress: Progress,
) -> list[dict[str, Any]]:
    """Call `step(input, output)` for each file, and give the statistics of the swaths that it returns."""
    folder = user_path(output)

    def is_own(path: Path) -> bool:
        return path.name.endswith(f"_{suffix}.nc") and path.parent.resolve() == folder.resolve()

    sources, reports = sources_by_target(expand_inputs(inputs, is_own), folder, suffix), []
    for target, path in sources.items():
        reports.append({"input": path, "output": target, **swath_statistics(step(path, target))})
        progress(len(reports), len(sources))
    return reports


def sources_by_target(paths: list[Path], output: Path, suffix: str) -> dict[Path, Path]:
    """Each input under the file to write: `output` if that ends in .nc, or else a file in that folder."""
    if not names_a_file(output):
        targets = [output / f"{Path(path.name.removesuffix('.gz')).stem}_{suffix}.nc" for path in paths]
    elif len(paths) == 1:
        targets = [output]
    else:
        raise InputError(
            f"{output} is one file, and there are {len(paths)} inputs; give a folder to write in"
        )
    sources: dict[Path, Path] = {}
    for path, target in zip(paths, targets, strict=True):
        if sources.setdefault(target, path) != path:
            raise InputError(f"{sources[target]} and {path} would both be written to {target}; rename one")
        refuse_overwriting(target, paths)
    return sources


def names_a_file(output: Path) -> bool:
    """Whether the output of a `scat` command is one file. Otherwise it is a folder."""
    if output.suffix.lower() in (".nc", ".nc4"):
        return True
    if output.is_file():
        raise InputError(f"{output} exists and is not a folder; give a folder, or a file name ending in .nc")
    return False
