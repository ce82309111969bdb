"""Skill on real data: analyse ASCAT orbits with blocks of cells withheld, and score at those cells.

    python benchmarks/withheld_cells.py ORBIT...
    python benchmarks/withheld_cells.py --tune SCORED_ORBIT OTHER_ORBIT...

The background is the ECMWF wind in the files. The first form scores default settings on every orbit, beside
uniform errors and the preset `joint`, and checks the stated errors. The second chooses the settings of
`joint` on the other orbits. Structure functions are never fitted on the orbit that they are scored on.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np

from ddmvar.assimilation.background_errors.structure_functions import StructureFunctions
from ddmvar.assimilation.settings import Settings
from ddmvar.evaluation.verification.withheld import Orbit, WithheldScore, score_withheld
from ddmvar.scatterometer.autocorrelation import lag_sums
from ddmvar.scatterometer.structure_fit import fit_swaths

FITTED = {"model": "fitted", "functions": "fitted below"}
METHODS = {
    "preset joint": Settings(preset="joint"),
    "uniform errors": Settings(background_error={"gradient_growth": 0}),
    "default": Settings(),
}
ERRORS = (0.15, 0.3, 0.6)  # m/s, against about 1 m/s in the background
CANDIDATES = {
    "constraints": [{"background_weight": weight} for weight in (1.0, 4.0)],
    "gaussian": [{"stream_length_km": km, "potential_length_km": km} for km in (70.0, 100.0, 140.0, 200.0)],
    "fitted": [FITTED],
}


def fitted_on(orbits: list[Orbit]) -> StructureFunctions:
    sums = [lag_sums(orbit.latitude, orbit.longitude, orbit.wind - orbit.background) for orbit in orbits]
    return fit_swaths([found for found in sums if found]).functions


def choose(model: str, orbits: list[Orbit], functions: StructureFunctions) -> Settings:
    """The candidate with the greatest mean reduction on these orbits."""
    results = {}
    for options, error in product(CANDIDATES[model], ERRORS):
        settings = Settings(
            preset="joint", background_error={"model": model, **options}, scatterometer={"error": error}
        )
        gain = np.mean([score_withheld(orbit, 0, settings, functions).reduction for orbit in orbits])
        print(f"  {model} {options}, error {error}: {gain:.1f} %", flush=True)
        results[gain] = settings
    return results[max(results)]


def report(
    label: str, orbit: Orbit, draws: int, settings: Settings, functions: StructureFunctions | None = None
) -> None:
    scores = [score_withheld(orbit, seed, settings, functions) for seed in range(1, draws + 1)]
    mean, gains = WithheldScore(*np.mean(scores, axis=0)), [score.reduction for score in scores]
    print(
        f"  {label}: {mean.background:.2f} -> {mean.analysis:.2f} m/s, {np.mean(gains):.1f} % lower "
        f"({min(gains):.1f} to {max(gains):.1f}); {mean.rejected:.0f} cells rejected; real over stated "
        f"speed error {mean.background_ratio:.2f} (background), {mean.analysis_ratio:.2f} (analysis)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("orbits", nargs="+", type=Path)
    parser.add_argument("--draws", type=int, default=5, help="draws of the withheld blocks")
    parser.add_argument(
        "--fitted", action="store_true", help="also score functions fitted on the other orbits"
    )
    parser.add_argument(
        "--tune", action="store_true", help="choose settings for the first orbit on the others"
    )
    arguments = parser.parse_args()
    if (arguments.tune or arguments.fitted) and len(arguments.orbits) < 2:
        parser.error("--tune and --fitted need other orbits to fit on")
    orbits = {path.name: Orbit.read(path) for path in arguments.orbits}
    for name, orbit in orbits.items():
        print(name)
        others = [other for other in orbits.values() if other is not orbit]
        if arguments.tune:
            functions = fitted_on(others)
            for model in CANDIDATES:
                settings = choose(model, others, functions)
                report(f"tuned to {settings.given}", orbit, arguments.draws, settings, functions)
            return
        for label, settings in METHODS.items():
            report(label, orbit, arguments.draws, settings)
        if arguments.fitted:
            report(
                "fitted functions",
                orbit,
                arguments.draws,
                Settings(background_error=FITTED),
                fitted_on(others),
            )


if __name__ == "__main__":
    main()
