"""The cyclones of a run as a table: a row for each storm in each cycle."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..files.atomic import atomic_output

STORMS, _VERSION = "storms.csv", 1
_MEASURES = (
    *("latitude", "longitude", "centre_error_km", "peak_wind", "peak_wind_error"),
    *("radius_of_maximum_wind_km", "radius_of_maximum_wind_error_km"),
    *("radius_of_gales_km", "radius_of_gales_error_km"),
)
_SOURCES = ("background", "analysis")
COLUMNS = (
    "time",
    *(f"{source}_{name}" for source in _SOURCES for name in _MEASURES),
    *("moved_km", "observations", "far_from_background"),
)


def storms_of(cycles: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """From the figures of cycles. Those of earlier releases have none."""
    return [{"time": figures["time"]} | storm for figures in cycles for storm in figures.get("storms", ())]


def as_row(storm: dict[str, Any]) -> dict[str, Any]:
    flat = storm | {f"{source}_{name}": storm[source][name] for source in _SOURCES for name in _MEASURES}
    return {name: flat[name] for name in COLUMNS}


def write_storms(folder: Path, storms: list[dict[str, Any]]) -> None:
    """A run without cyclones has no such file."""
    if not storms:
        (folder / STORMS).unlink(missing_ok=True)
        return
    with atomic_output(folder / STORMS) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, [*COLUMNS, "ddmvar_format_version"])
        table.writeheader()
        table.writerows(as_row(storm) | {"ddmvar_format_version": _VERSION} for storm in storms)
