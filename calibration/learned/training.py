"""The most probable unknowns for some stretches of track, found with Lightning."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import lightning
import torch
from torch import Tensor, nn

from ...training.trainer import Watchers, quiet_trainer
from .likelihood import fit_of
from .tracks import Stretches
from .unknowns import Unknowns

_MOST_EPOCHS, _STEPS_IN_EPOCH = 20, 12
_THINNING = 4
_CONVERGED = 0.3  # of log likelihood that is still to be gained: under one standard error in all


class Estimate(NamedTuple):
    numbers: Tensor  # see `Unknowns`
    root: Tensor  # (size, free) a square root of their covariance, if the segments were independent
    converged: bool


class CalibrationTraining(lightning.LightningModule):
    """Each epoch takes a few L-BFGS steps on all stretches, whitened by the Fisher information.

    The unknowns differ a thousandfold in how well they are known, which would stall a plain gradient method.
    """

    def __init__(
        self, unknowns: Unknowns, parts: Collection[str], batches: Sequence[Stretches], start: Tensor
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self._unknowns, self._batches = unknowns, batches
        self._free = torch.eye(unknowns.size, dtype=torch.float64)[:, unknowns.free(parts)]
        self.estimate = Estimate(start * unknowns.free(parts), self._free, False)
        self.step = nn.Parameter(torch.zeros(self._free.shape[1], dtype=torch.float64))
        self._last: tuple[Tensor, Tensor, Tensor] | None = None
        self._reached = math.inf  # the cost after the last epoch

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.LBFGS(
            [self.step],
            max_iter=_STEPS_IN_EPOCH,
            tolerance_change=_CONVERGED / 10,
            line_search_fn="strong_wolfe",
        )

    def train_dataloader(self) -> range:
        return range(1)

    def training_step(self, _: int) -> None:
        start = self.estimate.numbers
        cost, gradients = self._costs(start)
        scores = gradients @ self._free
        information = scores.T @ scores + torch.eye(scores.shape[1])
        root = self._free @ torch.linalg.inv(torch.linalg.cholesky(information)).T
        promised = float(((gradients.sum(dim=0) + start) @ root).square().sum() / 2)
        # The law is tabulated, so at its kinks the gradient can promise what no step gains.
        before, self._reached = self._reached, float(cost + start.square().sum() / 2)
        self.log("training_loss", self._reached, on_step=False, on_epoch=True, batch_size=1)
        converged = min(promised, before - self._reached) < _CONVERGED
        self.estimate = Estimate(start, root, converged)
        self.trainer.should_stop |= converged
        if converged:
            return

        def closure() -> Tensor:
            numbers = start + root @ self.step.detach()
            cost, gradients = self._costs(numbers)
            self.step.grad = (gradients.sum(dim=0) + numbers) @ root
            return cost + numbers.square().sum() / 2

        optimizer = self.trainer.optimizers[0]
        optimizer.state.clear()  # Its memory is of the last epoch's coordinates.
        optimizer.step(closure)  # type: ignore[arg-type]
        self.estimate = Estimate(start + root @ self.step.detach(), root, False)
        self.step.data.zero_()

    def _costs(self, numbers: Tensor) -> tuple[Tensor, Tensor]:
        """The summed cost, and each segment's gradient. One batch's graph is held at a time."""
        if self._last is None or not torch.equal(self._last[0], numbers):
            costs, gradients = [], []
            for stretches in self._batches:
                copies = numbers.repeat(len(stretches.rows), 1).requires_grad_()
                cost = fit_of(self._unknowns(copies), stretches).cost.sum()
                gradients.append(stretches.by_segment(torch.autograd.grad(cost, copies)[0]))
                costs.append(cost.detach())
            self._last = numbers, torch.stack(costs).sum(), torch.cat(gradients)
        return self._last[1:]


def estimate(
    unknowns: Unknowns,
    parts: Collection[str],
    batches: Sequence[Stretches],
    start: Tensor,
    watchers: Watchers | None = None,
) -> Estimate:
    """Fit the errors and these parts of a calibration, from the numbers `start`."""
    if not start.any() and len(batches) > _THINNING:
        # The long way from the prior is gone as well with a few of the stretches.
        start = estimate(unknowns, parts, batches[_THINNING // 2 :: _THINNING], start).numbers
    training = CalibrationTraining(unknowns, parts, batches, start)
    watchers = watchers or Watchers()
    with watchers.afresh(), quiet_trainer(watchers, accelerator="cpu", max_epochs=_MOST_EPOCHS) as trainer:
        trainer.fit(training)
    return training.estimate
