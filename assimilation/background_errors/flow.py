"""Background errors that follow the flow: larger where the background's wind changes quickly with distance.

A front or a cyclone that is a little out of place gives an error in proportion to the gradient. Real ASCAT
minus ECMWF grows as D = sqrt(1 + (growth G)^2), where G is the root of the summed squares of du/dx, du/dy,
dv/dx and dv/dy in m/s per 100 km. The covariance D B D has those sizes, and the correlations of B.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE, Lattice
from ..interfaces import BackgroundError
from ..places import east_and_north, nearest, positions_km
from ..settings import BackgroundErrorSettings
from .structure_functions import StructureFunctions

ASCAT_GROWTH = 0.2
"""In 100 km per m/s: the growth that ASCAT minus ECMWF shows."""
SMOOTHING_KM = 50.0
"""The standard deviation of the bell that G^2 is averaged over. It predicts ASCAT's departures best."""

_LATTICE_STEP = 0.375  # degrees; the growth was measured with differences over about this distance
_LEAST_COSINE = 0.2  # Nearer a pole, columns are so close that differences between them are rounding.
_PLANE_POINTS, _PLANE_RADIUS_KM = 9, 150.0
_PLANE_RIDGE_KM = 1.0  # leaves no slope across points that lie on a line
_FEW_NODES = 0.02  # of the grid's; see `Lattice.refined_at`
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


def rescaled_factor(factor: np.ndarray, scale: float, growth_scale: float) -> np.ndarray:
    """D = sqrt(1 + g^2) as sqrt(scale^2 + (growth_scale g)^2)."""
    return np.sqrt(scale**2 + np.maximum(factor * factor - 1, 0) * growth_scale**2)


