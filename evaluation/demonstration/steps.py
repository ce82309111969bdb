"""The demo's steps: simulate a cyclone, analyse it with both operators, score it and draw it."""

from pathlib import Path
from typing import Any

import numpy as np

from ...assimilation.settings import Settings
from ...core.progress import Progress, silent
from ...formats.products.run import Run
from ...formats.winds.source import WindSource, open_winds
from ...pipeline.running import run_cycles
from ..comparison.metrics import METRICS, OPERATORS, REPORT, compare_operators
from ..plots.canvas import save_figure
from ..plots.stored_runs import draw_map, draw_storm
from ..simulator.scenario import CYCLE, Scenario, first_time
from ..simulator.scene import make_scene
from ..verification.references import open_reference
from ..verification.run_scores import RunScoring
from ..verification.writing import write_verification
from .folder import demo_folder

STRONG_WIND = 15.0  # m/s

_REGION = (15.0, 33.0, 155.0, 180.0)  # in the western North Pacific, which has the most cyclones
_CYCLES, _CASES, _STEPS = 2, 1000, 4
_SCENE, _STORM, _MAP = "scene", "storm.png", "map.png"
_RUNS = (*OPERATORS, "autograd")
_PATTERNS = (
    *(REPORT, METRICS, _STORM, _MAP, f"{_SCENE}/*.nc"),
    *(f"{name}/{files}" for name in _RUNS for files in ("*.nc", "*.json", "storms.csv", "verification.*")),
)


def run_demo(folder: Path, progress: Progress) -> dict[str, Any]:
    """Gives the scores in m/s, and the files to look at."""
    with demo_folder(folder, _PATTERNS):
        progress(0, _STEPS, "simulating a cyclone")
        start = first_time(None)
        scenario = Scenario(start, start + _CYCLES * CYCLE, _REGION, realistic=True, cyclones=1)
        scene = make_scene(folder / _SCENE, scenario, None, None, overwrite=False, progress=silent)

        progress(1, _STEPS, "analysing with the physics, the emulator and autograd")
        inputs = scene.level1, scene.background
        metrics = compare_operators(*inputs, folder, Settings(), count=_CASES)
        by_autograd = Settings(derivatives="autograd")
        run_cycles(
            *inputs,
            {},
            folder / "autograd",
            by_autograd,
            workers=1,
            scheduler=None,
            overwrite=False,
            progress=silent,
        )
        runs = {name: Run.open(folder / name) for name in _RUNS}
        run, truth = runs["emulator"], open_winds(scene.truth)

        progress(2, _STEPS, "scoring against the truth")
        write_verification(
            RunScoring(run.folder, open_reference(None, scene.truth)).result(silent), run.folder
        )

        progress(3, _STEPS, "drawing")
        cyclone = scene.cyclones[0]
        storm = draw_storm(
            run, (cyclone.latitude, cyclone.longitude), time=cyclone.time, radius_km=350, truth=truth
        )
        save_figure(storm, folder / _STORM)
        save_figure(draw_map(run, cyclone.time, None), folder / _MAP)
        progress(_STEPS, _STEPS)
    return {
        "simulated": True,
        "assimilated": metrics["analyses"]["assimilated"],
        "speed_error": _speed_errors(runs, truth, 0.0),
        "strong_wind": STRONG_WIND,
        "speed_error_in_strong_wind": _speed_errors(runs, truth, STRONG_WIND),
        "cyclone": {"latitude": cyclone.latitude, "longitude": cyclone.longitude},
        "storms": run.summary["storms"],
        "operator_difference": metrics["analyses"]["specular_points"],
        "files": [str(folder / name) for name in (_STORM, _MAP, "emulator/verification.html", REPORT)],
    }


def _speed_errors(runs: dict[str, Run], truth: WindSource, least: float) -> dict[str, dict[str, float]]:
    """Of the background and each analysis, at the specular points with a true speed of `least` or more."""
    sources = {"background": (runs["physics"], "background")} | {
        name: (run, "analysis") for name, run in runs.items()
    }
    scores = {}
    for name, (run, source) in sources.items():
        parts = []
        for cycle in run.cycles:
            points = cycle.points()
            true = truth.at_points(cycle.centre, points.latitude, points.longitude)
            speed, wind = np.hypot(*true), points.winds[source]
            parts.append(np.stack([np.hypot(*wind) - speed, np.hypot(*(wind - true))])[:, speed >= least])
        error, vector = np.hstack(parts, dtype=float)
        scores[name] = {
            "rms": float(np.sqrt(np.mean(error**2))),
            "vector_rms": float(np.sqrt(np.mean(vector**2))),
            "bias": float(error.mean()),
            "count": len(error),
        }
    return scores
