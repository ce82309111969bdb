"""What `fit calibration` recovers and gains on simulated scenes, and what it costs.

    python benchmarks/fit_calibration.py FOLDER [CASE...] [--hours 4] [--seed 1] [--truth FILE]

Each case is fitted on the first hours of a scene, and the analysis is scored on the 40 minutes after them.
The law and the offsets are compared with those that the scene hides. Times are of one core.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import ddmvar
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.products.calibration import Calibration, read_calibration

START = np.datetime64("2021-01-21T00:00")
SCORED = np.timedelta64(40, "m")
SPEEDS = np.arange(3, 15.1, 0.25)  # m/s


def power_law(speed):
    """Without Katzberg's kink: it meets that law near 6 m/s, and is a fifth above it at 3 and at 15."""
    return 0.0095 * ((speed + 1) / 8) ** 0.9


HIDDEN = {"slope_law": power_law, "offsets": 0.6}
CASES = {
    "error-in-truth": HIDDEN | {"error_in": "truth"},
    "error-in-background": HIDDEN | {"error_in": "background"},
    "steady-tracks": HIDDEN | {"track_bias": 0.2},
    "realistic": HIDDEN | {"realistic": True},
    "swell": {"swell": 0.3},
    "measured-sea": {"sea": "measured", "realistic": True},
    "nothing": {},
}


def analysis_error(scene, folder, start, calibration=None):
    """RMS error of the analysed speed at the specular points, m/s."""
    ddmvar.assimilate(
        scene.level1, scene.background, folder, start=start, calibration=calibration, overwrite=True
    )
    return ddmvar.verify(folder, truth=scene.truth).scores["speed"]["specular"]["analysis"].rmsd


def recovery(scene, found, start):
    """The law's largest error after the best common factor, and the offsets' RMS error in dB at the DDMs."""
    hidden = read_calibration(scene.calibration) if scene.calibration else Calibration()
    ratio = np.log(found.slope_law.variance(SPEEDS)[0] / hidden.slope_law.variance(SPEEDS)[0])
    with Level1Archive.open(scene.level1) as archive:
        records = archive.read(start, scene.end)
    geometry = records[~records.poor_quality].geometry
    return np.ptp(ratio) / 2, np.std(found.offsets.decibels(geometry) - hidden.offsets.decibels(geometry))


def measure(name, folder, hours, seed, truth):
    split = START + np.timedelta64(hours, "h")
    common = {"end": split + SCORED, "seed": seed, "truth": truth, "overwrite": True}
    scene = ddmvar.simulate(folder / "scene", start=START, **common, **CASES[name])
    began = time.process_time()
    fitted = ddmvar.fit_calibration(scene.level1, scene.background, folder / "calibration.nc", end=split)
    seconds = time.process_time() - began
    law, offsets = recovery(scene, fitted.calibration, split)
    print(f"{name}: {fitted.superobservations:,} superobservations in {seconds:.0f} s; kept {fitted.kept}")
    print("  sea:", ", ".join(f"{key} {size:.2f}" for key, (size, _) in fitted.sea.items()) or "none")
    print(f"  law within {law:.1%} from 3 to 15 m/s; offsets within {offsets:.2f} dB RMS", flush=True)
    calibrations = {"plain": None, "fitted": fitted.path}
    if scene.calibration:
        calibrations["with what is hidden"] = scene.calibration
    errors = {key: analysis_error(scene, folder / "run", split, path) for key, path in calibrations.items()}
    print(
        "  analysis RMSE (m/s):", ", ".join(f"{key} {error:.3f}" for key, error in errors.items()), flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--hours", type=int, default=4)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--truth", help="model winds to simulate from, in place of generated ones")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    for name in arguments.cases or CASES:
        measure(name, arguments.folder / name, arguments.hours, arguments.seed, arguments.truth)


if __name__ == "__main__":
    main()
