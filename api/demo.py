"""The main job from end to end, on a scene that it simulates."""

from pathlib import Path
from typing import Any

from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike
from .compare import REPORT, compare
from .plot import plot
from .simulate import simulate
from .verify import verify

_CASES = 1000


def demo(output: PathLike = "demo", *, progress: Progress = silent) -> dict[str, Any]:
    """Simulate 40 minutes of the constellation, analyse them with both operators, and write the reports.

    Gives the simulated scores in m/s and the files to look at. An earlier demo in `output` is replaced.
    """
    folder = Path(output)
    progress(0, 4, "simulating; a first run also compiles")
    scene = simulate(folder / "scene", overwrite=True)
    progress(1, 4, "analysing with both operators")
    metrics = compare(scene.level1, scene.background, folder, count=_CASES, overwrite=True)
    progress(2, 4, "scoring against the truth")
    scores = {
        name: verify(folder / name, folder / name, truth=scene.truth).scores["speed"]["specular"]
        for name in ("physics", "emulator")
    }
    progress(3, 4, "drawing")
    plot.map(folder / "emulator", folder / "map.png")
    progress(4, 4)
    winds = {"background": scores["physics"]["background"]} | {
        name: each["analysis"] for name, each in scores.items()
    }
    return {
        "simulated": True,
        "assimilated": metrics["analyses"]["assimilated"],
        "speed_error": {name: {"rms": score.rmsd, "bias": score.bias} for name, score in winds.items()},
        "operator_difference": metrics["analyses"]["specular_points"],
        "files": [str(folder / name) for name in (REPORT, "emulator/verification.html", "map.png")],
    }
