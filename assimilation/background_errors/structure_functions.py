"""Isotropic background errors as correlations of stream function and velocity potential (Daley 1991)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MIXTURE_LENGTHS_KM = 50.0 * 2.0 ** np.arange(7)
_NEGLIGIBLE_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class StructureFunctions:
    """Correlations of background errors at distances in km that rise from 0."""

    distance_km: np.ndarray
    stream: np.ndarray
    potential: np.ndarray
    longitudinal: np.ndarray
    """Of the wind along the line between two points. With `transverse`, the same functions in wind terms."""
    transverse: np.ndarray
    stream_length_km: float
    """L, from the curvature at 0. A Gaussian exp(-r^2 / R^2) has L = R / sqrt(2)."""
    potential_length_km: float
    divergent_share: float
    gradient_growth: float | None = None
    """How the errors grow with the background's gradient (see `flow`), if that was fitted."""


class GaussianScale(NamedTuple):
    """Shares of the wind's variance whose stream function or potential correlates as exp(-r^2 / length^2)."""

    length_km: float
    rotational: float
    divergent: float


def wind_correlations(scales: list[GaussianScale], distance_km: np.ndarray) -> np.ndarray:
    """Longitudinal and transverse correlations (2, distances): Vogelzang and Stoffelen (2012), equation 2."""
    total = np.zeros((2, len(distance_km)))
    for length, rotational, divergent in scales:
        squared = (distance_km / length) ** 2
        shapes = np.stack([np.exp(-squared), (1 - 2 * squared) * np.exp(-squared)])
        total += rotational * shapes + divergent * shapes[::-1]
    return total


def gaussian_mixture(functions: StructureFunctions) -> list[GaussianScale]:
    """The closest sum of Gaussians with shares that are not negative and add up to 1.

    Sampling noise leaves measured functions with some negative variance at some wavelengths, and no
    covariance has that. Distance 0 is left out, since it holds the observations' own noise too.
    """
    from scipy.optimize import nnls  # slow to import, and most runs never come here

    distance = functions.distance_km[1:]
    # Each doubling of distance counts alike, or the long noisy tail would decide the fit.
    emphasis = np.sqrt(np.gradient(distance) / distance)
    target = (np.stack([functions.longitudinal, functions.transverse])[:, 1:] * emphasis).ravel()

    def fit(stretch: float) -> tuple[np.ndarray, np.ndarray]:
        units = [
            GaussianScale(stretch * km, *part) for km in _MIXTURE_LENGTHS_KM for part in ((1, 0), (0, 1))
        ]
        basis = np.stack([(wind_correlations([unit], distance) * emphasis).ravel() for unit in units], axis=1)
        shares = nnls(basis, target)[0]
        return shares, basis @ shares - target

    # Sliding the ladder of lengths lets one rung meet a function that is nearly Gaussian.
    stretch = min(2.0 ** (np.arange(-8, 8) / 16), key=lambda stretch: np.square(fit(stretch)[1]).sum())
    shares = fit(stretch)[0].reshape(-1, 2)
    kept = shares.sum(axis=1) > _NEGLIGIBLE_SHARE * shares.sum()
    return [
        GaussianScale(float(stretch * km), *map(float, pair / shares[kept].sum()))
        for km, pair in zip(_MIXTURE_LENGTHS_KM[kept], shares[kept], strict=True)
    ]
