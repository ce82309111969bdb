"""Naming the cyclones that the observations put far from their background."""

from typing import Any

from ..assimilation.storms.finding import Cyclone
from ..formats.products.storms import STORMS

_SAME_STORM_KM, _MOST_NAMED = 500.0, 3
_KM_LIKE_1_M_S = 5.0


def storm_warnings(storms: list[dict[str, Any]]) -> list[str]:
    """The few that changed most, each at the time when it did."""
    named: dict[Cyclone, dict[str, Any]] = {}
    for storm in sorted((each for each in storms if each["far_from_background"]), key=_change, reverse=True):
        place = Cyclone(storm["background"]["latitude"], storm["background"]["longitude"])
        if all(place.distance_km(other) > _SAME_STORM_KM for other in named):
            named[place] = storm
    lines = [
        f"the cyclone at {place.latitude:.1f},{place.longitude:.1f} is far from its background at "
        f"{storm['time']}: it moved {storm['moved_km']:.0f} km, and its peak went from "
        f"{storm['background']['peak_wind']:.0f} to {storm['analysis']['peak_wind']:.0f} m/s; see "
        "`ddmvar plot storm`"
        for place, storm in list(named.items())[:_MOST_NAMED]
    ]
    more = len(named) - len(lines)
    return lines + [f"at {more} more places a cyclone is far from its background; see {STORMS}"] * bool(more)


def _change(storm: dict[str, Any]) -> float:
    rise = storm["analysis"]["peak_wind"] - storm["background"]["peak_wind"]
    return storm["moved_km"] / _KM_LIKE_1_M_S + abs(rise)
