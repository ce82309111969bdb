"""Wind vectors and specular points, drawn over a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.quiver import Quiver

from ...formats.products.tracks import Points
from .basemap import View
from .canvas import SPEED_UNIT

ARROW_SPACING = 0.27  # inches
TRACKS_ON_SPEED, TRACKS_ON_INCREMENT = "#ff5a36", "0.35"


def draw_arrows(
    axes: Axes, latitude: np.ndarray, longitude: np.ndarray, wind: np.ndarray, top: float, colour: str
) -> Quiver:
    """An arrow of the speed `top` reaches its neighbour."""
    drawn = np.isfinite(wind).all(axis=0)
    size: dict[str, Any] = {
        "units": "inches",
        "width": 0.011,
        "scale_units": "inches",
        "scale": top / ARROW_SPACING,
    }
    return axes.quiver(
        longitude[drawn],
        latitude[drawn],
        *wind[:, drawn],
        color=colour,
        alpha=0.85,
        pivot="middle",
        zorder=3,
        **size,
    )


def add_key(axes: Axes, arrows: Quiver, top: float, inches: float, view: View) -> None:
    """Above the right corner of a panel that is `inches` wide."""
    key = max(step for step in (0.5, 1, 2, 5, 10, 20) if step <= top)
    place = 1 - 1.1 * ARROW_SPACING / inches, 1 + 0.12 * view.shape / inches
    axes.quiverkey(
        *(arrows, *place, key, f"{key:g} {SPEED_UNIT}"),
        labelpos="W",
        color="0.15",
        fontproperties={"size": 9},
    )


def draw_tracks(axes: Axes, points: Points, view: View, colour: str, size: float) -> None:
    longitude = view.unwrapped(points.longitude)
    axes.plot(
        longitude, points.latitude, "o", color=colour, markersize=size, mew=0, zorder=4, rasterized=True
    )
