"""How observation minus background grows with the gradient G of the background's wind."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..assimilation.background_errors.flow import error_factor, squared_gradient_at

GRADIENT_EDGES = 2.0 ** np.arange(-1, 5.1, 0.5)
"""Between classes of G, in m/s per 100 km. The first class starts at 0 and the last has no end."""

_TRIALS = np.linspace(0, 1, 1001)  # of the growth
_LEAST_CELLS = 100  # in a class that counts
_LEAST_CONTRAST = 2.0  # the largest G of such a class over the least
_LEAST_GRADIENT = 2.0  # that the largest must reach; any growth is lost in the noise below it


class Growth(NamedTuple):
    """Departures have the standard deviation `level` sqrt(1 + (`growth` G)^2) in each component."""

    growth: float  # 100 km per m/s; NaN if the gradient varies too little to tell
    level: float  # m/s


def gradient_sums(
    latitude: np.ndarray, longitude: np.ndarray, background: np.ndarray, departure: np.ndarray
) -> np.ndarray:
    """By class of G: the count of cells, and the sums of G^2 and of the squared vector departure.

    Winds are (2, ...) in m/s, and NaN where unusable.
    """
    usable = np.isfinite(departure.sum(axis=0) + latitude + longitude)
    squared = squared_gradient_at(latitude[usable], longitude[usable], background[:, usable])
    usable[usable] = placed = np.isfinite(squared)
    classes = np.digitize(squared[placed], GRADIENT_EDGES**2)
    terms = None, squared[placed], np.square(departure[:, usable]).sum(axis=0)
    return np.stack([np.bincount(classes, values, len(GRADIENT_EDGES) + 1) for values in terms])


def gradient_table(swaths: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """For each class that holds cells: the RMS of G, the RMS of the vector departure, and the count."""
    sums = np.sum(swaths, axis=0)
    count, *squares = sums[:, sums[0] > 0]
    gradient, departure = np.sqrt(squares / count)
    return {"gradient": gradient, "vector_rms": departure, "gradient_cells": count}


def fit_growth(swaths: Sequence[np.ndarray]) -> Growth:
    """The likeliest growth for Gaussian departures, from the `gradient_sums` of some swaths."""
    gradient, departure, count = gradient_table(swaths).values()
    squared_gradient, squared_departure = gradient**2, count * departure**2
    filled = squared_gradient[count >= _LEAST_CELLS]
    if len(filled) < 2 or filled.max() < max(_LEAST_CONTRAST**2 * filled.min(), _LEAST_GRADIENT**2):
        return Growth(np.nan, np.nan)
    variance = np.array([error_factor(squared_gradient, trial) ** 2 for trial in _TRIALS])
    level = (squared_departure / variance).sum(axis=1) / (2 * count.sum())
    best = np.argmin(np.log(level) + np.log(variance) @ count / count.sum())
    return Growth(float(_TRIALS[best]), float(np.sqrt(level[best])))
