"""The most probable sizes, given the levels and the prior, by Fisher scoring. Few data leave the prior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...physics.sea import Sea
from .levels import Levels
from .likelihood import Likelihood
from .sizes import Prior, Sizes
from .track_errors import SPACING_KM

_ITERATIONS = 10
_SETTLED = 3.0  # the squared length of the last step, in standard errors; the next would be far shorter
_LONGEST_STEP = 0.6  # in the logarithm of a size; others may move by two of their spreads
_CAUTION = 1.5  # standard errors
_NUDGE = 1e-4


class Estimate(NamedTuple):
    sizes: Sizes
    errors: dict[str, float]  # the standard error of each size that was free, or of its logarithm
    scale: float  # the factor on the background's error where it has no gradient
    scale_error: float  # of its logarithm

    @property
    def cautious_sea(self) -> Sea:
        """The sea to analyse with. Too much inertia magnifies the increments and too little only leaves
        some error in, so it is taken on the low side."""
        inertia = self.sizes.inertia - _CAUTION * self.errors.get("inertia", 0.0)
        return replace(self.sizes.sea, inertia=max(inertia, 0.0))


def spaced(levels: Levels) -> np.ndarray:
    """The rows that the sizes are estimated from."""
    place = np.cumsum(np.minimum(levels.distance, 1000.0))
    return np.flatnonzero(np.diff(place // SPACING_KM, prepend=-1))


def estimate_sizes(likelihood: Likelihood, prior: Prior) -> Estimate:
    levels, start = likelihood.levels, prior.start
    idle = {
        "wave_exponent": not levels.wave_anomaly.any(),
        "scatterometer_error": np.isnan(levels.scatterometer).all(),
    }
    free = {name: spread for name, spread in prior.spreads.items() if not idle.get(name)}
    if "offset" in free:
        residual = likelihood(start).residual[np.isnan(levels.scatterometer)]
        start = start._replace(offset=float(np.median(residual)))
    # A coordinate is the logarithm of a size, or else the size in units of its spread.
    unit = np.array([spread.deviation if spread.limits else np.nan for spread in free.values()])
    linear, first = np.isfinite(unit), np.array([getattr(start, name) for name in free])
    limits = np.array([spread.limits or (np.nan, np.nan) for spread in free.values()]).T
    lowest, highest = np.where(linear, (limits - first) / unit, [[-np.inf], [np.inf]])

    def sizes_at(point: np.ndarray) -> Sizes:
        values = np.where(linear, first + unit * point, first * np.exp(point))
        return start._replace(**dict(zip(free, values.tolist(), strict=True)))

    def forecasts(point: np.ndarray) -> np.ndarray:
        """The forecast errors, the logarithms of their variances, and the prior's departures."""
        sizes = sizes_at(point)
        residual, covariance = likelihood(sizes)
        own = covariance.forecast_errors(residual), np.log(covariance.forecast_variance)
        return np.concatenate([*own, prior.departures(sizes, likelihood.scale(sizes))])

    point, parts = np.zeros(len(free)), [len(levels), 2 * len(levels)]
    for _ in range(_ITERATIONS):
        here = forecasts(point)
        slopes = (np.stack([forecasts(point + step) for step in _NUDGE * np.eye(len(free))]) - here) / _NUDGE
        error, log_variance, departure = np.split(here, parts)
        by_error, by_variance, by_prior = np.split(slopes, parts, axis=1)
        weight = np.exp(-log_variance)
        gradient = (
            by_variance @ (1 - weight * error**2) / 2 + by_error @ (weight * error) + by_prior @ departure
        )
        information = (
            by_variance @ by_variance.T / 2 + (by_error * weight) @ by_error.T + by_prior @ by_prior.T
        )
        step = _bounded_step(information, gradient, lowest - point, highest - point)
        point = point + step / max(np.abs(step / np.where(linear, 2, _LONGEST_STEP)).max(), 1)
        if step @ information @ step < _SETTLED:
            break

    sizes, covariance = sizes_at(point), np.linalg.inv(information)
    # Rounding can leave a size just beyond the limit that it is held at.
    within = {name: np.clip(getattr(sizes, name), *each.limits) for name, each in free.items() if each.limits}
    sizes = sizes._replace(**{name: float(size) for name, size in within.items()})
    errors = np.sqrt(np.diag(covariance)) * np.where(linear, unit, 1)
    scale = likelihood.scale(sizes)
    rates = np.log([likelihood.scale(sizes_at(point + step)) / scale for step in _NUDGE * np.eye(len(free))])
    scale_error = 0.0 if prior.scale else float(np.sqrt(rates @ covariance @ rates) / _NUDGE)
    return Estimate(sizes, dict(zip(free, errors.tolist(), strict=True)), prior.scale or scale, scale_error)


def _bounded_step(
    information: np.ndarray, gradient: np.ndarray, lowest: np.ndarray, highest: np.ndarray
) -> np.ndarray:
    """Newton's step within the bounds. Sizes that would leave them are held there, one after another."""
    step, held = np.zeros(len(gradient)), np.zeros(len(gradient), bool)
    while True:
        right_side = gradient + information[:, held] @ step[held]
        step[~held] = -np.linalg.solve(information[np.ix_(~held, ~held)], right_side[~held])
        beyond = np.maximum(lowest - step, step - highest) * np.sqrt(np.diag(information))
        if beyond.max() <= 0:
            return step
        worst = beyond.argmax()
        step[worst], held[worst] = np.clip(step[worst], lowest[worst], highest[worst]), True
