"""Superobservations as an observation term, with errors that are correlated along their tracks.

    J = (H d - y)' R^-1 (H d - y) / 2

Here d is the change in wind speed and y the innovations of each map's features. H is the derivative at the
background, and stays so. Power is more sensitive to a weak wind, so a derivative that followed the analysis
would let a free calibration buy a better fit by lowering a whole track's wind. The curvature of the slope
law is taken out of y instead, by iterating along each track before the two-dimensional solve.
`tangent` keeps errors of the background from raising the wind in the same way.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...physics.slope_law import SlopeLaw
from ..background_errors.speed import SpeedCovariance
from ..interfaces import Coverage, Quadratic
from ..observation_errors.along_track import UNRESOLVED, TrackModel, wind_processes
from ..observation_errors.estimation import estimate_sizes, shape_errors
from ..observation_errors.markov import MarkovCovariance, transitions
from ..quality.along_track import track_median
from ..quality.screening import wind_speed
from ..settings import Settings
from ..superobservations import Superobservations
from ..track_distances import RunningMean, track_distances
from .features import FEATURES, Features
from .level_response import LevelResponse
from .tangent import SMALL_SCALES_KM, FeatureTangent

_SHAPE_LENGTH_KM = 600.0  # over which a track moves through the antenna pattern
# Noise that bins share adds up in the level, and partly cancels in the shape.
_LEVEL_NOISE_OVER_SHAPE = 1.5
_SHAPE_UNRESOLVED = 5 * UNRESOLVED
_SHAPE_SIGNAL = 3.0  # The wind gives a feature about this multiple of `rough`. It affects only the speed.
_STILL = 1e-3  # m/s; below it a wind has no direction
_CURVATURE_ITERATIONS = 8
# The sizes of the errors are estimates, and the finest scales are in no map, so less is explained than their
# covariances promise.
_EXPLAINED_IN_PRACTICE = 0.96
_NO_PARAMETERS = np.zeros(0)


class SuperobservationTerm:
    """An `ObservationTerm` and a `LinearTerm`. Making it estimates the sizes of the errors."""

    name = "ddm"
    parameter_variance = _NO_PARAMETERS

    def __init__(
        self,
        means: Superobservations,
        features: Features,
        background: np.ndarray,
        factor: np.ndarray,
        covariance: SpeedCovariance,
        law: SlopeLaw,
        settings: Settings,
    ) -> None:
        """`background` is the wind (2, nodes) at the features' nodes, in m/s. `factor` is the flow-dependent
        factor on its errors at each superobservation."""
        self.count, self.nodes = len(means), features.nodes
        self._means, self._covariance, self._background = means, covariance, wind_speed(background)
        self._direction = background / np.maximum(self._background, _STILL)
        rows = [
            sparse.csr_array((values, features.positions, features.offsets), (self.count, len(self.nodes)))
            for values in features.derivatives
        ]
        distance = track_distances(means.geometry.sp_pos, np.diff(means.track, prepend=-1) != 0) / 1000
        weight = settings.ddm.weight
        shapes = [
            shape_errors(*each, distance)
            for each in zip(features.innovation[1:], features.noise[1:], strict=True)
        ]
        self.noise_factor = _LEVEL_NOISE_OVER_SHAPE * float(np.median([each[0] for each in shapes]))

        response, wind = LevelResponse(rows[0], self._background, law), wind_processes(covariance)
        smoothed = RunningMean(distance, SMALL_SCALES_KM)
        fitted = settings.calibration is not None and law.has_own_curve
        self._model = model = TrackModel(
            distance=distance,
            segment=np.cumsum(np.isinf(distance) | means.after_step) - 1,
            stepped=np.bincount(means.track, means.after_step)[means.track] > 0,
            sensitivity=response.slope(0.7 * np.hypot(*wind.amplitudes) * factor),
            factor=factor,
            # Unsmoothed, an error of the law could stand in for the background's errors, and leave them in.
            law_error=smoothed(response.law_error(fitted=fitted)),
            noise=self.noise_factor * features.noise[0],
            wind=wind,
        )
        self.offset = _offset(features.innovation[0], model.segment, settings)
        level = features.innovation[0] - self.offset
        self.sizes = estimate_sizes(model, level, _fixed_sizes(settings))
        innovations = model.innovations(self.sizes, weight)
        self.innovation_ratio = float(
            np.sqrt(np.mean(innovations.forecast_errors(level) ** 2 / innovations.forecast_variance))
        )
        self._explained = innovations.explained(np.append(wind.amplitudes, [0, 0, 0]))

        rows[0].data = rows[0].data * np.repeat(
            model.sensitivity / response.total, np.diff(features.offsets)
        ).astype(np.float32)
        smooth = replace(model, sensitivity=-np.exp(smoothed(np.log(-model.sensitivity))))
        self._tangent = FeatureTangent(rows, smooth.sensitivity, distance, factor)
        change, effect = self._change_of_each_track(level, smooth, weight, response)
        straight = level - effect + self._tangent.of_level(change)
        self.innovation = np.concatenate([straight, *features.innovation[1:]])
        wind_error = model.wind_factor(self.sizes) * np.sqrt(covariance.variance)
        self._errors, self._preconditioners = [model.errors(self.sizes, weight)], [innovations]
        steps = [transitions(distance, _SHAPE_LENGTH_KM)]
        for (noise_factor, persistent), noise, row in zip(shapes, features.noise[1:], rows[1:], strict=True):
            loadings = np.full((self.count, 1), persistent / np.sqrt(weight))
            # The variance that the feature would have if the errors at its nodes were independent.
            rough = wind_error**2 * np.add.reduceat(np.square(row.data), row.indptr[:-1])
            white = (noise_factor * noise + _SHAPE_UNRESOLVED**2 * rough) / weight
            self._errors.append(MarkovCovariance(steps, loadings, white))
            self._preconditioners.append(MarkovCovariance(steps, loadings, white + _SHAPE_SIGNAL * rough))

    def tangent(self, increment: np.ndarray) -> np.ndarray:
        return self._tangent(np.einsum("in,in->n", self._direction, increment))

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        return self._direction * self._tangent.transposed(values)

    def error_product(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.multiply, self._errors, values)

    def error_solve(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.solve, self._errors, values)

    def precondition(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.solve, self._preconditioners, values)

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        """Beside other observations, which may turn the wind, its speed is no longer taken as linear."""
        speed = wind_speed(wind)
        direction = wind / np.maximum(speed, _STILL)
        misfit = self._tangent(speed - self._background) - self.innovation
        pull = self.error_solve(misfit)
        speed_gradient = self._tangent.transposed(pull)
        # Turning a wind also strengthens it, which costs where the DDMs ask for less; it matters near calm.
        turning = np.maximum(speed_gradient, 0) / np.maximum(speed, _STILL)

        def curvature(step: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            along = np.einsum("in,in->n", direction, step)
            bend = self._tangent.transposed(self.error_solve(self._tangent(along)))
            return direction * (bend - turning * along) + turning * step, _NO_PARAMETERS

        return Quadratic(float(misfit @ pull) / 2, direction * speed_gradient, curvature)

    def coverage(self) -> Coverage:
        means = self._means
        share = _EXPLAINED_IN_PRACTICE * self._explained / self._covariance.variance
        return Coverage(means.latitude, means.longitude, share, means.track)

    def power_factors(self, wind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies each modelled map, given the analysed wind at the nodes: the calibration alone,
        and together with the sea state."""
        residual = (self.innovation - self._tangent(wind_speed(wind) - self._background))[: self.count]
        sea_state, calibration, law = (self._errors[0].processes(residual) * self._errors[0].loadings).T
        return np.exp(self.offset + calibration), np.exp(self.offset + calibration + sea_state + law)

    def diagnostics(self) -> dict[str, Any]:
        """See `diagnostics.innovations`."""
        return {
            "superobservations": self.count,
            "tracks": int(np.isinf(self._model.distance).sum()),
            "steps": int(self._means.after_step.sum()),
            "offset_db": float(np.median(self.offset) * 10 / np.log(10)),
            "noise_factor": self.noise_factor,
            "innovation_ratio": self.innovation_ratio,
            **self.sizes._asdict(),
        }

    def _change_of_each_track(
        self, level: np.ndarray, model: TrackModel, weight: float, response: LevelResponse
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change of wind speed that each track asks for alone, and what that really does to the level."""
        innovations = model.innovations(self.sizes, weight)
        factor, amplitudes = model.wind_factor(self.sizes), model.wind.amplitudes
        spread = factor * np.sqrt(np.maximum(amplitudes @ amplitudes - self._explained, 0.01))
        start, (change, effect) = response.level(0.0, spread), np.zeros((2, self.count))
        for _ in range(_CURVATURE_ITERATIONS):
            straight = level - effect + model.sensitivity * change
            wanted = innovations.processes(straight)[:, :2] @ amplitudes * factor
            # Where the law is steeper than the model has it, a whole step would overshoot.
            steepness = response.slope(spread, np.minimum(change, wanted)) / model.sensitivity
            change = change + (wanted - change) / np.maximum(steepness, 1.2)
            effect = response.level(change, spread) - start
        return change, effect


def _offset(level: np.ndarray, segment: np.ndarray, settings: Settings) -> np.ndarray:
    """The level that each calibration is expected about: that of all tracks, or else the track's own."""
    if not settings.ddm.bias_correction:
        return np.zeros(len(level))
    if settings.ddm.track_scale_error is not None:
        return (np.bincount(segment, level) / np.bincount(segment))[segment]
    # A mean is steadier than a median, so only the tracks that are far out are held back.
    own = track_median(level, segment)
    middle = np.median(own)
    return np.full(len(level), middle + np.clip(own - middle, -0.3, 0.3).mean())


def _fixed_sizes(settings: Settings) -> dict[str, float]:
    ddm, background = settings.ddm, settings.background_error
    calibration = ddm.calibration_error if ddm.track_scale_error is None else ddm.track_scale_error
    sizes = {
        "sea_state": ddm.sea_state_error,
        "sea_state_length_km": ddm.sea_state_length_km,
        "calibration": calibration if ddm.bias_correction else 0.0,
        "calibration_drift": ddm.calibration_drift if ddm.bias_correction else 0.0,
        "background_scale": background.fixed_scale,
        "growth_scale": None if background.gradient_growth is None else 1.0,
    }
    return {name: size for name, size in sizes.items() if size is not None}


def _by_feature(
    apply: Callable[[MarkovCovariance, np.ndarray], np.ndarray],
    covariances: list[MarkovCovariance],
    values: np.ndarray,
) -> np.ndarray:
    return np.concatenate(
        [apply(*each) for each in zip(covariances, values.reshape(FEATURES, -1), strict=True)]
    )
