"""The mean and covariance of a few unknowns whose cost may have several minima, by importance sampling.

Each round draws from a Gaussian round the weighted draws so far, and all rounds count together (Cornuet and
others, 2012). The draws are the same every time, so the result changes smoothly with the cost.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_DRAWS = 256
_EFFECTIVE = 40.0  # draws; the cost is softened until that many share the weight
_WIDER = 1.5  # times the covariance so far
_MOST_ROUNDS = 12
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)  # Multiples of their roots fill a cube evenly.


class Gaussian(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    def draws(self, count: int, stream: int = 0) -> np.ndarray:
        """(count, unknowns), with exactly this mean and covariance."""
        return self.mean + _standard(count, len(self.mean), stream) @ np.linalg.cholesky(self.covariance).T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Without the power of 2 pi."""
        root = np.linalg.cholesky(self.covariance)
        return (
            -np.square((points - self.mean) @ np.linalg.inv(root).T).sum(axis=1) / 2
            - np.log(np.diag(root)).sum()
        )


def posterior(
    cost: Callable[[np.ndarray], np.ndarray], prior: Gaussian, guess: Gaussian | None = None
) -> tuple[Gaussian, float]:
    """For the density prior x exp(-cost), of points (n, unknowns). Also gives the log of its integral."""
    proposals = [prior] if guess is None else [prior, Gaussian(guess.mean, 2 * _WIDER * guess.covariance)]
    points, costs, settled = np.empty((0, len(prior.mean))), np.empty(0), 0
    while True:
        new = np.vstack([proposals[k].draws(_DRAWS, k) for k in range(len(points) // _DRAWS, len(proposals))])
        points, costs = np.vstack([points, new]), np.append(costs, cost(new))
        drawn = np.logaddexp.reduce([each.log_density(points) for each in proposals]) - np.log(len(proposals))
        base = prior.log_density(points) - drawn
        share = _softening(base, costs)
        weights = _normalised(base - share * costs)
        mean = weights @ points
        spread = (weights * (points - mean).T) @ (points - mean) / (1 - weights @ weights + 1e-9)
        found, settled = Gaussian(mean, spread + 1e-5 * prior.covariance), settled + (share == 1)
        if settled == 2 or len(proposals) == _MOST_ROUNDS:
            return found, float(np.logaddexp.reduce(base - costs) - np.log(len(points)))
        proposals.append(Gaussian(mean, _WIDER * found.covariance))


def _softening(base: np.ndarray, costs: np.ndarray) -> float:
    """The largest factor up to 1 on the costs that leaves enough effective draws."""

    def enough(share: float) -> bool:
        return bool(np.square(_normalised(base - share * costs)).sum() < 1 / _EFFECTIVE)

    if enough(1.0):
        return 1.0
    low, high = -12.0, 0.0
    for _ in range(20):
        low, high = ((low + high) / 2, high) if enough(np.exp((low + high) / 2)) else (low, (low + high) / 2)
    return float(np.exp(low))


def _normalised(logarithms: np.ndarray) -> np.ndarray:
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


@cache
def _standard(count: int, unknowns: int, stream: int) -> np.ndarray:
    """More even than random ones, and in opposite pairs, so that a cost which says nothing moves nothing."""
    steps = np.sqrt(_PRIMES[:unknowns])
    half = ndtri((np.arange(count // 2)[:, None] + stream * count + 1) * steps % 1)
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])
