"""Maps of one cycle's background, analysis and increment: Figures 7 and 8 of Huang et al. (2021)."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from scipy.ndimage import gaussian_filter

from ...formats.products.gridded import Fields
from ...formats.products.tracks import Points
from ..land import is_land
from .basemap import View, draw_basemap
from .canvas import DIVERGING, SEQUENTIAL, SPEED_UNIT, new_figure
from .overlays import ARROW_SPACING, TRACKS_ON_INCREMENT, TRACKS_ON_SPEED, add_key, draw_arrows, draw_tracks

_WIDTH, _TALLEST_OVERVIEW = 13.0, 5.5  # inches
_CLOSE_UP = (16.0, 20.0)  # degrees of latitude and of longitude
_WIDEST_WITHOUT_CLOSE_UP = 60.0  # degrees; on a wider map an increment is a few pixels across
_STACKED_SHAPE = 2.2  # Wider views go one above another.
_TITLES = ("Background", "Analysis", "Increment")


@dataclass(frozen=True)
class _Picture:
    """What one view shows: the speeds of the background and the analysis, and their difference."""

    view: View
    speeds: tuple[np.ndarray, np.ndarray, np.ndarray]


def whole_view(fields: Fields) -> View:
    grid = fields.grid
    east = grid.west + 360 if grid.periodic else grid.longitudes[-1]
    return View(grid.south, grid.latitudes[-1], grid.west, east)


def map_figure(fields: Fields, points: Points, view: View | None, title: str, *, simulated: bool) -> Figure:
    """Without a `view`, a wide grid is shown whole above a close-up of where the analysis changed most."""
    whole = whole_view(fields)
    overview = view is None and whole.east - whole.west > _WIDEST_WITHOUT_CLOSE_UP
    picture = _sample(fields, view or (_close_up(fields, whole) if overview else whole))
    stacked = picture.view.shape > _STACKED_SHAPE
    panel_width = _WIDTH - 1.6 if stacked else min((_WIDTH - 0.9) / 3, 7 * picture.view.shape)
    height = panel_width / picture.view.shape
    heights = [min((_WIDTH - 0.7) / whole.shape, _TALLEST_OVERVIEW) + 0.6] if overview else []
    heights.append(3 * height + 1.1 if stacked else height + 1.3)
    width = _WIDTH if stacked or overview else max(3 * panel_width + 0.9, 8)
    figure = new_figure(width, sum(heights) + 0.4, title, simulated=simulated)
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    panels = parts[-1].subplots(*((3, 1) if stacked else (1, 3)), sharex=True, sharey=True)
    images = _draw_panels(panels, fields, points, picture, panel_width)
    bar = (
        {"location": "right", "pad": 0.01} if stacked else {"location": "bottom", "shrink": 0.8, "pad": 0.03}
    )
    parts[-1].colorbar(
        images[0], ax=panels[:2], label=f"Wind speed ({SPEED_UNIT})", extend="max", aspect=50, **bar
    )
    parts[-1].colorbar(
        images[2], ax=panels[2], label=f"Speed increment ({SPEED_UNIT})", extend="both", aspect=24, **bar
    )
    if overview:
        _draw_overview(
            parts[0].subplots(),
            _sample(fields, _centred(whole, picture.view)),
            points,
            picture.view,
            images[2],
        )
    return figure


def _sample(fields: Fields, view: View) -> _Picture:
    latitude, longitude = view.samples(fields.grid.step / 2)
    background, analysis = (np.hypot(*wind) for wind in fields.at(latitude, longitude).values())
    return _Picture(view, (background, analysis, analysis - background))


def _close_up(fields: Fields, whole: View) -> View:
    """Around the place with the most increment nearby, kept on the grid."""
    latitude, longitude = whole.samples(0.5)
    background, analysis = fields.at(latitude, longitude).values()
    change = np.nan_to_num(np.hypot(*(analysis - background))) * ~is_land(latitude, longitude)
    edges = ("constant", "wrap" if fields.grid.periodic else "constant")
    best = gaussian_filter(change, _CLOSE_UP[0] / 2, mode=edges).argmax()
    height, width = min(_CLOSE_UP[0], whole.north - whole.south), _CLOSE_UP[1]
    south = np.clip(latitude.flat[best] - height / 2, whole.south, whole.north - height)
    west = longitude.flat[best] - width / 2
    if not fields.grid.periodic:
        west = np.clip(west, whole.west, whole.east - width)
    return View(south, south + height, west, west + width)


def _centred(whole: View, close_up: View) -> View:
    """The whole grid. A global one is cut through Africa, unless that would cut the close-up."""
    if whole.east - whole.west < 360:
        return whole
    west = 20.0 if (20 - close_up.west) % 360 > close_up.east - close_up.west else -180.0
    return View(whole.south, whole.north, west, west + 360)


def _draw_panels(
    panels: np.ndarray, fields: Fields, points: Points, picture: _Picture, inches: float
) -> list[AxesImage]:
    view = picture.view
    at_sea = ~is_land(*view.samples(fields.grid.step / 2))
    fastest = np.ceil(_upper(np.array(picture.speeds[:2])[:, at_sea], 1.0))
    changes = np.abs(picture.speeds[2][at_sea])
    largest = np.ceil(2 * _upper(changes[changes > 0.05], 0.5)) / 2
    styles = [(SEQUENTIAL, Normalize(0, fastest))] * 2 + [(DIVERGING, Normalize(-largest, largest))]
    latitude, longitude = view.samples((view.east - view.west) * ARROW_SPACING / inches)
    background, analysis = fields.at(latitude, longitude).values()
    arrows = np.where(is_land(latitude, longitude), np.nan, [background, analysis, analysis - background])
    arrows[2][:, np.hypot(*arrows[2]) < largest / 6] = np.nan  # They would be dots.
    images = []
    for axes, title, speed, style, wind in zip(panels, _TITLES, picture.speeds, styles, arrows, strict=True):
        increment = title == _TITLES[2]
        images.append(axes.imshow(speed, *style, extent=view.extent, origin="lower"))
        draw_basemap(axes, view, inches)
        if np.isfinite(wind).any():
            top, colour = (largest, "0.1") if increment else (fastest, "white")
            drawn = draw_arrows(axes, latitude, longitude, wind, top, colour)
            if title != _TITLES[0]:  # It has the scale of the analysis.
                add_key(axes, drawn, top, inches, view)
        if title != _TITLES[1]:  # There they would hide what changed.
            draw_tracks(
                axes, points, view, *((TRACKS_ON_INCREMENT, 0.9) if increment else (TRACKS_ON_SPEED, 1.3))
            )
        axes.set_title(title, loc="left", fontsize=11)
        axes.label_outer()
    return images


def _upper(values: np.ndarray, least: float) -> float:
    """A limit for the colours that a few extreme nodes cannot set."""
    values = values[np.isfinite(values)]
    return max(least, float(np.quantile(values, 0.998))) if values.size else least


def _draw_overview(axes: Axes, picture: _Picture, points: Points, close_up: View, like: AxesImage) -> None:
    view = picture.view
    axes.imshow(picture.speeds[2], like.cmap, Normalize(*like.get_clim()), extent=view.extent, origin="lower")
    draw_basemap(axes, view, min(_WIDTH, _TALLEST_OVERVIEW * view.shape))
    draw_tracks(axes, points, view, "0.4", 0.35)
    corner = float(view.unwrapped(np.array(close_up.west))), close_up.south
    size = close_up.east - close_up.west, close_up.north - close_up.south
    axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor="0.1", linewidth=1.1, zorder=5))
    axes.set_title(
        "Increment (analysis minus background); the box is enlarged below", loc="left", fontsize=11
    )
