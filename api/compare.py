"""The emulator against the physics, as a report and as metrics."""

from pathlib import Path
from typing import Any

from ..core.progress import Progress, silent
from ..evaluation.comparison.metrics import METRICS as METRICS
from ..evaluation.comparison.metrics import REPORT as REPORT
from ..evaluation.comparison.metrics import compare_operators
from ..evaluation.comparison.study import MEASURES as MEASURES
from ..formats.files.inputs import PathLike, Sources
from ..pipeline.configuration import SettingsLike, load_settings


def compare(
    level1: Sources | None = None,
    background: Sources | None = None,
    output: PathLike = "comparison",
    *,
    count: int = 4000,
    seed: int = 0,
    settings: SettingsLike = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **changes: Any,
) -> dict[str, Any]:
    """Write `report.html` and `metrics.json` in the folder `output`, and return the metrics.

    level1, background: files to draw the cases from. Both analyses are then run too, in the folders
        `physics` and `emulator` of the output. Fresh random cases are made if they are left out.
    count: cases to compare DDM by DDM; fewer if the files hold fewer.
    settings: `Settings` or a TOML file. Other keywords change single settings: `model="mine.safetensors"`.
    overwrite: replace analyses with other settings or inputs in `output`.
    """
    chosen, folder = load_settings(settings, **changes), Path(output).expanduser()
    return compare_operators(
        level1, background, folder, chosen, count=count, seed=seed, overwrite=overwrite, progress=progress
    )
