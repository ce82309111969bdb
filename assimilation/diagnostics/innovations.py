"""What a run's innovations (O-B) say about its assumptions, in figures and in words.

A cycle's diagnostics hold the counts below, the `Sizes` that it used, some of their errors, and:

    offset_db         measured over modelled power, over all tracks
    noise_factor      the variance of a superobservation's level over that of independent bins
    innovation_ratio  the RMS of the innovations over what B and R expect of them; 1 if they fit
    misfit            the RMS of the maps' residuals over their expected errors; about 1 or less if they fit
    by_speed          for each band of background speed, the mean O-B in dB less the tracks' calibrations
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

_COUNTS = ("superobservations", "tracks", "steps")
_ENOUGH = 100  # superobservations; the figures of fewer are mostly chance
_MAP_TESTS = ("power_difference", "low_correlation")
_BAND_EDGES = (0, 4, 6, 8, 11)  # m/s
_BEND_DB = 0.5  # between two bands


def by_speed(speed: np.ndarray, decibels: np.ndarray) -> list[dict[str, Any]]:
    """From the background's speed in m/s and the innovation of each superobservation. An empty band has 0."""
    band = np.searchsorted(_BAND_EDGES, speed, "right") - 1
    counts, sums = (np.bincount(band, weights, len(_BAND_EDGES)) for weights in (None, decibels))
    return _bands(counts, sums)


def _bands(counts: np.ndarray, sums: np.ndarray) -> list[dict[str, Any]]:
    names = [f"{low} to {high}" for low, high in pairwise(_BAND_EDGES)] + [f"over {_BAND_EDGES[-1]}"]
    return [
        {"background": name, "superobservations": int(count), "mean_db": float(total / max(count, 1))}
        for name, count, total in zip(names, counts, sums, strict=True)
    ]


def map_diagnostics(misfit: np.ndarray) -> dict[str, float]:
    return {"misfit": float(np.sqrt(np.mean(np.square(misfit, dtype=np.float64))))}


def summarise_innovations(cycles: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The diagnostics of several cycles as one: counts summed, the rest weighted by them. Empty if none."""
    cycles = [cycle for cycle in cycles if cycle]
    weights, summary = [cycle["superobservations"] for cycle in cycles], dict[str, Any]()
    for name in cycles[0] if cycles else ():
        values = [cycle[name] for cycle in cycles]
        if name == "by_speed":
            table = np.array(
                [[(band["superobservations"], band["mean_db"]) for band in each] for each in values]
            )
            summary[name] = _bands(table[..., 0].sum(axis=0), table.prod(axis=2).sum(axis=0))
        else:
            summary[name] = sum(values) if name in _COUNTS else float(np.average(values, weights=weights))
    return summary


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
    bands = [band for band in found.get("by_speed", ()) if band["superobservations"] >= 2 * _ENOUGH]
    bands.sort(key=lambda band: band["mean_db"])
    if bands and (bend := bands[-1]["mean_db"] - bands[0]["mean_db"]) > _BEND_DB:
        warnings.append(
            f"O-B bends with the wind: the power is {bend:.1f} dB higher where the background is "
            f"{bands[-1]['background']} m/s than at {bands[0]['background']}, so the sea follows another "
            "law than the model's; leave the sizes in [sea] unset, and try `ddmvar fit calibration`"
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
