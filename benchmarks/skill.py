"""The simulated skill of each preset on two hours of the measured sea, and of the default on others.

python benchmarks/skill.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import ddmvar
from ddmvar.formats.winds.source import open_winds

PERIOD = {"start": "2021-01-21T00:00", "end": "2021-01-21T02:00"}


def report(label, scene, folder, table, row, **settings):
    run = ddmvar.assimilate(scene.level1, scene.background, folder, overwrite=True, **settings)
    verified = ddmvar.verify(run, truth=scene.truth)
    before, after = verified.scores[table][row].values()
    swath = verified.scores["speed"]["swath_150km"]
    stated = verified.stated_errors.get(row, {}).get("analysis")
    print(f"{label}: {after.count:,} DDMs; bias from {before.bias:+.2f} to {after.bias:+.2f} m/s")
    print(f"  RMSE from {before.rmsd:.2f} to {after.rmsd:.2f} m/s")
    print(f"  in swaths of 150 km from {swath['background'].rmsd:.2f} to {swath['analysis'].rmsd:.2f} m/s")
    if stated:
        print(f"  error over stated error {stated.ratio:.2f}")


def vector_errors(run, truth):
    """Of the background and the analysis, at the specular points where the true wind exceeds 15 m/s."""
    squares = []
    for cycle in run.cycles:
        points = cycle.points()
        true = truth.at_points(cycle.centre, points.latitude, points.longitude)
        errors = [np.square(points.winds[name] - true).sum(axis=0) for name in ("background", "analysis")]
        squares.append(np.compress(np.hypot(*true) > 15, errors, axis=1))
    return np.sqrt(np.hstack(squares).mean(axis=1))


def main(folder):
    def scene(**options):
        options = {"sea": "measured"} | options
        return ddmvar.simulate(folder / "scene", **PERIOD, realistic=True, overwrite=True, **options)

    plain = scene()
    for preset in ("default", "joint", "paper"):
        report(preset, plain, folder / "run", "speed", "specular", preset=preset)
    report("--cycle 2h", plain, folder / "run", "speed", "specular", cycle_minutes=120)
    report("no swell or inertia", scene(sea=None), folder / "run", "speed", "specular")
    report("error in the background", scene(error_in="background"), folder / "run", "speed", "specular")
    stormy = scene(cyclones=12)
    report("cyclones, above 15 m/s", stormy, folder / "run", "speed_by_wind", "above_15")
    before, after = vector_errors(ddmvar.open_run(folder / "run"), open_winds(stormy.truth))
    print(f"  vector RMSE from {before:.2f} to {after:.2f} m/s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
