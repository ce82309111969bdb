"""The sizes of the errors, from one cycle's own innovations. Few data leave them near cautious values."""

from collections.abc import Mapping

import numpy as np

from .along_track import ErrorSizes, TrackModel

CAUTIOUS = ErrorSizes(
    sea_state=0.12,
    sea_state_length_km=280.0,
    calibration=0.18,
    calibration_drift=0.04,
    background_scale=1.0,
    growth_scale=1.0,
)
_PRIOR_SPREAD = np.array(ErrorSizes(0.4, 0.2, 0.4, 0.5, 0.07, 0.2))  # of their logarithms
# Closer than this, the innovations mostly tell how smooth the footprint makes the wind, which the model
# only approximates, and that would distort the sizes at the longer scales that matter.
_SPACING_KM = 90.0
_MOST_VALUES = 2500
_ITERATIONS = 8
_SETTLED = 0.06  # in the logarithm of every size
_OUTLIER = 3.0  # standard deviations; a forecast error beyond it counts as that large

_FEWEST_FOR_SHAPE = 12
_LEAST_NOISE_FACTOR = 2.0  # Bins share their noise, so a sum over them is noisier than R-scale says.
_CAUTIOUS_NOISE_FACTOR, _CAUTIOUS_PERSISTENCE = 5.0, 4.0
_PERSISTENCE_OF = 16  # superobservations


def estimate_sizes(model: TrackModel, level: np.ndarray, fixed: Mapping[str, float]) -> ErrorSizes:
    """The likeliest sizes for these innovations, whose offset has been removed, by Fisher scoring."""
    sizes = np.array(CAUTIOUS._replace(**fixed))
    free = np.flatnonzero([name not in fixed for name in ErrorSizes._fields])
    rows = _spaced(model.distance)
    model, level = model.thinned(rows), level[rows]
    precision, change, nudge = _PRIOR_SPREAD[free] ** -2, np.zeros(len(free)), 1e-4

    def changed(logarithms: np.ndarray) -> ErrorSizes:
        factors = np.ones(len(sizes))
        factors[free] = np.exp(logarithms)
        return ErrorSizes(*(sizes * factors).tolist())

    def forecasts(logarithms: np.ndarray) -> np.ndarray:
        covariance = model.innovations(changed(logarithms))
        return np.stack([covariance.forecast_errors(level), np.log(covariance.forecast_variance)])

    for _ in range(_ITERATIONS if len(free) else 0):
        error, log_variance = here = forecasts(change)
        slopes = (np.stack([forecasts(change + step) for step in nudge * np.eye(len(free))]) - here) / nudge
        weight = 1 / np.maximum(np.exp(log_variance), (error / _OUTLIER) ** 2)
        gradient = slopes[:, 1] @ (1 - weight * error**2) / 2 + slopes[:, 0] @ (weight * error)
        information = slopes[:, 1] @ slopes[:, 1].T / 2 + (slopes[:, 0] * weight) @ slopes[:, 0].T
        step = np.linalg.solve(information + np.diag(precision), gradient + precision * change)
        change -= step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _SETTLED:
            break
    return changed(change)


def _spaced(distance: np.ndarray) -> np.ndarray:
    """Rows about `_SPACING_KM` apart, or further where there are very many."""
    place = np.cumsum(np.minimum(distance, 1000.0))
    return np.flatnonzero(np.diff(place // max(_SPACING_KM, place[-1] / _MOST_VALUES), prepend=-1))


def shape_errors(innovation: np.ndarray, noise: np.ndarray, distance: np.ndarray) -> tuple[float, float]:
    """For one feature of shape: the factor on its nominal `noise` variance, and the size of what persists.

    Second differences along the track leave the noise. Running means leave what the antenna pattern and
    the receiver do to the shape, since the wind's effect on it changes sign every 50 km or so.
    """
    joined = np.isfinite(distance)
    bends = np.diff(innovation, 2) ** 2 / (noise[:-2] + 4 * noise[1:-1] + noise[2:])
    factor = _shrunk(bends[joined[1:-1] & joined[2:]], _CAUTIOUS_NOISE_FACTOR)
    block = np.cumsum(~joined | (np.arange(len(joined)) % _PERSISTENCE_OF == 0)) - 1
    counts = np.bincount(block)
    means = (np.bincount(block, innovation) / counts)[counts > _PERSISTENCE_OF // 2]
    persistent = _shrunk(means**2, _CAUTIOUS_PERSISTENCE**2 * float(np.median(noise)))
    return max(factor, _LEAST_NOISE_FACTOR), float(np.sqrt(persistent))


def _shrunk(squares: np.ndarray, cautious: float) -> float:
    """Their mean without the wild ones, as if a few more of the cautious value had been seen."""
    limit = 12 * max(float(np.median(squares)) if len(squares) else 0.0, 0.0)
    return float(
        (np.minimum(squares, limit).sum() + _FEWEST_FOR_SHAPE * cautious) / (len(squares) + _FEWEST_FOR_SHAPE)
    )
