"""Curves as one cubic for each of many equal intervals, which is how the kernels read them."""

from collections.abc import Callable

import numpy as np

# Just inside the edges, so that a curve may jump on an edge.
_FRACTIONS = np.array([1e-9, 0.25, 0.75, 1 - 1e-9])


def fit_cubics(
    curve: Callable[[np.ndarray], np.ndarray], first: float, step: float, count: int
) -> np.ndarray:
    """The coefficients (count, 4) of the rising powers of the fraction of each interval."""
    values = curve(first + step * (np.arange(count) + _FRACTIONS[:, None]))
    return np.linalg.solve(np.vander(_FRACTIONS, increasing=True), values).T.copy()
