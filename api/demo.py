"""The main job from end to end, on a scene that it simulates."""

from pathlib import Path
from typing import Any

from ..core.progress import Progress, silent
from ..evaluation.demonstration.steps import run_demo
from ..formats.files.inputs import PathLike


def demo(output: PathLike = "demo", *, progress: Progress = silent) -> dict[str, Any]:
    """Simulate 40 minutes of DDMs over a cyclone, analyse them with both operators, and draw the result.

    Gives the simulated scores in m/s and the files to look at. An earlier demo in `output` is replaced, and
    no other file ever is.
    """
    return run_demo(Path(output).expanduser(), progress)
