"""Ridge reconditioning of many small covariance matrices, and solving with them.

A ridge adds the one number to the diagonal that brings the ratio of the largest eigenvalue to the smallest
down to a target. It also lifts negative eigenvalues, so what comes out is always positive definite.
"""

import numpy as np

from ...core.jit import inlined, kernel


def reconditioned(covariance: np.ndarray, condition: float) -> np.ndarray:
    """The plain form, for one matrix."""
    least, most = np.linalg.eigvalsh(covariance)[[0, -1]]
    return covariance + _ridge(least, most, condition) * np.eye(len(covariance))


@inlined
def _ridge(least: float, most: float, condition: float) -> float:
    return max((most - condition * least) / (condition - 1), 0.0)


@kernel
def factorise(
    places: np.ndarray, deviation: np.ndarray, terms: np.ndarray, speed: np.ndarray, condition: float
) -> np.ndarray:
    """The lower Cholesky factors, row after row, of n reconditioned covariances.

    Each is among the bins whose `places` (n, k) are not negative, with standard deviations (n, k) and
    the correlation A + B / speed + C / speed^2 of `terms` (3, k, k).
    """
    sizes = (places >= 0).sum(axis=1)
    factors, start = np.empty((sizes * (sizes + 1) // 2).sum(), np.float32), 0
    for k in np.flatnonzero(sizes):
        used, size, slowness = np.flatnonzero(places[k] >= 0), sizes[k], 1 / speed[k]
        matrix = np.empty((size, size), np.float32)
        for i in range(size):
            for j in range(i + 1):
                m, n = used[i], used[j]
                correlation = terms[0, m, n] + slowness * (terms[1, m, n] + slowness * terms[2, m, n])
                matrix[i, j] = matrix[j, i] = min(max(correlation, -1), 1) * deviation[k, m] * deviation[k, n]
        eigenvalues = np.linalg.eigvalsh(matrix)
        ridge = np.float32(_ridge(eigenvalues[0], eigenvalues[-1], condition))
        for i in range(size):
            matrix[i, i] += ridge
        lower = np.linalg.cholesky(matrix)
        for i in range(size):
            factors[start : start + i + 1] = lower[i, : i + 1]
            start += i + 1
    return factors


@kernel
def solve(places: np.ndarray, factors: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Each covariance's inverse times its maps (n, m, bins); zero away from its places."""
    result, start = np.zeros(maps.shape, np.float32), 0
    values = np.empty((maps.shape[1], places.shape[1]), np.float32)
    for k in range(len(maps)):
        used = places[k][places[k] >= 0]
        for i in range(len(used)):
            for m in range(len(values)):
                rest = maps[k, m, used[i]]
                for j in range(np.uint64(i)):
                    rest -= factors[np.uint64(start) + j] * values[m, j]
                values[m, i] = rest / factors[start + i]
            start += i + 1
        row = start
        for i in range(len(used) - 1, -1, -1):
            row -= i + 1
            for m in range(len(values)):
                found = result[k, m, used[i]] = values[m, i] / factors[row + i]
                for j in range(np.uint64(i)):
                    values[m, j] -= factors[np.uint64(row) + j] * found
    return result