class FlowDependentErrors:
    """The `BackgroundError` D B D, for any `base` B and one background (2, rows, columns) in m/s.

    With a `scale`, D = sqrt(scale^2 + (growth G)^2).
    """

    def __init__(
        self,
        base: BackgroundError,
        background: np.ndarray,
        grid: Grid,
        growth: float = ASCAT_GROWTH,
        scale: float = 1.0,
    ) -> None:
        self.base, self.grid, self._lattice = base, grid, Lattice.of(grid, _LATTICE_STEP)
        self._squared_gradient = _from_field(self._lattice, background) if growth else None
        self._resize(growth, scale)

    @classmethod
    def from_points(
        cls,
        base: BackgroundError,
        latitude: np.ndarray,
        longitude: np.ndarray,
        background: np.ndarray,
        grid: Grid,
        growth: float,
        scale: float = 1.0,
    ) -> Self:
        """For a background (2, points) that is known only at points in degrees, such as a swath's cells."""
        errors = cls(base, background, grid, 0.0)
        if growth:
            errors._squared_gradient = _from_points(errors._lattice, latitude, longitude, background)
        errors._resize(growth, scale)
        return errors

    def rescaled(self, scale: float, growth_scale: float = 1.0) -> Self:
        """A copy with this scale, and with the growth changed as `rescaled_factor` says."""
        errors = copy(self)
        if (scale, growth_scale) != (self.scale, self._growth_scale):
            errors._resize(self.growth, scale, growth_scale)
        return errors

    def with_share(self, share: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Self:
        """A copy that keeps this share of the gradient, given as a function of the axes in degrees."""
        errors, coarse = copy(self), self._lattice.coarse
        if self._squared_gradient is not None:
            errors._squared_gradient = (
                self._squared_gradient * share(coarse.latitudes, coarse.longitudes) ** 2
            )
            errors._resize(self.growth, self.scale, self._growth_scale)
        return errors

    def _resize(self, growth: float, scale: float, growth_scale: float = 1.0) -> None:
        self._growth_scale = growth_scale
        self.growth, self.scale, self._varies = (
            float(growth),
            float(scale),
            self._squared_gradient is not None,
        )
        self._coarse: np.ndarray | None = None
        self._factor: np.ndarray | None = None

    @property
    def factor(self) -> np.ndarray:
        """D (rows, columns). It is finite everywhere, even where the background is not."""
        if self._factor is None:
            self._factor = (
                self._lattice.refined(self._coarse_factor(), smoothly=True)
                if self._varies
                else np.broadcast_to(np.float32(self.scale), self.grid.shape)
            )
        return self._factor

    def _coarse_factor(self) -> np.ndarray:
        assert self._squared_gradient is not None, "the factor varies"
        if self._coarse is None:
            factor = error_factor(self._squared_gradient, self.growth)
            self._coarse = np.ascontiguousarray(rescaled_factor(factor, self.scale, self._growth_scale))
        return self._coarse

    def factor_at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The factor at points in degrees. Off the grid it is that of a wind without a gradient."""
        if not self._varies:
            return np.full(np.shape(latitude), self.scale)
        corners, shares = Lattice(self.grid, 1).stencil(latitude, longitude)
        if corners.size < _FEW_NODES * self.grid.rows * self.grid.columns:
            factor = self._lattice.refined_at(self._coarse_factor(), corners, smoothly=True)
        else:
            factor = self.factor.take(corners)
        return self.scale + (shares * (factor - self.scale)).sum(axis=0, dtype=np.float64)

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        multiply = self.base.among(nodes)
        if not self._varies and self.scale == 1:
            return multiply
        factor = self.factor.take(nodes) if self._varies else self.scale
        return lambda weights: factor * multiply(factor * weights)

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        if not self._varies:
            self.base.spread(nodes, self.scale**2 * weights, field)
            return
        increment = np.zeros(field.shape, np.float32)
        self.base.spread(nodes, self.factor.take(nodes) * weights, increment)
        increment *= self.factor
        field += increment


def squared_gradient_at(latitude: np.ndarray, longitude: np.ndarray, wind: np.ndarray) -> np.ndarray:
    """G^2, smoothed as it is on a grid, at scattered points that have a wind (2, points) in m/s."""
    lattice = Lattice.of(Grid.within(-90, 90, 0, 360, _LATTICE_STEP), _LATTICE_STEP)
    return lattice.coarse.interpolate(_from_points(lattice, latitude, longitude, wind), latitude, longitude)


def _from_field(lattice: Lattice, background: np.ndarray) -> np.ndarray:
    """G^2 on the lattice, from the differences between its neighbouring nodes."""
    coarse = lattice.coarse
    u, v = np.ascontiguousarray(background[:, :: lattice.stride, :: lattice.stride], np.float32)
    latitude = np.radians(coarse.latitudes)[:, None]
    # East and north turn from one meridian to the next, which is no change in the wind.
    turn = np.radians(coarse.step) * np.sin(latitude)
    cosine, sine = np.cos(turn).astype(np.float32), np.sin(turn).astype(np.float32)
    next_u, next_v = np.roll(u, -1, axis=1), np.roll(v, -1, axis=1)
    east = (cosine * next_u - sine * next_v - u) ** 2 + (sine * next_u + cosine * next_v - v) ** 2
    east /= np.maximum(np.cos(latitude), _LEAST_COSINE).astype(np.float32) ** 2
    if not coarse.periodic:
        east[:, -1] = np.nan
    north = np.full_like(u, np.nan)
    north[:-1] = np.diff(u, axis=0) ** 2 + np.diff(v, axis=0) ** 2
    total = np.zeros_like(u)
    for axis, squares in enumerate([north, east]):
        known = np.isfinite(squares)
        total += _local_mean(lattice, np.where(known, squares, 0), known, axis)
    return total / (coarse.step * KM_PER_DEGREE / 100) ** 2


def _from_points(
    lattice: Lattice, latitude: np.ndarray, longitude: np.ndarray, wind: np.ndarray
) -> np.ndarray:
    """G^2 on the lattice, from a plane fitted to the wind at the points nearest to each node."""
    positions, coarse = positions_km(latitude, longitude), lattice.coarse
    exact = np.array(lattice.locate(latitude, longitude))
    row, column = rounded = np.rint(exact).astype(np.int64)
    nearest_first = np.argsort(np.square(exact - rounded).sum(axis=0))
    column = column % coarse.columns if coarse.periodic else column
    nodes, chosen = np.unique(
        np.ravel_multi_index((row, column), coarse.shape, mode="clip")[nearest_first], return_index=True
    )
    chosen = nearest_first[chosen]
    distance, near = nearest(positions, positions[chosen], _PLANE_POINTS)
    near = np.where(distance < _PLANE_RADIUS_KM, near, chosen[:, None])
    axes = east_and_north(latitude, longitude)
    vectors = np.einsum("cp,pci->pi", wind, axes)  # in three dimensions, so that the poles are like anywhere
    across = axes[chosen].transpose(0, 2, 1)
    offsets, changes = positions[near] @ across, vectors[near] @ across
    offsets -= offsets.mean(axis=1, keepdims=True)
    transposed = offsets.transpose(0, 2, 1)
    slopes = np.linalg.solve(transposed @ offsets + _PLANE_RIDGE_KM**2 * np.eye(2), transposed @ changes)
    total, count = np.zeros((2, *coarse.shape), np.float32)
    total.flat[nodes], count.flat[nodes] = np.square(100 * slopes).sum(axis=(1, 2)), 1
    return _local_mean(lattice, total, count)


def _local_mean(
    lattice: Lattice, total: np.ndarray, count: np.ndarray, staggered: int | None = None
) -> np.ndarray:
    """From the sum and the number of the values at each node; 0 far from any."""
    # Differences across a cell and the spline smooth too, by variances of 1/4 and 1/3 cells squared.
    cells = SMOOTHING_KM / (lattice.coarse.step * KM_PER_DEGREE)
    width = float(np.sqrt(max(cells**2 - 1 / 4 - 1 / 3, 0.1)))
    total, count = (
        lattice.blurred(values.astype(np.float32, copy=False), width, staggered) for values in (total, count)
    )
    return total / np.maximum(count, 1e-6)
