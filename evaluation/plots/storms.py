"""A storm before and after the analysis: a row of maps for each cycle, on common scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ...assimilation.storms.finding import Cyclone
from ...core.times import stamp
from ...formats.products.stored_cycle import StoredCycle
from ...formats.products.tracks import Points
from ...formats.winds.source import WindSource
from ...physics.lattice import KM_PER_DEGREE
from ..land import is_land
from .basemap import View, draw_basemap
from .canvas import DIVERGING, SEQUENTIAL, SPEED_UNIT, new_figure, place_axes
from .overlays import ARROW_SPACING, TRACKS_ON_INCREMENT, TRACKS_ON_SPEED, draw_arrows, draw_tracks
from .storm_track import Position

_TRUTH, _BACKGROUND, _ANALYSIS = _SPEEDS = "Truth", "Background", "Analysis"
_INCREMENT, _ERROR = "Increment", "Stated error"
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 73))
_SIDE, _GAP, _LEFT, _ABOVE, _BELOW, _BARS, _TITLE = 2.9, 0.12, 0.9, 0.3, 0.3, 0.75, 0.4  # inches


@dataclass(frozen=True)
class StormCycle:
    """What one row shows. Maps are in m/s, by the titles of their panels."""

    time: np.datetime64
    view: View
    maps: dict[str, np.ndarray]
    arrows: dict[str, np.ndarray]  # (2, rows, columns), at `_arrow_places`
    points: Points
    storms: list[dict[str, Any]]  # those in view, as the cycle's figures have them

    @classmethod
    def of(cls, cycle: StoredCycle, centre: Position, radius_km: float, truth: WindSource | None) -> Self:
        fields, view = cycle.fields(), _view_around(centre, radius_km)

        def winds(latitude: np.ndarray, longitude: np.ndarray) -> dict[str, np.ndarray]:
            found = {name.capitalize(): wind for name, wind in fields.at(latitude, longitude).items()}
            if truth is None:
                return found
            true = truth.at_points(cycle.centre, latitude.ravel(), longitude.ravel())
            return {_TRUTH: true.reshape(2, *latitude.shape)} | found

        places = view.samples(fields.grid.step / 2)
        maps = {name: np.hypot(*wind) for name, wind in winds(*places).items()}
        maps[_INCREMENT] = maps[_ANALYSIS] - maps[_BACKGROUND]
        if fields.speed_error is not None:
            maps[_ERROR] = fields.grid.interpolate(fields.speed_error, *places)
        land = is_land(*places)
        maps = {name: np.where(land, np.nan, values) for name, values in maps.items()}
        points = cycle.points()
        storms = [each for each in cycle.figures.get("storms", ()) if _km_from(centre, each) < radius_km]
        storms.sort(key=lambda each: _km_from(centre, each))
        return cls(cycle.centre, view, maps, winds(*_arrow_places(view)), points[view.holds(points)], storms)


def storm_figure(rows: Sequence[StormCycle], title: str, *, simulated: bool) -> Figure:
    """A run without stated errors has no column for them."""
    names = list(max(rows, key=lambda row: len(row.maps)).maps)
    scales, pitch = _colour_scales(rows, names), _ABOVE + _SIDE + _BELOW
    width, height = _LEFT + len(names) * (_SIDE + _GAP) + _GAP, _BARS + len(rows) * pitch + _TITLE
    figure = new_figure(width, height, title, simulated=simulated, laid_out=False)
    lefts = {name: _LEFT + column * (_SIDE + _GAP) for column, name in enumerate(names)}
    for number, row in enumerate(rows, 1):
        bottom = _BARS + (len(rows) - number) * pitch + _BELOW
        panels = {name: place_axes(figure, lefts[name], bottom, _SIDE, _SIDE) for name in row.maps}
        for name, axes in panels.items():
            _draw_panel(axes, row, name, scales[name])
            axes.tick_params(labelleft=name == names[0])
        panels[names[0]].set_ylabel(f"{stamp(row.time).replace('T', ' ')} UTC, {len(row.points):,} DDMs")
    bars = {_INCREMENT: "Analysis minus background", _ERROR: "Standard deviation", names[0]: "Wind speed"}
    for name in filter(bars.__contains__, names):
        last = _ANALYSIS if name in _SPEEDS else name
        axes = place_axes(
            figure, lefts[name] + _GAP, _BARS - 0.2, lefts[last] - lefts[name] + _SIDE - 2 * _GAP, 0.12
        )
        figure.colorbar(scales[name], axes, orientation="horizontal", label=f"{bars[name]} ({SPEED_UNIT})")
    return figure


def _view_around(centre: Position, radius_km: float) -> View:
    half_height = radius_km / KM_PER_DEGREE
    latitude = float(np.clip(centre[0], half_height - 90, 90 - half_height))
    south, north = latitude - half_height, latitude + half_height
    half_width = half_height * View(south, north, 0, 1).stretch
    return View(south, north, centre[1] - half_width, centre[1] + half_width)


def _arrow_places(view: View) -> tuple[np.ndarray, np.ndarray]:
    return view.samples((view.east - view.west) * ARROW_SPACING / _SIDE)


def _colour_scales(rows: Sequence[StormCycle], names: list[str]) -> dict[str, ScalarMappable]:
    """They reach the extremes, since a storm's core is a few nodes and is what the picture is for."""

    def top(*shown: str) -> float:
        return max(_peak(row.maps[name]) for row in rows for name in shown if name in row.maps) or 1.0

    speed = ScalarMappable(Normalize(0, top(*_SPEEDS)), SEQUENTIAL)
    scales = dict.fromkeys(_SPEEDS, speed)
    scales[_INCREMENT] = ScalarMappable(Normalize(-top(_INCREMENT), top(_INCREMENT)), DIVERGING)
    if _ERROR in names:
        scales[_ERROR] = ScalarMappable(Normalize(0, top(_ERROR)), "YlOrBr")
    return scales


