"""The two things the solver knows: observation terms and background error models.

The cost is J = 1/2 d' B^-1 d + the sum of the terms' costs, for a wind increment d in m/s.
Winds at nodes have the shape (2, nodes): eastward, then northward.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Quadratic:
    """A term's cost at one state, with its exact gradient and an approximate curvature.

    `curvature(wind_step, parameter_step)` applies a symmetric positive semi-definite stand-in for the
    Hessian and returns both parts. It sets how fast the solver converges, not where.
    """

    cost: float
    wind_gradient: np.ndarray
    curvature: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    parameter_gradient: np.ndarray = field(default_factory=lambda: np.zeros(0))


class ObservationTerm(Protocol):
    """One kind of observation in one cycle."""

    name: str
    count: int
    """How many observations it holds."""
    nodes: np.ndarray
    """The grid nodes that it reads: int64, sorted and unique. The background is finite at all of them."""
    parameter_variance: np.ndarray
    """Prior variances of its own control variables, which start from zero. Empty for most kinds."""

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        """Half the weighted squared misfit for the whole wind (m/s) at `nodes`."""
        ...


class BackgroundError(Protocol):
    """The covariance B of background wind errors on one grid, in (m/s)^2."""

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplication by B restricted to sorted, unique nodes: (2, nodes) in and out."""
        ...

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        """Add B times the weights at those nodes to a float32 field (2, rows, columns)."""
        ...


@dataclass(frozen=True)
class Coverage:
    """Places where observations have lowered the error of the wind speed. All four arrays are (places,).

    A group is a set of observations that were weighed together, such as a track or a swath. At each of its
    places, that group alone removes the share `explained`, from 0 to 1, of the background's error variance.
    """

    latitude: np.ndarray  # degrees
    longitude: np.ndarray
    explained: np.ndarray
    group: np.ndarray  # integers, which mean nothing outside this coverage
