"""The simulated skill of each preset on two hours of the measured sea, and of the default on others.

python benchmarks/skill.py FOLDER
"""

import sys
from pathlib import Path

import ddmvar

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
    report("cyclones, above 15 m/s", scene(cyclones=12), folder / "run", "speed_by_wind", "above_15")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
