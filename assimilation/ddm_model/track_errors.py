"""The covariance of the levels' innovations along a track.

    innovation = background's error + swell + sea state + calibration + noise

Each of the first four is a smooth random process. The sea state is what multiplies the slope variance and
is neither wind nor swell. Calibration drifts slowly, and starts afresh after each step in power.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...physics.sea import MEMORY_KM, SWELL_IN_WAVES, SWELL_KM, SWELL_VARIATION, moderate_variance
from ...physics.slope_law import SlopeLaw
from ..background_errors.speed import SpeedCovariance
from .levels import Levels
from .markov import MarkovCovariance, correlation, transitions
from .sizes import Sizes

WIND, CALIBRATION = slice(0, 2), -1
"""Where these stand among the processes of `TrackErrors.innovations`."""

SPACING_KM = 120.0
"""Between the levels that sizes are estimated from. Closer ones mostly tell how smooth the footprint makes
the wind, which the model only approximates, and that would distort the sizes at the scales that matter."""

_FOOTPRINT_KM = 15.0  # A map averages the wind over about this radius.
_LENGTHS_KM = np.geomspace(20, 1500, 16)
_MATERN_OVER_GAUSSIAN = 1.1  # the ratio of their lengths at which the two correlations are most alike
# At a front or in a storm the sea is further from settling, so its state grows as this power of the
# flow-dependent factor. It stops growing where it would hide a misplaced cyclone.
_SEA_STATE_EXPONENT, _MOST_SEA_STATE_GROWTH = 0.25, 1.4
STEP_ERROR = 0.35  # 1.5 dB. Either side of a step may be the right one, so neither is trusted.
_UNRESOLVED = 0.1  # the share of the wind's effect that lies in scales finer than a superobservation


class WindProcesses(NamedTuple):
    """The background's speed error over a footprint, as a short and a long process along a track."""

    lengths_km: np.ndarray
    amplitudes: np.ndarray  # m/s
    memory_share: np.ndarray  # the regression on each of its own mean over the sea's memory
    memory_share_of_change: np.ndarray  # the same for its change over `SPACING_KM`
    detail_variance: float  # (m/s)^2, of the error less that mean


@lru_cache(maxsize=16)
def wind_processes(covariance: SpeedCovariance) -> WindProcesses:
    """The pair that comes nearest to a covariance by distance."""
    distance = np.arange(12.5, 1000, 12.5) - 6.25
    target = covariance(np.hypot(distance, _FOOTPRINT_KM))
    pairs = np.transpose(np.triu_indices(len(_LENGTHS_KM), 1))
    curves = correlation(distance, _LENGTHS_KM[:, None])[pairs]
    variances = np.maximum(np.linalg.solve(curves @ curves.mT, (curves @ target)[..., None]), 0)
    best = np.square((variances * curves).sum(axis=1) - target).sum(axis=1).argmin()
    variance, lengths = variances[best, :, 0], _LENGTHS_KM[pairs[best]]
    # The memory's correlation with the wind at its centre and one spacing off, and that with itself.
    once, further, twice = (
        _mean_correlation(lengths, *each)
        for each in ((MEMORY_KM, 0.0), (MEMORY_KM, SPACING_KM), (np.sqrt(2) * MEMORY_KM, 0.0))
    )
    change = (once - further) / (1 - correlation(np.array(SPACING_KM), lengths))
    return WindProcesses(lengths, np.sqrt(variance), once, change, variance @ (1 - 2 * once + twice))


def _mean_correlation(lengths_km: np.ndarray, bell_km: float, offset_km: float) -> np.ndarray:
    """Of a point with the points of a bell whose centre lies so far from it."""
    steps = np.linspace(-4, 4, 81)
    bell = np.exp(-(steps**2 + steps[:, None] ** 2) / 2)
    distance = np.hypot(bell_km * steps + offset_km, bell_km * steps[:, None])
    return (correlation(distance, lengths_km[:, None, None]) * bell).sum(axis=(1, 2)) / bell.sum()


class Effects(NamedTuple):
    """What one standard deviation of each source does to the level, or to a scatterometer's speed."""

    wind: np.ndarray  # (n, 2), for each of the `WindProcesses`
    swell: np.ndarray
    power: np.ndarray  # 1 for a level and 0 for a speed
    noise: np.ndarray  # a variance


def swell_effect(levels: Levels, sizes: Sizes, law: SlopeLaw, variance: np.ndarray) -> np.ndarray:
    """On the level of a sea with that slope variance. Wave heights leave less of the swell unknown."""
    unknown = SWELL_VARIATION * np.sqrt(1 - SWELL_IN_WAVES * levels.swell_visibility)
    usual = sizes.swell * moderate_variance(law) * levels.swell(sizes.wave_exponent)
    return levels.elasticity * unknown * usual / variance


class TrackErrors:
    """Covariances for one set of levels, at any sizes. `weight` divides all but the wind's."""

    def __init__(self, levels: Levels, wind: WindProcesses, weight: float = 1.0) -> None:
        self._levels, self._wind, self._weight = levels, wind, weight
        self._sea_state_growth = np.minimum(levels.factor**_SEA_STATE_EXPONENT, _MOST_SEA_STATE_GROWTH)
        self._along: Callable[[float], np.ndarray] = cache(lambda km: transitions(levels.distance, km))
        self._in_segment = cache(lambda km: transitions(levels.distance_in_segment, km))

    def own(self, sizes: Sizes, effects: Effects) -> MarkovCovariance:
        """R, of the errors that no other track shares: the sea state, the calibration and the noise."""
        return MarkovCovariance(*self._own(sizes, effects))

    def innovations(self, sizes: Sizes, effects: Effects) -> MarkovCovariance:
        """Of everything, as if each track were alone. The wind and the swell come before those of `own`."""
        steps, loadings, noise = self._own(sizes, effects)
        shared = [self._along(km) for km in (*self._wind.lengths_km, _MATERN_OVER_GAUSSIAN * SWELL_KM)]
        swell = effects.swell / np.sqrt(self._weight)
        return MarkovCovariance(shared + steps, np.column_stack([effects.wind, swell, loadings]), noise)

    def _own(self, sizes: Sizes, effects: Effects) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        # A process of that length has that drift.
        length = np.clip(1000 * np.sqrt(3) * sizes.calibration / max(sizes.calibration_drift, 1e-9), 300, 1e7)
        steps = [self._along(sizes.sea_state_length_km), self._in_segment(length)]
        calibration = np.where(
            self._levels.stepped, np.hypot(sizes.calibration, STEP_ERROR), sizes.calibration
        )
        loadings = np.stack(
            [sizes.sea_state * self._sea_state_growth * effects.power, calibration * effects.power], axis=1
        )
        noise = effects.noise + _UNRESOLVED**2 * np.einsum("np,np->n", effects.wind, effects.wind)
        return steps, loadings / np.sqrt(self._weight), noise / self._weight
