"""Choosing among ambiguous winds (2, ..., solutions), which are NaN in unused slots."""

import numpy as np

NO_SOLUTION = -1
_INDISTINCT = 4.0  # two standard deviations


def penalties(residual: np.ndarray) -> np.ndarray:
    """Minus the log of each solution's probability over the likeliest's, for residuals (..., solutions).

    A residual is a squared distance in standard deviations. Solutions that fit nearly as well as the best, or
    have no residual, count as equally likely: small differences come from errors of the model function, which
    neighbours share, and would add up over a swath to evidence that is not there.
    """
    best = np.fmin.reduce(residual, axis=-1, keepdims=True)
    return np.fmax(residual - best - _INDISTINCT, 0) / 2


def squared_distances(solutions: np.ndarray, wind: np.ndarray) -> np.ndarray:
    """From a wind (2, ...) to each solution; infinite where either is missing."""
    squared = np.square(solutions - wind[..., None]).sum(axis=0)
    return np.where(np.isfinite(squared), squared, np.inf)


def cheapest(costs: np.ndarray) -> np.ndarray:
    """The index of the least cost (..., solutions), or `NO_SOLUTION` if none is finite."""
    return np.where(np.isfinite(costs).any(axis=-1), costs.argmin(axis=-1), NO_SOLUTION)


def closest(solutions: np.ndarray, wind: np.ndarray) -> np.ndarray:
    return cheapest(squared_distances(solutions, wind))


def chosen(solutions: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The winds (2, ...) at these indices."""
    winds = np.take_along_axis(solutions, index[None, ..., None], axis=-1)[..., 0]
    return np.where(index == NO_SOLUTION, np.nan, winds)


def has_match(
    solutions: np.ndarray, wind: np.ndarray, speed: float = 0.5, degrees: float = 10.0
) -> np.ndarray:
    """Whether any solution lies within `speed` m/s and `degrees` of a wind (2, ...)."""
    candidates, target = solutions[0] + 1j * solutions[1], (wind[0] + 1j * wind[1])[..., None]
    turn = np.abs(np.angle(candidates * np.conj(target), deg=True))
    return ((np.abs(np.abs(candidates) - np.abs(target)) <= speed) & (turn <= degrees)).any(axis=-1)
