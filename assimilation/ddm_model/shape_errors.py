"""The errors of a map's shape: noise, and what the antenna pattern and the receiver add for a long while."""

from typing import NamedTuple

import numpy as np

SHAPE_LENGTH_KM = 600.0
"""Over which a track moves through the antenna pattern."""

_FEWEST = 12
_LEAST_NOISE_FACTOR = 2.0  # Bins share their noise, so a sum over them is noisier than R-scale says.
_CAUTIOUS_NOISE_FACTOR, _CAUTIOUS_PERSISTENCE = 5.0, 4.0
_PERSISTENCE_OF = 16  # superobservations
# Noise that bins share adds up in the level, and partly cancels in the shape.
_LEVEL_NOISE_OVER_SHAPE = 1.5


class ShapeErrors(NamedTuple):
    noise_factor: float  # on the feature's nominal variance
    persistent: float  # a standard deviation


def level_noise_factor(shapes: list[ShapeErrors]) -> float:
    return _LEVEL_NOISE_OVER_SHAPE * float(np.median([each.noise_factor for each in shapes]))


def shape_errors(innovation: np.ndarray, noise: np.ndarray, distance: np.ndarray) -> ShapeErrors:
    """For one feature of shape, whose nominal variance is `noise`.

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
    return ShapeErrors(max(factor, _LEAST_NOISE_FACTOR), float(np.sqrt(persistent)))


def _shrunk(squares: np.ndarray, cautious: float) -> float:
    """Their mean without the wild ones, as if a few more of the cautious value had been seen."""
    limit = 12 * max(float(np.median(squares)) if len(squares) else 0.0, 0.0)
    return float((np.minimum(squares, limit).sum() + _FEWEST * cautious) / (len(squares) + _FEWEST))
