"""From winds at the nodes to the sea at the emulator's points, in PyTorch."""

import numpy as np
import torch
from torch import Tensor

from ..physics.slope_law import EDGE_SLACK, FIRST_SPEED, INTERVAL, INTERVALS
from .kernels.samples import ACROSS, CELL, COLUMNS, FIRST, UP, Samples


def corner_entries(samples: Samples, rows: np.ndarray | slice) -> np.ndarray:
    """The entries of the footprints that lie round each point of the chosen DDMs, (4, n, SAMPLES)."""
    index = samples.index[rows].astype(np.int32)
    steps = index[:, FIRST] + np.array([[0], [1], [0], [1]], np.int32)
    steps[2:] += index[:, COLUMNS]
    return samples.points[rows, CELL].astype(np.int32) + steps[..., None]


def corner_weights(samples: Samples, rows: np.ndarray | slice) -> np.ndarray:
    """Their bilinear weights, (4, n, SAMPLES)."""
    up, across = samples.points[rows, UP], samples.points[rows, ACROSS]
    weights = np.empty((4, *up.shape), np.float32)
    np.multiply(up, across, weights[3])
    np.subtract(up, weights[3], weights[2])
    np.subtract(across, weights[3], weights[1])
    np.subtract(1 - up, weights[1], weights[0])
    return weights


def not_below_calm(wind: Tensor) -> Tensor:
    """Like the physics, a calm keeps the derivative of the lightest winds."""
    return wind - wind.detach().clamp(max=0)


def curve_of(cubics: Tensor, wind: Tensor) -> Tensor:
    """The slope variance for winds of 0 m/s or more, from the `cubics` of a `SlopeLaw`."""
    position = (wind - FIRST_SPEED) / INTERVAL
    interval = (position.detach() - EDGE_SLACK).floor().clamp(0, INTERVALS - 1)
    x, (a, b, c, d) = position - interval, torch.nn.functional.embedding(interval.long(), cubics).unbind(-1)
    return a + x * (b + x * (c + x * d))