def _draw_panel(axes: Axes, row: StormCycle, name: str, scale: ScalarMappable) -> None:
    low, high = scale.get_clim()
    axes.imshow(row.maps[name], scale.cmap, vmin=low, vmax=high, extent=row.view.extent, origin="lower")
    draw_basemap(axes, row.view, 1.25 * _SIDE)  # The labels are short enough to stand closer.
    axes.set_title(name, loc="left", fontsize=11, y=1)
    if name in _SPEEDS:
        latitude, longitude = _arrow_places(row.view)
        wind = np.where(is_land(latitude, longitude), np.nan, row.arrows[name])
        if np.isfinite(wind).any():
            draw_arrows(axes, latitude, longitude, wind, 0.6 * scale.get_clim()[1], "white")
    if name in _SPEEDS and (name == _TRUTH or not row.storms):
        axes.set_title(f"peak {_peak(row.maps[name]):.0f} {SPEED_UNIT}", loc="right", fontsize=9, y=1)
    if name in (_BACKGROUND, _ANALYSIS):
        _mark_storms(axes, row, name.lower())
    if name not in (_TRUTH, _ANALYSIS):  # There they would hide the storm.
        draw_tracks(
            axes, row.points, row.view, TRACKS_ON_SPEED if name in _SPEEDS else TRACKS_ON_INCREMENT, 1.3
        )


def _mark_storms(axes: Axes, row: StormCycle, source: str) -> None:
    """The centre, both radii, and in the analysis the centre that the background had."""
    view, edged = row.view, [withStroke(linewidth=1.4, foreground="black", alpha=0.4)]
    style: dict[str, Any] = {
        "color": "white",
        "linewidth": 0.7,
        "path_effects": edged,
        "scalex": False,
        "scaley": False,
    }

    def places(found: dict[str, float], km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        latitude, longitude = Cyclone(found["latitude"], found["longitude"]).degrees(km)
        return view.west + (longitude - view.west + 90) % 360 - 90, latitude

    for storm in row.storms:
        found = storm[source]
        axes.plot(*places(found, np.zeros(1)), "+", markersize=3, markeredgewidth=0.7, **style)
        for radius, dashes in (("radius_of_maximum_wind_km", "-"), ("radius_of_gales_km", "--")):
            axes.plot(*places(found, found[radius] * _CIRCLE), linestyle=dashes, **style)
        if source == "analysis":
            axes.plot(
                *places(storm["background"], np.zeros(1)), "x", markersize=4, markeredgewidth=0.8, **style
            )
    if row.storms:
        text = (
            "+ centre \u00b1{centre_error_km:.0f} km, peak {peak_wind:.0f} \u00b1{peak_wind_error:.0f} m/s\n"
            "\u2014 maximum wind at {radius_of_maximum_wind_km:.0f} "
            "\u00b1{radius_of_maximum_wind_error_km:.0f} km\n"
            "-- gales to {radius_of_gales_km:.0f} \u00b1{radius_of_gales_error_km:.0f} km"
        ).format(**row.storms[0][source])
        text += f"\n\u00d7 moved {row.storms[0]['moved_km']:.0f} km from here" * (source == "analysis")
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 2}
        axes.text(0.025, 0.025, text, transform=axes.transAxes, fontsize=7.5, va="bottom", bbox=box, zorder=9)


def _km_from(centre: Position, storm: dict[str, Any]) -> float:
    return Cyclone(*centre).distance_km(
        Cyclone(storm["background"]["latitude"], storm["background"]["longitude"])
    )


def _peak(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
