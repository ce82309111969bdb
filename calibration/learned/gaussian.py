"""The cost of a stretch's residuals under their covariance, with its gradient in closed form.

Autograd would pass over every matrix some thirty times. Here each is factorised once, and the derivative to
it, (C^-1 - a a') / 2 for a plain Gaussian, is contracted straight to the few vectors that it is made of.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .tracks import Stretches
from .unknowns import NEPERS_PER_DECIBEL

# Most segments are ordinary. Some lie wholly beyond a step in the transmitter's power, and a few are wild,
# as in rain or a misplaced storm. Rows: their shares, factors on the covariance, and variances of the step.
_KINDS = torch.tensor([[0.92, 0.07, 0.01], [1, 1, 9], [0, (2.5 * NEPERS_PER_DECIBEL) ** 2, 0]]).double()
_JITTER = 1e-10  # keeps a matrix positive definite through rounding, however far a trial step goes


class Covariance(NamedTuple):
    """C = W * (u u' + v v') + W * W * r r' + P + diag(white), with elementwise products.

    What is linear in the wind's error is correlated as that is, and the rest as its square.
    """

    wind_shares: Tensor  # (stretches, 3) of the shorter bells, which make W
    effects: Tensor  # (stretches, length, 3) u, v and r: what one standard error of wind does to log power
    power_variances: Tensor  # (stretches, 3) of the longer bells, which make P
    white: Tensor  # (stretches, length); 1 for padding


def stretch_costs(residual: Tensor, covariance: Covariance, stretches: Stretches, constant: Tensor) -> Tensor:
    """Minus the log likelihood of each segment over the `_KINDS`, shared out among its stretches.

    One constant of that variance runs along a whole segment. With one for each stretch, a long track would
    count several times towards its transmitter's offset.
    """
    vectors = torch.stack([residual, stretches.real.double()], dim=-1)
    forms, log_determinant = _Forms.apply(vectors, stretches.bells, *covariance)
    parts = stretches.by_segment(torch.ones_like(log_determinant))
    forms, count = stretches.by_segment(forms), stretches.by_segment(stretches.real.sum(dim=1, keepdim=True))
    share, factor, step = _KINDS
    constant = stretches.by_segment(constant) / parts[:, None] + step
    gain = 1 + constant * forms[:, 1, 1, None]
    squares = forms[:, 0, 0, None] - constant * forms[:, 0, 1, None] ** 2 / gain
    costs = squares / factor + count * factor.log() + gain.log()
    return log_determinant / 2 - (torch.logsumexp(share.log() - costs / 2, dim=1) / parts)[stretches.segment]


class _Forms(torch.autograd.Function):
    """X' C^-1 X and ln det C."""

    @staticmethod
    def forward(ctx: Any, vectors: Tensor, bells: Tensor, *parts: Tensor) -> tuple[Tensor, Tensor]:
        wind_shares, effects, power_variances, white = parts
        flat, shape = bells.flatten(2), bells[:, 0].shape
        wind = (wind_shares[:, None] @ flat[:, :3]).view(shape)
        linear = effects[..., :2] @ effects[..., :2].mT
        curved = (effects[..., 2:] * effects[..., 2:].mT).mul_(wind)
        linear += curved
        covariance = (power_variances[:, None] @ flat[:, 1:]).view(shape).addcmul_(wind, linear)
        covariance.diagonal(dim1=1, dim2=2).mul_(1 + _JITTER).add_(white)
        root = torch.linalg.cholesky(covariance)
        inverse = torch.cholesky_inverse(root).mT
        solved = inverse @ vectors
        ctx.save_for_backward(flat, effects, wind, linear.add_(curved), inverse, solved)
        return vectors.mT @ solved, 2 * root.diagonal(dim1=1, dim2=2).log().sum(dim=1)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        flat, effects, wind, by_wind, inverse, solved = ctx.saved_tensors
        weighted = solved @ ((gradients[0] + gradients[0].mT) / 2)
        matrix = (inverse * gradients[1][:, None, None]).baddbmm_(weighted, solved.mT, alpha=-1)
        shares = (matrix * by_wind).flatten(1)[:, None] @ flat[:, :3].mT
        variances = matrix.flatten(1)[:, None] @ flat[:, 1:].mT
        white = matrix.diagonal(dim1=1, dim2=2).clone()
        linear = matrix.mul_(wind) @ effects[..., :2]
        curved = matrix.mul_(wind) @ effects[..., 2:]
        return (
            2 * weighted,
            None,
            shares[:, 0],
            2 * torch.cat([linear, curved], dim=-1),
            variances[:, 0],
            white,
        )
