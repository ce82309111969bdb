"""The model of one cycle's superobservations, put together piece by piece at the sizes that they give."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...physics.constants import LOG_PER_DECIBEL
from ...physics.slope_law import VARIANCE_UNIT
from ..background_errors.flow import FlowDependentErrors, rescaled_factor
from ..diagnostics.desroziers_levels import LevelDepartures
from ..diagnostics.innovations import by_speed
from ..interfaces import Coverage
from ..method import Method
from ..quality.screening import Screened
from .estimation import estimate_sizes, spaced
from .features import Features
from .levels import Levels
from .likelihood import Likelihood
from .sensitivity import SeaUnderTrack, Sensitivity, curvature, sensitivity_of
from .shape_errors import ShapeErrors, level_noise_factor, shape_errors
from .sizes import SEA_SIZES
from .track_errors import CALIBRATION, Effects, TrackErrors, swell_effect, wind_processes

_REPORTED = (
    *SEA_SIZES,
    "sea_state",
    "sea_state_length_km",
    "calibration",
    "calibration_drift",
    "false_detail",
    "growth_scale",
)
_LEAST_ERROR = 0.1  # m/s, that a track leaves
_LEAST_SWELL = 0.1  # of its first guess; a Gaussian anomaly could take it below zero


class Reduced(NamedTuple):
    features: Features
    levels: Levels
    shape_errors: list[ShapeErrors]


class AnalysedSea(NamedTuple):
    """At each superobservation."""

    mean_square_slope: np.ndarray  # both axes together
    swell_share: np.ndarray
    calibration: np.ndarray  # the factor on the modelled power from the instrument alone
    power_factor: np.ndarray  # on the map that the slope law gives for the analysed wind


def reduced(method: Method, screened: Screened, flow: FlowDependentErrors) -> Reduced:
    """The numbers that stand for the maps of a cycle that has superobservations."""
    means, wind_sea = screened.superobservations, screened.wind_sea
    assert means is not None and wind_sea is not None, "maps are averaged along their tracks"
    features = Features.of(
        means,
        method.surface_operator,
        method.ddm_errors,
        method.grid,
        screened.speed,
        screened.surface,
        method.settings.ddm,
    )
    factor = flow.factor_at(means.latitude, means.longitude)
    levels = Levels.of(means, features, screened.speed, wind_sea, method.screening_sea, factor)
    shapes = [
        shape_errors(*each, levels.distance)
        for each in zip(features.innovation[1:], features.noise[1:], strict=True)
    ]
    return Reduced(features, replace(levels, noise=level_noise_factor(shapes) * levels.noise), shapes)


class FittedModel:
    """Arrays have a value for each superobservation. `flow` has the background's errors before the fit."""

    def __init__(self, method: Method, screened: Screened, flow: FlowDependentErrors) -> None:
        means, wind_sea, ddm = screened.superobservations, screened.wind_sea, method.settings.ddm
        assert means is not None and wind_sea is not None, "maps are averaged along their tracks"
        self.features, self.levels, self.shape_errors = reduced(method, screened, flow)
        self.grid, self.weight, self.place = method.grid, ddm.weight, (means.latitude, means.longitude)
        self._law_factor = method.operator.slope_law.factor(means.geometry)
        self._law, self._covariance = method.operator.slope_law, method.speed_covariance
        levels, law, self._wind = self.levels, wind_sea.law, wind_processes(method.speed_covariance)

        own_offsets = method.own_offsets
        likelihood = Likelihood(levels[spaced(levels)], law, self._wind, own_offsets)
        self.estimate = estimate_sizes(likelihood, method.prior)
        sizes = self.estimate.sizes
        # For the diagnostics, where false swings would hide a part of any bend.
        self._expected = Likelihood(levels, law, self._wind, own_offsets)(sizes._replace(false_swings=0.0))

        self.memory_place = wind_sea.upwind(*self.place, sizes.lag_km)
        memory, swell = wind_sea.memory_at(*self.memory_place), levels.swell(sizes.wave_exponent)
        self._track_sea = track_sea = SeaUnderTrack(levels, law, self.estimate.cautious_sea, memory, swell)
        self.innovation = self._innovations(screened)
        """(FEATURES, n). That of the level is without the offset and the law's curvature."""
        self.offset = levels.segment_means(self.innovation[0]) if own_offsets else np.array(sizes.offset)
        self.innovation[0] -= self.offset

        self._factor = factor = rescaled_factor(levels.factor, self.estimate.scale, sizes.growth_scale)
        self.error = factor * np.sqrt(self._covariance.variance)
        """Of the background's speed, m/s."""
        self.sensitivity = sensitivity_of(track_sea, self.error)
        self.effects = self._effects(self.sensitivity)
        errors = TrackErrors(levels, self._wind, self.weight)
        self.own_errors = errors.own(sizes, self.effects)
        self.innovation_errors = errors.innovations(sizes, self.effects)

        # How much a track can tell depends on the sea as it most likely is, and not on the caution.
        likeliest = self._effects(sensitivity_of(replace(track_sea, sea=sizes.sea), self.error))
        self._explained = errors.innovations(sizes, likeliest).explained(self._wind.amplitudes)
        left = np.maximum(np.square(self._wind.amplitudes).sum() - self._explained, _LEAST_ERROR**2)
        self.innovation[0] -= curvature(
            track_sea,
            self.sensitivity,
            self.innovation[0],
            self.innovation_errors,
            self._wind,
            factor,
            factor * np.sqrt(left),
        )

    def _effects(self, sensitivity: Sensitivity) -> Effects:
        levels = self.levels
        return Effects(
            wind=sensitivity.on_level(levels, self._wind) * self._factor[:, None] * self._wind.amplitudes,
            swell=swell_effect(levels, self.estimate.sizes, self._track_sea.law, sensitivity.variance),
            power=np.ones(len(levels)),
            noise=levels.noise,
        )

    def _innovations(self, screened: Screened) -> np.ndarray:
        """The features are nearly linear in ln m, so the maps need not be modelled again for this sea."""
        features, track_sea, wind_sea = self.features, self._track_sea, screened.wind_sea
        assert wind_sea is not None
        wind_variance, memory, modelled = (
            field.take(features.nodes)[features.positions]
            for field in (wind_sea.wind_variance, wind_sea.memory(), screened.surface)
        )
        memory = memory * features.at_entries(track_sea.memory / self.levels.memory)
        variance = track_sea.sea.variance(
            track_sea.law, wind_variance, memory, features.at_entries(track_sea.swell)
        )
        return features.innovation - features.change(np.log(variance / (VARIANCE_UNIT * modelled)))

    def coverage(self) -> Coverage:
        """An error in the inertia is one in the gain of every increment, which so explains that much less."""
        wind, used = self._wind, self._track_sea.sea.inertia
        forgotten = 1 - np.average(wind.memory_share, weights=wind.amplitudes**2)
        error = np.hypot(self.estimate.sizes.inertia - used, self.estimate.errors.get("inertia", 0.0))
        gain_error = forgotten * error / (1 - forgotten * used)
        share = (1 - gain_error**2) * self._explained / self._covariance.variance
        return Coverage(*self.place, share, self.levels.track)

    def analysed_sea(self, by_wind: np.ndarray, by_swell: np.ndarray, speed: np.ndarray) -> AnalysedSea:
        """From what the analysis's wind and swell did to each level, and its speed there in m/s."""
        levels, track_sea = self.levels, self._track_sea
        residual = self.innovation[0] - by_wind - by_swell
        sea_state, calibration = (self.own_errors.processes(residual) * self.own_errors.loadings).T
        noise = residual - sea_state - calibration
        variance = np.exp((levels.level - self.offset - calibration - noise) / levels.elasticity)
        swell = track_sea.swell_variance + by_swell * self.sensitivity.variance / levels.elasticity
        swell = np.maximum(swell, _LEAST_SWELL * track_sea.swell_variance) * np.exp(
            sea_state / levels.elasticity
        )
        instrument = np.exp(self.offset + calibration)
        return AnalysedSea(
            mean_square_slope=2 * self._law_factor * variance,
            swell_share=np.minimum(swell / variance, 1),
            calibration=instrument,
            power_factor=instrument * (variance / self._law.variance(speed)[0]) ** levels.elasticity,
        )

    def departures(self, by_wind: np.ndarray) -> LevelDepartures:
        """From what the analysis's wind did to each level."""
        sizes, effects = self.estimate.sizes, self.effects
        assumed = sizes.sea_state**2 + sizes.calibration**2 + effects.swell**2 + effects.noise
        information = np.square(self.levels.elasticity * (self.sensitivity.local + self.sensitivity.memory))
        departures = LevelDepartures(
            self.innovation[0],
            by_wind,
            information,
            assumed / self.weight,
            np.square(effects.wind).sum(axis=1),
        )
        return departures[~self.levels.stepped]

    def diagnostics(self) -> dict[str, Any]:
        """See `diagnostics.innovations`."""
        levels, (sizes, errors, scale, scale_error) = self.levels, self.estimate
        covariance, (residual, expected) = self.innovation_errors, self._expected
        ratio = covariance.forecast_errors(self.innovation[0]) ** 2 / covariance.forecast_variance
        calibration = expected.processes(residual)[:, CALIBRATION] * expected.loadings[:, CALIBRATION]
        tracks = int(np.isinf(levels.distance).sum())
        return {
            "superobservations": len(levels),
            "tracks": tracks,
            "steps": int(np.isinf(levels.distance_in_segment).sum()) - tracks,
            "offset_db": float(np.median(self.offset) / LOG_PER_DECIBEL),
            "noise_factor": level_noise_factor(self.shape_errors),
            "innovation_ratio": float(np.sqrt(ratio.mean())),
            **{name: getattr(sizes, name) for name in _REPORTED},
            "inertia_error": errors.get("inertia", 0.0),
            "background_scale": scale,
            "background_scale_error": scale_error,
            "by_speed": by_speed(levels.speed, (residual - calibration) / LOG_PER_DECIBEL),
        }
