"""The emulator against the physics, as a report and as figures."""

from pathlib import Path
from typing import Any

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..evaluation.comparison.metrics import METRICS as METRICS
from ..evaluation.comparison.metrics import REPORT as REPORT
from ..evaluation.comparison.metrics import compare_operators
from ..evaluation.comparison.study import MEASURES as MEASURES
from ..formats.files.inputs import PathLike, Sources
from ..formats.products.run import Run
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.plan import plan_run
from .assimilate import assimilate

_MAX_CASES = 1_000_000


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
    folder, chosen = Path(output), load_settings(settings, **changes).replace(grids=True)
    _check(level1, background, folder, count, seed)
    plan = None if level1 is None else plan_run(level1, background, chosen)

    def analyse(operator: str) -> Run:
        def report(done: int, total: int, note: str = "") -> None:
            progress(done, total, f"cycles with the {operator}")

        assert background is not None, "it comes with Level 1"
        chosen_run: dict[str, Any] = {"settings": chosen, "operator": operator, "overwrite": overwrite}
        return assimilate(level1, background, folder / operator, progress=report, **chosen_run)

    return compare_operators(chosen, plan, analyse, folder, count=count, seed=seed, progress=progress)


def _check(level1: Sources | None, background: Sources | None, folder: Path, count: int, seed: int) -> None:
    if (level1 is None) != (background is None):
        raise InputError("Level 1 files and a background go together; give both, or neither for random cases")
    if not 1 <= count <= _MAX_CASES or seed < 0:
        raise InputError(
            f"count is {count} and seed is {seed}; choose 1 to {_MAX_CASES:,} cases, and a seed from 0"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write in")
