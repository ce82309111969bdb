"""Bias and RMSD on plain arrays, with intervals from resampling whole tracks.

Errors along a track are strongly correlated, so resampling single points would give far too narrow intervals.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

CONFIDENCE = 0.95
RESAMPLES = 1000
FEWEST_GROUPS = 5  # with fewer, resampling says nothing
WIND_BANDS = {"below_5": (0, 5), "5_to_10": (5, 10), "10_to_15": (10, 15), "above_15": (15, np.inf)}
_DRAWS_AT_ONCE = 4_000_000

Interval = tuple[float, float]


@dataclass(frozen=True)
class Score:
    """Estimate minus reference; NaN without pairs, and intervals also with too few groups."""

    count: int
    groups: int
    bias: float
    bias_interval: Interval
    rmsd: float
    rmsd_interval: Interval
    rmsd_change: float
    """From the RMSD of the first estimate, on the same points."""
    rmsd_change_interval: Interval


class Tally:
    """Sums by group (a track) of several estimates' differences. Memory grows with groups, not points."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._groups: list[np.ndarray] = []
        self._sums: list[np.ndarray] = []  # (groups, 1 + 2 estimates): count, sums, sums of squares

    def add(self, group: np.ndarray, differences: Mapping[str, np.ndarray]) -> None:
        """Count the points at which every difference is finite. A group may come again in a later call."""
        self._names = list(differences)
        values = np.array(list(differences.values()), np.float64)
        paired = np.isfinite(values).all(axis=0)
        values = values[:, paired]
        groups, sums = _sum_by(group[paired], np.vstack([np.ones(paired.sum()), values, values**2]).T)
        self._groups.append(groups)
        self._sums.append(sums)

    def scores(self, resamples: int = RESAMPLES) -> dict[str, Score]:
        """By estimate. The draws are seeded and the same for all, so that their changes are paired."""
        if not self._names:
            return {}
        groups, sums = _sum_by(np.concatenate(self._groups), np.concatenate(self._sums))
        figures = _figures(sums.sum(axis=0))
        limits = np.full((2, *figures.shape), np.nan)
        if resamples and len(groups) >= FEWEST_GROUPS:
            tail = (1 - CONFIDENCE) / 2
            limits = np.quantile(_figures(_resampled(sums, resamples)), [tail, 1 - tail], axis=0)
        count, scores = int(sums[:, 0].sum()), {}
        for index, name in enumerate(self._names):
            bias, rmsd, change = figures[:, index].tolist()
            of_bias, of_rmsd, of_change = ((low, high) for low, high in limits[..., index].T.tolist())
            scores[name] = Score(count, len(groups), bias, of_bias, rmsd, of_rmsd, change, of_change)
        return scores


def direction_difference(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Degrees clockwise from the reference to the estimate, within 180, for winds (2, ...)."""
    turn = np.degrees(np.arctan2(estimate[0], estimate[1]) - np.arctan2(reference[0], reference[1]))
    return (turn + 180) % 360 - 180


def _sum_by(group: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    groups, index = np.unique(group, return_inverse=True)
    return groups, np.stack([np.bincount(index, column, len(groups)) for column in values.T], axis=-1)


def _figures(sums: np.ndarray) -> np.ndarray:
    """Bias, RMSD and its change, (..., 3, estimates)."""
    with np.errstate(invalid="ignore"):
        bias, square = np.split(sums[..., 1:] / sums[..., :1], 2, axis=-1)
    rmsd = np.sqrt(square)
    return np.stack([bias, rmsd, rmsd - rmsd[..., :1]], axis=-2)


def _resampled(sums: np.ndarray, resamples: int) -> np.ndarray:
    random, groups = np.random.default_rng(0), len(sums)
    step, totals = max(1, _DRAWS_AT_ONCE // groups), []
    for done in range(0, resamples, step):
        draws = random.integers(groups, size=(min(step, resamples - done), groups))
        totals.append(np.array([np.bincount(draw, minlength=groups) for draw in draws], float) @ sums)
    return np.concatenate(totals)
