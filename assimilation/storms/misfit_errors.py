"""The covariance of a cyclone's misfits: all that no change of the whole cyclone can mend.

A fit is only as good as its sea. So beside the errors of any track, the sea's memory and the slope law in
strong winds are both taken to be wrong, in ways that every track through the storm shares.
"""

from collections.abc import Sequence

import numpy as np

from ...physics.sea import SWELL_KM
from ..background_errors.speed import SpeedCovariance
from ..ddm_model.markov import correlation
from ..ddm_model.sizes import Sizes
from ..ddm_model.track_errors import STEP_ERROR, wind_processes
from .sightings import Effects, Rows, Sighting
from .vortex import fading

GRADIENT_SHARE_IF_WRONG, GRADIENT_SHARE_IF_RIGHT = 0.45, 0.08
"""The share of the error that grows with the gradient which is left in a cyclone: once it has been changed as
a whole, and if it needed no change."""

_SHAPE_KM, _SHAPE_HOURS = 70.0, 12.0  # over which what is left stays alike, moving with the storm
_SEEN_SHARE = 0.35  # of that, by a DDM; most of it lies in the eyewall, on scales below the footprint
_MEMORY_ERROR, _MEMORY_KM = 0.2, 100.0  # of what the sea's memory does to a level
_LAW_ERROR = 0.05  # of what strong winds do to a level, or of a retrieved wind
_UNRESOLVED = 0.3  # of the wind's error, that neighbours do not share
_LEAST_NOISE = 0.01  # of a level


class MisfitErrors:
    """For all the sightings of one cyclone. `growth` and `hours` are those of the background's errors."""

    def __init__(
        self, sightings: Sequence[Sighting], wind: SpeedCovariance, growth: float, hours: float, weight: float
    ) -> None:
        self._sightings, self._growth, self._weight = sightings, growth, weight
        self.rows = rows = Rows.concatenate([each.rows for each in sightings])
        source = np.repeat(np.arange(len(sightings)), [len(each.rows) for each in sightings])
        self._same_group = (source == source[:, None]) & (rows.group == rows.group[:, None])
        fixed = sightings[0].vortex.cyclone.places(rows.latitude, rows.longitude).astype(np.complex64)
        moving, time = rows.place.astype(np.complex64), rows.hours.astype(np.float32)
        self._km, in_storm, apart = (np.abs(each - each[:, None]) for each in (fixed, moving, time))
        self._error = np.sqrt(wind.variance)
        # Unlike B's own profile, these are sure to be positive definite in two dimensions.
        lengths, amplitudes = wind_processes(wind)[:2]
        shares = (amplitudes**2 / np.square(amplitudes).sum()).tolist()
        along = sum(
            share * correlation(self._km, km) for share, km in zip(shares, lengths.tolist(), strict=True)
        )
        self._weather = along * np.exp(-apart / hours)
        self._shape = correlation(in_storm, _SHAPE_KM) * np.exp(-apart / _SHAPE_HOURS)
        self._memory = correlation(in_storm, _MEMORY_KM)
        self._swell = np.exp(-0.5 * np.square(self._km / SWELL_KM))

    def __call__(self, change: np.ndarray, sizes: Sizes, gradient_share: float) -> np.ndarray:
        """About one change, with the share `gradient_share` of the errors that grow with the gradient."""
        rows, parts = self.rows, [each.effects(change, sizes) for each in self._sightings]
        wind, power, swell, memory, storm = Effects(*map(np.concatenate, zip(*parts, strict=True)))
        steepness = np.concatenate(
            [each.vortex.steepness(change, each.rows.place) for each in self._sightings]
        )
        inside = fading(np.abs(rows.place))
        in_storm = (
            wind
            * self._error
            * gradient_share
            * self._growth
            * steepness
            * inside
            * (1 - (1 - _SEEN_SHARE) * power)
        )
        around = wind * self._error * np.sqrt(1 + (1 - inside) * np.maximum(rows.factor**2 - 1, 0))
        calibration = np.hypot(sizes.calibration, STEP_ERROR * rows.stepped) * power
        drift = np.exp(
            -0.5
            * np.square(self._km * np.float32(sizes.calibration_drift / max(sizes.calibration, 1e-3) / 1000))
        )
        sea_state = _outer(sizes.sea_state * power) * correlation(self._km, sizes.sea_state_length_km)
        own = self._same_group * (_outer(calibration) * drift + sea_state) + _outer(swell) * self._swell
        own += _outer(_MEMORY_ERROR * memory) * self._memory
        own += _outer(_LAW_ERROR * storm * power) + _outer(_LAW_ERROR * storm * (1 - power))
        covariance = (
            own.astype(np.float64) / self._weight
            + _outer(around) * self._weather
            + _outer(in_storm) * self._shape
        )
        unresolved = _UNRESOLVED**2 * (np.abs(around) ** 2 + np.abs(in_storm) ** 2)
        covariance[np.diag_indices(len(rows))] += (
            rows.noise + power * _LEAST_NOISE**2
        ) / self._weight + unresolved
        return covariance


def _outer(effect: np.ndarray) -> np.ndarray:
    """The products of each pair of effects; of complex ones, as vectors."""
    parts = np.stack([effect.real, effect.imag], axis=1).astype(np.float32)
    return parts @ parts.T
