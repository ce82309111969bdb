"""The wind side, in PyTorch: slope density at the samples. Being elementwise, it takes one backward pass.

Katzberg's slope variance is  constant + linear U + logarithmic ln U  on each of its three pieces. Looking up
the piece outside the graph spares autograd the selections, which cost more than all the arithmetic.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from ..physics.scattering import CALM_VARIANCE, HIGH_KINK, LOW_KINK, STORM_SLOPE, VARIANCE_RISE

CALMEST = 1e-6  # m/s; keeps the logarithm finite
# Rows: constant, linear, logarithmic. Columns: light, moderate and storm winds.
PIECES = (
    (CALM_VARIANCE, CALM_VARIANCE - 4 * VARIANCE_RISE, CALM_VARIANCE),
    (VARIANCE_RISE, 0.0, STORM_SLOPE * VARIANCE_RISE),
    (0.0, 6 * VARIANCE_RISE, 0.0),
)


def slope_density(speed: Tensor, tilt: Tensor, pieces: Sequence[Tensor] | None = None) -> Tensor:
    """2^(tilt / m) / m for positive speeds in m/s. `pieces` are the coefficients of m, if known already."""
    if pieces is None:
        pieces = speed.new_tensor(PIECES)[:, (speed > LOW_KINK).long() + (speed > HIGH_KINK)].unbind()
    constant, linear, logarithmic = pieces
    inverse = (linear * speed).add_(constant).add_(logarithmic * speed.log()).reciprocal_()
    return (tilt * inverse).exp2_() * inverse


def density(winds: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """`slope_density` for arrays: `winds` stacks the speed and its three coefficients."""
    speed, *pieces = map(torch.from_numpy, winds)
    with one_thread():
        return slope_density(speed, torch.from_numpy(tilt), pieces).numpy()


def density_and_rate(winds: np.ndarray, tilt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`density` and its derivative to the speed, whatever the caller's gradient mode."""
    with one_thread(), torch.inference_mode(False), torch.enable_grad():
        speed, *pieces = map(torch.from_numpy, winds)
        value = slope_density(speed.requires_grad_(), torch.from_numpy(tilt), pieces)
        (rate,) = torch.autograd.grad(value.sum(), speed)
    return value.detach().numpy(), rate.numpy()


@contextmanager
def one_thread() -> Iterator[None]:
    """These tensors are too small to share out, and waiting threads would spin against other workers."""
    threads = torch.get_num_threads()
    if threads == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
