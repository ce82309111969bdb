"""Skill on real data: analyse an ASCAT orbit with blocks of cells withheld, and score at those cells.

    python benchmarks/withheld_cells.py SCORED_ORBIT OTHER_ORBIT...

The background is the ECMWF wind in the files. Every setting is chosen on the other orbits, and the
structure functions are fitted on them.
"""

import argparse
import time
from dataclasses import dataclass
from itertools import product

import numpy as np

from ddmvar.assimilation.background_errors.structure_functions import StructureFunctions
from ddmvar.assimilation.settings import Settings
from ddmvar.formats.scatterometer.swath import read_swath
from ddmvar.scatterometer.autocorrelation import lag_sums
from ddmvar.scatterometer.geometry import spacing_km
from ddmvar.scatterometer.structure_fit import fit_swaths
from ddmvar.scatterometer.swath_analysis import analyse_swath
from ddmvar.scatterometer.swath_background import pair

BLOCK_KM = 100.0
WITHHELD_SHARE = 0.2
ERRORS = (0.15, 0.3, 0.6)  # m/s, against about 1 m/s in the background
CANDIDATES = {
    "constraints": [{"background_weight": weight} for weight in (1.0, 4.0)],
    "gaussian": [{"stream_length_km": km, "potential_length_km": km} for km in (70.0, 100.0, 140.0, 200.0)],
    "fitted": [{"functions": "fitted below"}],
}


@dataclass(frozen=True)
class Orbit:
    latitude: np.ndarray
    longitude: np.ndarray
    wind: np.ndarray  # NaN where unusable
    background: np.ndarray

    @classmethod
    def read(cls, path: str) -> "Orbit":
        swath = read_swath(path)
        wind, background = pair(swath), pair(swath, "model_")
        wind[:, ~swath.usable.values | np.isnan(background[0])] = np.nan
        return cls(swath.latitude.values, swath.longitude.values, wind, background)

    def withheld(self, seed: int) -> np.ndarray:
        """Square blocks of cells, each drawn at random."""
        row, cell = np.indices(self.latitude.shape) // round(
            BLOCK_KM / spacing_km(self.latitude, self.longitude)
        )
        return (np.random.default_rng(seed).random((row.max() + 1, cell.max() + 1)) < WITHHELD_SHARE)[
            row, cell
        ]


def score(orbit: Orbit, seed: int, settings: Settings, functions: StructureFunctions) -> np.ndarray:
    """Vector RMS at the withheld cells of the background and of the analysis, in m/s."""
    usable = np.isfinite(orbit.wind[0])
    hidden, wind, background = (
        orbit.withheld(seed)[usable],
        orbit.wind[:, usable],
        orbit.background[:, usable],
    )
    shown = np.where(hidden, np.nan, wind)[..., None]
    places = orbit.latitude[usable], orbit.longitude[usable]
    analysis, _ = analyse_swath(*places, shown, None, background, settings, functions)
    return np.array(
        [np.sqrt(np.square(field - wind)[:, hidden].sum(axis=0).mean()) for field in (background, analysis)]
    )


def reduction(scores: np.ndarray) -> np.ndarray:
    return 100 * (1 - scores[..., 1] / scores[..., 0])


def choose(model: str, orbits: list[Orbit], functions: StructureFunctions) -> Settings:
    """The candidate with the greatest mean reduction on these orbits."""
    results = {}
    for options, error in product(CANDIDATES[model], ERRORS):
        settings = Settings(background_error={"model": model, **options}, scatterometer={"error": error})
        gain = reduction(np.array([score(orbit, 0, settings, functions) for orbit in orbits])).mean()
        print(f"  {model} {options}, error {error}: {gain:.1f} %", flush=True)
        results[gain] = settings
    return results[max(results)]


def report(label: str, orbit: Orbit, draws: int, settings: Settings, functions: StructureFunctions) -> None:
    started = time.process_time()
    scores = np.array([score(orbit, seed, settings, functions) for seed in range(1, draws + 1)])
    seconds, gains, (before, after) = (
        (time.process_time() - started) / draws,
        reduction(scores),
        scores.mean(axis=0),
    )
    print(
        f"{label}: {before:.2f} -> {after:.2f} m/s, {gains.mean():.1f} % lower "
        f"({gains.min():.1f} to {gains.max():.1f}), {seconds:.1f} s of CPU; {settings.given}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scored")
    parser.add_argument("others", nargs="+")
    parser.add_argument("--draws", type=int, default=5, help="draws of the withheld blocks")
    arguments = parser.parse_args()
    scored, others = Orbit.read(arguments.scored), [Orbit.read(path) for path in arguments.others]
    sums = [lag_sums(orbit.latitude, orbit.longitude, orbit.wind - orbit.background) for orbit in others]
    functions = fit_swaths([found for found in sums if found]).functions
    for model, candidates in CANDIDATES.items():
        untuned = Settings(background_error={"model": model, **(candidates[0] if model == "fitted" else {})})
        report(f"{model}, default settings", scored, arguments.draws, untuned, functions)
        report(
            f"{model}, chosen settings", scored, arguments.draws, choose(model, others, functions), functions
        )


if __name__ == "__main__":
    main()
