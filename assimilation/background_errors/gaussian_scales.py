"""Background errors from structure functions: B is a sum of U U' over Gaussian scales.

U turns random eddies on a lattice over the sphere into winds (`eddies.py`). So B is symmetric and positive
semi-definite by construction, lengths are kilometres everywhere, poles and dateline included, and a product
costs in proportion to the observed nodes, whatever the size of the grid.
"""

from collections.abc import Callable

import numpy as np

from ...core.exceptions import InputError
from ...physics.constants import MEAN_EARTH_RADIUS
from ...physics.grid import Grid
from ..nodes import distinct_nodes
from . import square_root as eddies
from .structure_functions import GaussianScale, StructureFunctions, gaussian_mixture

LENGTH_LIMITS_KM = (10.0, 5000.0)
_RADIUS_KM = MEAN_EARTH_RADIUS / 1000
_NODES_PER_LENGTH = 8  # Wide scales are worked out on fewer nodes; between those 2 % of the variance is lost.

_Matrix = tuple[np.ndarray, np.ndarray, np.ndarray]  # sparse: row starts, columns, values


def gaussian_errors(
    grid: Grid,
    standard_deviation: float,
    stream_length_km: float,
    potential_length_km: float,
    divergent_share: float,
) -> "StructureErrors":
    """Errors of `standard_deviation` m/s in each component, with structure functions exp(-r^2 / length^2)."""
    if stream_length_km == potential_length_km:
        scales = [GaussianScale(stream_length_km, 1 - divergent_share, divergent_share)]
    else:
        scales = [
            GaussianScale(stream_length_km, 1 - divergent_share, 0.0),
            GaussianScale(potential_length_km, 0.0, divergent_share),
        ]
    return StructureErrors(grid, standard_deviation, scales)


def fitted_errors(grid: Grid, standard_deviation: float, functions: StructureFunctions) -> "StructureErrors":
    """Errors of `standard_deviation` m/s in each component, with measured structure functions."""
    scales = gaussian_mixture(functions)
    if not scales:
        raise InputError("the structure functions have no positive correlation; fit them on more orbits")
    return StructureErrors(grid, standard_deviation, scales)


class StructureErrors:
    """The `BackgroundError` of a sum of Gaussian scales."""

    def __init__(self, grid: Grid, standard_deviation: float, scales: list[GaussianScale]) -> None:
        shortest, longest = LENGTH_LIMITS_KM
        for scale in scales:
            if not shortest <= scale.length_km <= longest:
                raise InputError(
                    f"a structure function of {scale.length_km:g} km cannot be used; "
                    f"choose a length from {shortest:g} to {longest:g} km"
                )
            if not min(scale.rotational, scale.divergent) >= 0:
                raise InputError("a share of the variance is negative; choose a divergent share from 0 to 1")
        self._scales = [
            _Scale(grid, standard_deviation, scale) for scale in scales if scale.rotational + scale.divergent
        ]

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        parts = [_ScaleAtNodes(scale, nodes) for scale in self._scales]

        def multiply(weights: np.ndarray) -> np.ndarray:
            pull = _as_complex(weights)
            wind = np.zeros_like(pull)
            for part in parts:
                wind += part.winds(part.amplitudes(pull))
            return np.stack([wind.real, wind.imag])

        return multiply

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        for scale in self._scales:
            part = _ScaleAtNodes(scale, nodes)
            scale.paint(part.centres, part.amplitudes(_as_complex(weights)), field)


def _as_complex(wind: np.ndarray) -> np.ndarray:
    return (wind[0] + 1j * wind[1]).astype(np.complex128, copy=False)


class _Scale:
    """One Gaussian, worked out at every `stride`th node of the grid and bilinear between them."""

    def __init__(self, grid: Grid, standard_deviation: float, scale: GaussianScale) -> None:
        self.grid = grid
        self.variances = 2 * standard_deviation**2 * np.array([scale.divergent, scale.rotational])
        # Two bells of this width convolve to exp(-r^2 / length^2).
        self.lattice = eddies.lattice_for(scale.length_km / 2 / _RADIUS_KM)
        self.stride = max(1, int(scale.length_km / _NODES_PER_LENGTH / (np.radians(grid.step) * _RADIUS_KM)))
        rows, columns = ((size - 1) // self.stride + 1 + (self.stride > 1) for size in grid.shape)
        self.latitudes = np.radians(np.minimum(grid.south + grid.step * self.stride * np.arange(rows), 90))
        self.longitudes = np.radians(grid.west + grid.step * self.stride * np.arange(columns))

    def coarsen(self, nodes: np.ndarray) -> tuple[np.ndarray, _Matrix | None]:
        """The coarse nodes around these grid nodes, and the interpolation from them if one is needed."""
        if self.stride == 1:
            return nodes, None
        row, column = np.divmod(nodes, self.grid.columns)
        (low, up), (left, across) = np.divmod(row, self.stride), np.divmod(column, self.stride)
        up, across, columns = up / self.stride, across / self.stride, len(self.longitudes)
        corners = (low * columns + left)[:, None] + [0, 1, columns, columns + 1]
        shares = np.stack(
            [(1 - up) * (1 - across), (1 - up) * across, up * (1 - across), up * across], axis=1
        )
        coarse, positions = distinct_nodes(corners.ravel())
        return coarse, (4 * np.arange(len(nodes) + 1), positions, shares.ravel())

    def paint(self, centres: np.ndarray, amplitudes: np.ndarray, field: np.ndarray) -> None:
        shape = (2, len(self.latitudes), len(self.longitudes))
        canvas = field if self.stride == 1 else np.zeros(shape, np.float32)
        eddies.paint(self.lattice, centres, amplitudes, self.latitudes, self.longitudes, canvas)
        if self.stride > 1:
            eddies.add_refined(canvas, self.stride, field)


class _ScaleAtNodes:
    """U for one scale, between some grid nodes and the eddies that reach them."""

    def __init__(self, scale: _Scale, nodes: np.ndarray) -> None:
        coarse, self._refine = scale.coarsen(nodes)
        row, column = np.divmod(coarse, len(scale.longitudes))
        starts, centres, values = eddies.winds_of_eddies(
            scale.lattice, scale.latitudes[row], scale.longitudes[column]
        )
        self.centres, positions = distinct_nodes(centres)
        self._matrix = starts, positions, values
        self._variances = scale.variances
        self._coarse_nodes = len(coarse)

    def amplitudes(self, weights: np.ndarray) -> np.ndarray:
        """The eddies' variances times U' weights."""
        if self._refine:
            weights = eddies.adjoint_product(*self._refine, weights, self._coarse_nodes)
        amplitudes = eddies.adjoint_product(*self._matrix, weights, len(self.centres))
        amplitudes.real *= self._variances[0]
        amplitudes.imag *= self._variances[1]
        return amplitudes

    def winds(self, amplitudes: np.ndarray) -> np.ndarray:
        winds = eddies.product(*self._matrix, amplitudes)
        return eddies.product(*self._refine, winds) if self._refine else winds
