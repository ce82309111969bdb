"""Regions as users type them."""

from collections.abc import Sequence

import numpy as np

from .exceptions import InputError

RegionLike = str | Sequence[float]


def eastward_width(west: float, east: float) -> float:
    """Degrees from one longitude eastwards to another, at most once round."""
    return min(east - west, 360) if east > west else (east - west) % 360 or 360


def in_region(latitude: np.ndarray, longitude: np.ndarray, region: Sequence[float]) -> np.ndarray:
    south, north, west, east = region
    return (
        (latitude >= south) & (latitude <= north) & ((longitude - west) % 360 <= eastward_width(west, east))
    )


def parse_region(region: RegionLike) -> tuple[float, float, float, float]:
    """South, north, west and east in degrees, from four numbers or "S,N,W,E".

    Either longitude range will do, and an east below west crosses the meridian between them.
    """
    try:
        south, north, west, east = map(float, region.split(",") if isinstance(region, str) else region)
        if -90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 540 and west != east:
            return south, north, west, east
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{region!r} is not a region; give south, north, west and east in degrees, like 5,25,120,150"
    )
