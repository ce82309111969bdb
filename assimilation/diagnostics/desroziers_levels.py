"""Desroziers' diagnostics for superobservations, from the level of each map.

The level is the logarithm of measured over modelled power, less the offset that all tracks share. Divided
by its derivative it is a departure in wind speed. Tracks whose power jumps are left out, since the analysis
gives them an error of their own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..method import Analysis, Method
from ..quality.screening import Screened, wind_speed
from ..terms.features import Features
from .desroziers import Sums


@dataclass(frozen=True)
class LevelDepartures:
    """One cycle's superobservations against its background, for one error model and any weights."""

    background: np.ndarray  # (2, nodes), m/s, at the nodes of the features
    features: Features
    screened: Screened

    @classmethod
    def of(cls, method: Method, background: np.ndarray, screened: Screened) -> Self:
        assert screened.superobservations is not None, "maps are averaged along their tracks"
        features = Features.of(
            screened.superobservations,
            method.operator,
            method.ddm_errors,
            method.grid,
            wind_speed(background),
            method.settings.ddm,
        )
        return cls(background.reshape(2, -1)[:, features.nodes], features, screened)

    def sums(self, analysis: Analysis, method: Method) -> np.ndarray:
        """As `Departures.sums` gives them, with each superobservation in the place of a DDM."""
        means, features, found = self.screened.superobservations, self.features, analysis.diagnostics
        assert means is not None and analysis.errors is not None, "an analysis along tracks has both"
        increment = analysis.increment.reshape(2, -1)[:, features.nodes]
        moved = self._level_change(wind_speed(self.background + increment) - wind_speed(self.background))
        before = features.innovation[0] - found["offset_db"] * np.log(10) / 10
        information = self._level_change(np.ones(len(features.nodes))) ** 2
        variance = (
            found["sea_state"] ** 2 + found["calibration"] ** 2 + found["noise_factor"] * features.noise[0]
        )
        factor = analysis.errors.factor_at(means.latitude, means.longitude)

        steady = np.bincount(means.track, means.after_step)[means.track] == 0
        count = len(self.screened.accepted)
        return np.array(
            Sums(
                ddms=count,
                information=information[steady].sum(),
                observation_assumed=variance[steady].sum() / method.settings.ddm.weight,
                observation=((before - moved) * before)[steady].sum(),
                background_assumed=method.speed_covariance.variance * (factor**2 * information)[steady].sum(),
                background=(moved * before)[steady].sum(),
                bins=count,
                misfit=count * found["misfit"] ** 2,
            )
        )

    def _level_change(self, speed_change: np.ndarray) -> np.ndarray:
        features = self.features
        return np.add.reduceat(
            features.derivatives[0] * speed_change[features.positions], features.offsets[:-1]
        )
