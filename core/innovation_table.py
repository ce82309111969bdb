"""A run's innovations (O-B) as rows for reading, the same on the terminal and in a report."""

from typing import Any

# By their keys in the summary: a label, a format, and the values of a healthy run.
_FIGURES = {
    "innovation_ratio": ("Size over expected size", ".2f", "0.7 to 1.2"),
    "misfit": ("Misfit of the maps' shapes", ".2f", "0.6 to 1.5"),
    "offset_db": ("Measured over modelled power, dB", "+.1f", "-2 to +2"),
    "swell": ("Swell's share of the slopes at 7 m/s", ".0%", "10 to 25%"),
    "inertia": ("Inertia of the sea", ".0%", "30 to 65%"),
    "sea_state": ("Other sea state error", ".0%", "4 to 15%"),
    "calibration": ("Calibration error of a track", ".0%", "10 to 25%"),
    "background_scale": ("Factor on the background's error", ".2f", "0.8 to 1.4"),
}


def innovation_rows(found: dict[str, Any]) -> list[tuple[str, str, str]]:
    """What each figure is, its value, and its usual range."""
    rows = [
        (label, format(found[key], form), usual)
        for key, (label, form, usual) in _FIGURES.items()
        if key in found
    ]
    for band in (band for band in found.get("by_speed", ()) if band["superobservations"]):
        label = f"Mean where the background is {band['background']} m/s, dB"
        rows.append((label, f"{band['mean_db']:+.2f}", "-0.25 to +0.25"))
    return rows
