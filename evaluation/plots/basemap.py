"""A latitude-longitude panel with land and coastlines, which may lie across any meridian."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, MultipleLocator
from scipy.ndimage import gaussian_filter

from ...core.regions import in_region
from ...formats.products.tracks import Points
from ..land import STEP, is_land

_LAND, _COAST = "#e4e0d8", "#55524c"
_TICK_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)  # degrees
_MOST_SAMPLES = 1200  # along a side; a panel has no more pixels


@dataclass(frozen=True)
class View:
    """Edges in degrees. East exceeds west, and may exceed 180."""

    south: float
    north: float
    west: float
    east: float

    @property
    def stretch(self) -> float:
        """The length of a degree of latitude over one of longitude, at the middle of the view."""
        return 1 / max(np.cos(np.radians((self.south + self.north) / 2)), 0.25)

    @property
    def shape(self) -> float:
        """Width over height, on paper."""
        return (self.east - self.west) / ((self.north - self.south) * self.stretch)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self.west, self.east, self.south, self.north

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.south, self.north, self.west, self.east

    def holds(self, points: Points) -> np.ndarray:
        return in_region(points.latitude, points.longitude, self.bounds)

    def unwrapped(self, longitude: np.ndarray) -> np.ndarray:
        return self.west + (longitude - self.west) % 360

    def samples(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes, both (rows, columns), of the centres of tiles about `step` wide."""
        step = max(step, (self.east - self.west) / _MOST_SAMPLES)
        latitude, longitude = (
            low + (np.arange(count := max(2, round((high - low) / step))) + 0.5) * (high - low) / count
            for low, high in ((self.south, self.north), (self.west, self.east))
        )
        return tuple(np.meshgrid(latitude, longitude, indexing="ij"))  # type: ignore[return-value]


def draw_basemap(axes: Axes, view: View, inches: float) -> None:
    """On a panel that is `inches` wide. Land covers the images drawn before."""
    latitude, longitude = view.samples(STEP / 2)
    land = is_land(latitude, longitude)
    if land.any():
        # Smoothing rounds off the mask's square cells.
        smooth = gaussian_filter(land.astype(np.float32), 1.2 if view.east - view.west < 60 else 0.8)
        shades = ListedColormap([_LAND])
        axes.imshow(np.ma.masked_less(smooth, 0.5), shades, extent=view.extent, origin="lower", zorder=1)
        if smooth.min() < 0.5 < smooth.max():
            axes.contour(longitude, latitude, smooth, [0.5], colors=_COAST, linewidths=0.45, zorder=2)
    axes.set(xlim=view.extent[:2], ylim=view.extent[2:], aspect=view.stretch)
    axes.xaxis.set_major_locator(_ticks(view.east - view.west, inches))
    axes.yaxis.set_major_locator(_ticks(view.north - view.south, 1.3 * inches / view.shape))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees((value + 180) % 360 - 180, "EW")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees(value, "NS")))
    axes.tick_params(labelsize=9, length=2.5)


def _ticks(span: float, inches: float) -> MultipleLocator:
    """Steps divide 180, so that labels stay round past the dateline."""
    return MultipleLocator(next((step for step in _TICK_STEPS if step / span * inches >= 0.7), 90))


def _degrees(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"
