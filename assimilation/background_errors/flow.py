"""Background errors that follow the flow: larger where the background's wind changes quickly with distance.

A front or a cyclone that is a little out of place gives an error in proportion to the gradient. Real ASCAT
minus ECMWF grows as D = sqrt(1 + (growth G)^2), where G is the root of the summed squares of du/dx, du/dy,
dv/dx and dv/dy in m/s per 100 km. The covariance D B D has those sizes, and the correlations of B.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...physics.constants import MEAN_EARTH_RADIUS
from ...physics.grid import Grid
from ..interfaces import BackgroundError
from ..settings import BackgroundErrorSettings
from .structure_functions import StructureFunctions
from .two_level import spline_shares

ASCAT_GROWTH = 0.2
"""In 100 km per m/s: the growth that ASCAT minus ECMWF shows."""
SMOOTHING_KM = 50.0
"""The standard deviation of the bell that G^2 is averaged over. It predicts ASCAT's departures best."""

_KM_PER_DEGREE = np.radians(MEAN_EARTH_RADIUS / 1000)
_LATTICE_STEP = 0.375  # degrees; the growth was measured with differences over about this distance
_LEAST_COSINE = 0.2  # Nearer a pole, columns are so close that differences between them are rounding.
_LARGEST_FACTOR = 20.0  # No error is larger than the strongest winds.


def gradient_growth(settings: BackgroundErrorSettings, functions: StructureFunctions | None = None) -> float:
    """The growth in the settings, or else that of the fitted structure functions, or else ASCAT's."""
    if settings.gradient_growth is not None:
        return settings.gradient_growth
    if functions is not None and functions.gradient_growth is not None:
        return functions.gradient_growth
    return ASCAT_GROWTH


def error_factor(squared_gradient: np.ndarray, growth: float) -> np.ndarray:
    """D, from G^2 in (m/s per 100 km)^2."""
    return np.minimum(np.sqrt(1 + growth**2 * squared_gradient), _LARGEST_FACTOR)


class FlowDependentErrors:
    """The `BackgroundError` D B D, for any `base` B and one background (2, rows, columns) in m/s."""

    def __init__(
        self, base: BackgroundError, background: np.ndarray, grid: Grid, growth: float = ASCAT_GROWTH
    ) -> None:
        self.base, self.grid, self.growth = base, grid, growth
        self.factor = _factor(background, grid, growth) if growth else np.ones(grid.shape, np.float32)
        """D (rows, columns). It is finite everywhere, and 1 far from any background."""

    def factor_at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """D at points in degrees; 1 off the grid."""
        return np.nan_to_num(self.grid.interpolate(self.factor, latitude, longitude), copy=False, nan=1.0)

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        multiply = self.base.among(nodes)
        if not self.growth:
            return multiply
        factor = self.factor.take(nodes)
        return lambda weights: factor * multiply(factor * weights)

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        if not self.growth:
            return self.base.spread(nodes, weights, field)
        increment = np.zeros(field.shape, np.float32)
        self.base.spread(nodes, self.factor.take(nodes) * weights, increment)
        increment *= self.factor
        field += increment


def _factor(background: np.ndarray, grid: Grid, growth: float) -> np.ndarray:
    """D is found on every few nodes, and a cubic spline carries it to the rest without kinks."""
    stride = max(1, min(round(_LATTICE_STEP / grid.step), min(grid.shape) - 1))
    while grid.periodic and grid.columns % stride:
        stride -= 1
    step = stride * grid.step
    east, north = _squared_slopes(background[:, ::stride, ::stride], grid.latitudes[::stride], step, grid)
    # Differences across a cell and the spline smooth too, by variances of 1/4 and 1/3 cells squared.
    width = np.sqrt(max((SMOOTHING_KM / (step * _KM_PER_DEGREE)) ** 2 - 1 / 4 - 1 / 3, 0.1))
    coarse = error_factor(_smoothed(east, 1, width, grid) + _smoothed(north, 0, width, grid), growth)
    along_rows = _spline(grid.columns, stride, grid.periodic) @ coarse.T
    return _spline(grid.rows, stride, False) @ np.ascontiguousarray(along_rows.T)


def _squared_slopes(
    wind: np.ndarray, latitudes: np.ndarray, step: float, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """From each node to its neighbour in the east, and in the north; NaN where there is none."""
    u, v = np.ascontiguousarray(wind, np.float32)
    latitude = np.radians(latitudes)[:, None]
    # East and north turn from one meridian to the next, which is no change in the wind.
    turn = np.radians(step) * np.sin(latitude)
    cosine, sine = np.cos(turn).astype(np.float32), np.sin(turn).astype(np.float32)
    next_u, next_v = np.roll(u, -1, axis=1), np.roll(v, -1, axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        east = (cosine * next_u - sine * next_v - u) ** 2 + (sine * next_u + cosine * next_v - v) ** 2
        north = np.full_like(u, np.nan)
        north[:-1] = np.diff(u, axis=0) ** 2 + np.diff(v, axis=0) ** 2
    if not grid.periodic:
        east[:, -1] = np.nan
    hundreds_of_km = float(step * _KM_PER_DEGREE / 100)
    east /= (hundreds_of_km * np.maximum(np.cos(latitude), _LEAST_COSINE)).astype(np.float32) ** 2
    return east, north / hundreds_of_km**2


def _smoothed(values: np.ndarray, axis: int, width: float, grid: Grid) -> np.ndarray:
    """Local means at nodes of the finite values that lie half a cell beyond them along `axis`; 0 if none."""

    def blurred(field: np.ndarray) -> np.ndarray:
        rows, columns = (
            _bell(field.shape[along], width, along == axis, along == 1 and grid.periodic) for along in (0, 1)
        )
        return (columns @ (rows @ field).T).T

    known = np.isfinite(values)
    return blurred(np.where(known, values, 0)) / np.maximum(blurred(known.astype(np.float32)), 1e-6)


@lru_cache(maxsize=16)
def _bell(size: int, width: float, staggered: bool, periodic: bool) -> sparse.csr_array:
    reach = int(3 * width + 0.5) + staggered
    lags = np.arange(-reach, reach + 1 - staggered)
    weights = np.exp(-0.5 * ((lags + 0.5 * staggered) / width) ** 2)
    return _banded(
        np.arange(size)[:, None] + lags, np.tile(weights / weights.sum(), (size, 1)), size, periodic
    )


@lru_cache(maxsize=16)
def _spline(size: int, stride: int, periodic: bool) -> sparse.csr_array:
    """From every `stride`th of `size` nodes to all of them."""
    cell, phase = np.divmod(np.arange(size), stride)
    weights = spline_shares(stride)[phase]
    return _banded(cell[:, None] + np.arange(-1, 3), weights, -(-size // stride), periodic)


def _banded(sources: np.ndarray, weights: np.ndarray, size: int, periodic: bool) -> sparse.csr_array:
    """Weights (targets, taps) on `size` sources. Beyond an end they wrap round, or fall on the last."""
    sources = sources % size if periodic else np.clip(sources, 0, size - 1)
    starts = sources.shape[1] * np.arange(len(sources) + 1)
    return sparse.csr_array(
        (weights.astype(np.float32).ravel(), sources.ravel(), starts), (len(sources), size)
    )
