"""The mean and the covariance of the levels, given the background and the sizes, with the wind unknown.

The background's detail is its departure from its mean over the sea's memory. The sea shows only
(1 - inertia) (1 - false_detail) of it, and only 1 - inertia of the detail that the background lacks. So
DDMs alone can hardly tell a sluggish sea from a good background. A scatterometer's winds can.
False swings on longer scales flatten the level's answer to the background, and would be taken for swell.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...physics.sea import moderate_variance
from ...physics.slope_law import SlopeLaw
from ..background_errors.flow import rescaled_factor
from .levels import UPWIND_KM, Levels
from .markov import MarkovCovariance
from .response import response, speed_for
from .sizes import Sizes
from .track_errors import Effects, TrackErrors, WindProcesses, swell_effect

_LARGEST_DETAIL = 3.0  # standard deviations of the error; detail that stands out by more counts as that large
# The costly part of the likelihood does not depend on these, and is kept while they alone change.
_OF_POWER_ALONE = dict.fromkeys(
    ("offset", "sea_state", "sea_state_length_km", "calibration", "calibration_drift"), 0.0
)


class Expected(NamedTuple):
    residual: np.ndarray  # measured less expected
    covariance: MarkovCovariance


class Likelihood:
    """With `own_offsets`, each segment's level is taken about its own mean."""

    def __init__(self, levels: Levels, law: SlopeLaw, wind: WindProcesses, own_offsets: bool = False) -> None:
        self.levels, self._law, self._wind, self._own_offsets = levels, law, wind, own_offsets
        self._errors, self._direct = TrackErrors(levels, wind), np.isfinite(levels.scatterometer)
        self._detail = levels.speed - speed_for(law, levels.memory)
        relative = np.square(self._detail / levels.factor) / wind.detail_variance
        self._detail_variance = float(np.minimum(relative, _LARGEST_DETAIL**2).mean())
        self._of_wind_and_sea = lru_cache(len(Sizes._fields))(self._wind_and_sea)

    def scale(self, sizes: Sizes) -> float:
        """The factor on the background's whole error: on the detail that it lacks, and that it invents."""
        return float(np.sqrt(sizes.missing_scale**2 + sizes.false_detail**2 * self._detail_variance))

    def __call__(self, sizes: Sizes) -> Expected:
        residual, effects = self._of_wind_and_sea(sizes._replace(**_OF_POWER_ALONE))
        offset = np.where(self._direct, 0, sizes.offset)
        return Expected(residual - offset, self._errors.innovations(sizes, effects))

    def _wind_and_sea(self, sizes: Sizes) -> tuple[np.ndarray, Effects]:
        levels, law, inertia = self.levels, self._law, sizes.inertia
        scale = self.scale(sizes)
        factor = rescaled_factor(levels.factor, scale, sizes.growth_scale)
        missing = sizes.missing_scale / scale
        errors = np.stack([missing * factor, sizes.broad_scale * factor], axis=1) * self._wind.amplitudes
        # The short process is known mostly by scales of which the memory holds nothing.
        damped_errors = errors * (1 - inertia * (1 - self._wind.memory_share_of_change * [0, 1]))
        spread, false = np.sqrt(np.einsum("np,np->n", damped_errors, damped_errors)), sizes.false_detail
        wind_variance = levels.memory + inertia * sizes.lag_km / UPWIND_KM * levels.upwind
        wind_variance = wind_variance - sizes.false_swings * levels.swing
        wind_variance = wind_variance + (1 - inertia) * (1 - false) * (levels.wind_variance - levels.memory)
        swell = sizes.swell * moderate_variance(law) * levels.swell(sizes.wave_exponent)
        fit = response(law, speed_for(law, wind_variance), spread, 1 - sizes.swell, swell, across=spread)

        residual = levels.level - levels.elasticity * fit.mean
        if self._own_offsets:
            residual = residual - levels.segment_means(residual)
        effects = Effects(
            wind=(levels.elasticity * fit.slope)[:, None] * damped_errors,
            swell=swell_effect(levels, sizes, law, np.exp(fit.mean)),
            power=np.where(self._direct, 0.0, 1.0),
            noise=levels.noise + fit.residual,
        )
        if (direct := self._direct).any():
            residual[direct] = (levels.scatterometer - levels.speed + false * self._detail)[direct]
            effects.wind[direct], effects.swell[direct] = errors[direct], 0
            effects.noise[direct] = sizes.scatterometer_error**2
        return residual, effects
