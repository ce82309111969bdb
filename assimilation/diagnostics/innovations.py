"""What a run's innovations (O-B) say about its assumptions, in figures and in words.

A cycle's diagnostics hold the counts below, the `ErrorSizes` that it used, and:

    offset_db         measured over modelled power, over all tracks
    noise_factor      the variance of a superobservation's level over that of independent bins
    innovation_ratio  the RMS of the innovations over what B and R expect of them; 1 if they fit
    misfit            the RMS of the maps' residuals over their expected errors; about 1 or less if they fit
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

_COUNTS = ("superobservations", "tracks", "steps")
_ENOUGH = 100  # superobservations; the figures of fewer are mostly chance
_MAP_TESTS = ("power_difference", "low_correlation")


def map_diagnostics(misfit: np.ndarray) -> dict[str, float]:
    return {"misfit": float(np.sqrt(np.mean(np.square(misfit, dtype=np.float64))))}


def summarise_innovations(cycles: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The diagnostics of several cycles as one: counts summed, the rest weighted by them. Empty if none."""
    cycles = [cycle for cycle in cycles if cycle]
    weights = [cycle["superobservations"] for cycle in cycles]
    return {
        name: sum(values) if name in _COUNTS else float(np.average(values, weights=weights))
        for name in (cycles[0] if cycles else ())
        for values in [[cycle[name] for cycle in cycles]]
    }


def innovation_warnings(found: dict[str, Any], qc: dict[str, int]) -> list[str]:
    """Each names what does not fit, and what to try. `qc` counts the DDMs by their reasons."""
    warnings, failed = [], sum(qc.get(test, 0) for test in _MAP_TESTS)
    if failed > max(0.25 * (failed + qc.get("assimilated", 0)), 20):
        warnings.append(
            f"{failed / (failed + qc.get('assimilated', 0)):.0%} of the DDMs that reached the power and "
            "shape tests failed them; look at some with `ddmvar plot ddm`, and check that the background "
            "is for their time and that the Level 1 files kept their noise floor variables"
        )
    if found.get("superobservations", 0) < _ENOUGH:
        return warnings
    if abs(found["offset_db"]) > 2:
        warnings.append(
            f"the measured power is {found['offset_db']:+.1f} dB from the model on average. That is allowed "
            "for, but check the background's units, and try `ddmvar fit calibration`"
        )
    if found["sea_state"] > 0.18:
        warnings.append(
            f"{found['sea_state']:.0%} of the power varies along tracks in ways that the wind does not "
            "explain (about 10 % is usual), so the DDMs count for little; check the background's time, and "
            "try `ddmvar fit calibration` with wave heights in the background"
        )
    if found["background_scale"] > 1.5:
        warnings.append(
            f"the background's errors seem {found['background_scale']:.1f} times their usual size; check "
            "that it is a 10 m wind for this time, and score it with `ddmvar verify`"
        )
    if found["steps"] > found["tracks"]:
        warnings.append(
            f"the power jumps {found['steps']:,} times on {found['tracks']:,} tracks, which is more than GPS "
            "flex power explains; look for interference with `ddmvar plot track`"
        )
    if found["innovation_ratio"] > 1.4:
        warnings.append(
            f"the innovations are {found['innovation_ratio']:.1f} times as large as the errors allow, so the "
            "analysis trusts the DDMs too much; leave the sizes of the errors unset, or lower ddm.weight"
        )
    if found["misfit"] > 2:
        warnings.append(
            f"the maps' shapes miss the model by {found['misfit']:.1f} times their expected error; look at "
            "some with `ddmvar plot ddm`, and try `ddmvar fit antenna` or a larger ddm.relative_error"
        )
    return warnings
