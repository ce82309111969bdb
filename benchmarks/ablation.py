"""What each part of the default analysis is worth: the simulated RMSE in m/s with that part switched off.

    python benchmarks/ablation.py FOLDER [PART...]

Scenes are simulated into FOLDER once, and used again if they are there.
"""

import logging
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ddmvar
from ddmvar.assimilation.ddm_model.gaussian_weights import swell_field
from ddmvar.assimilation.ddm_model.sizes import Prior

HOUR = {"start": "2021-01-21T00:00", "end": "2021-01-21T01:00", "realistic": True}
SCENES = {
    "measured": {"sea": "measured"},
    "upwind": {"sea": {"swell": 0.25, "inertia": 0.6, "lag_km": 120}},
    "false": {"error_in": "background"},
    "regional": {
        "error_in": "background",
        "region": (-35, 35, 150, 240),
        "start": "2021-01-21T01:00",
        "end": "2021-01-21T02:00",
    },
    "poor": {"background_error": 2.5},
    "good": {"background_error": 0.5},
    "cyclones": {"cyclones": 12},  # These two are scored where the true wind exceeds 15 m/s.
    "ideal": {"cyclones": 12, "realistic": False},
}
_PRIOR_OF = Prior.of


def constant(name, value):
    return lambda: patch(f"ddmvar.assimilation.{name}", value)


def prior(change):
    return lambda: patch.object(Prior, "of", lambda *given: change(_PRIOR_OF(*given)))


def held(name, size):
    """The size is no longer estimated."""

    def change(old):
        spreads = {key: spread for key, spread in old.spreads.items() if key != name}
        return replace(old, start=old.start._replace(**{name: size}), spreads=spreads)

    return prior(change)


def unshared_swell(latitude, longitude):
    """Each track meets the swell of another part of the globe."""
    track = np.cumsum(np.hypot(np.diff(latitude, prepend=0), np.diff(longitude, prepend=0)) > 5)
    return swell_field(latitude, longitude + 137.5 * track)


PARTS = {
    "nothing": [],
    "swell": [held("swell", 0.0)],
    "inertia": [held("inertia", 0.0)],
    "lag": [held("lag_km", 0.0)],
    "wave heights": [held("wave_exponent", 0.0), constant("ddm_model.track_errors.SWELL_IN_WAVES", 0.0)],
    "shared swell": [constant("terms.superobservations.swell_field", unshared_swell)],
    "false detail": [held("false_detail", 0.0)],
    "false swings": [held("false_swings", 0.0)],
    "broad scale": [held("broad_scale", 1.0)],
    "growth scale": [held("growth_scale", 1.0)],
    "inertia by swell": [prior(lambda old: replace(old, inertia_of_swell=0.0))],
    "caution": [constant("ddm_model.estimation._CAUTION", 0.0)],
    "smoothing": [constant("ddm_model.sensitivity._SMOOTHING_KM", 1.0)],
    "curvature": [constant("ddm_model.sensitivity._SWEEPS", 0)],
    "storms": [constant("storms.gathering.find_cyclones", lambda *_: [])],
    "steep fronts": [constant("ddm_model.sensitivity._STEEP", np.inf)],
    "steps": [constant("quality.along_track._LEAST_STEP", np.inf)],
    "shape": [constant("terms.superobservations._SHAPE_UNRESOLVED", 1e3)],
    "frontal sea": [constant("ddm_model.track_errors._SEA_STATE_EXPONENT", 0.0)],
    "unresolved level": [constant("ddm_model.track_errors._UNRESOLVED", 0.0)],
    "unresolved shape": [constant("terms.superobservations._SHAPE_UNRESOLVED", 0.0)],
}


def error(scene, stormy):
    run = ddmvar.assimilate(scene / "cyg*.nc", scene / "background.nc", grids=False)
    scores = ddmvar.verify(run, truth=scene / "truth.nc").scores
    return (scores["speed_by_wind"]["above_15"] if stormy else scores["speed"]["specular"])["analysis"].rmsd


def main(folder, parts):
    logging.disable(logging.WARNING)
    for name, options in SCENES.items():
        if not (folder / name / "truth.nc").exists():
            ddmvar.simulate(folder / name, **HOUR | options)
    print(f"{'Off':18}", *(f"{name:>9}" for name in SCENES))
    for part in parts or PARTS:
        with ExitStack() as changes:
            for change in PARTS[part]:
                changes.enter_context(change())
            errors = [error(folder / name, "cyclones" in options) for name, options in SCENES.items()]
        print(f"{part:18}", *(f"{each:9.3f}" for each in errors), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
