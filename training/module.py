"""The Lightning module: a loss on values and derivatives, and a history that travels in the checkpoint."""

import math
from typing import Any

import lightning
import torch
from torch import Tensor

from ..emulator.network import KernelNetwork
from .examples import LOSS_WEIGHTS
from .soap import Soap

_PEAK_RATE = 3e-3
_WARM_UP = 0.05  # of the training
_FAINT_WEIGHT = 0.2  # of the bins below 10 % of the peak
_SMOOTHING = 1e-3  # relative errors below this count quadratically, and larger ones linearly


class EmulatorTraining(lightning.LightningModule):
    """`history` has a row for each finished epoch; errors in it are relative, as fractions."""

    def __init__(self, network: KernelNetwork) -> None:
        super().__init__()
        self.network = network
        self.history: list[dict[str, float]] = []
        self._losses: list[Tensor] = []
        self._validation: list[Tensor] = []

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return Soap(self.network.parameters(), _PEAK_RATE)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        # Set from the step alone, so that a training can be resumed with more epochs.
        done = (self.global_step + 0.5) / self.trainer.estimated_stepping_batches
        rate = _PEAK_RATE * min(done / _WARM_UP, math.cos(math.pi / 2 * done) ** 2)
        self.trainer.optimizers[0].param_groups[0]["lr"] = rate

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        loss = _loss(self._squared_misfit(batch), batch["informative"]).mean()
        self._losses.append(loss.detach())
        return loss

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        squares, informative = self._squared_misfit(batch), batch["informative"]
        errors = (squares * informative[:, None]).sum(dim=(2, 3)).sqrt()
        self._validation.append(torch.stack([_loss(squares, informative), errors[:, 0], errors[:, 1]]))

    def on_validation_epoch_end(self) -> None:
        loss, ddm, tangent = torch.cat(self._validation, dim=1).cpu()
        figures = {
            "learning_rate": self.trainer.optimizers[0].param_groups[0]["lr"],
            "training_loss": torch.stack(self._losses).mean(),
            "validation_loss": loss.mean(),
            "ddm_median": ddm.median(),
            "ddm_p99": ddm.quantile(0.99),
            "tangent_median": tangent.median(),
            "tangent_p99": tangent.quantile(0.99),
        }
        self.history.append({"epoch": self.current_epoch + 1} | {k: float(v) for k, v in figures.items()})
        self._losses.clear()
        self._validation.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = checkpoint["history"]

    def _squared_misfit(self, batch: dict[str, Tensor]) -> Tensor:
        return (
            self.network.maps(batch["features"], batch["shifts"], batch["values"]) - batch["maps"]
        ).square()


def _loss(squares: Tensor, informative: Tensor) -> Tensor:
    """For each example, the weighted sum of its maps' relative errors."""
    weights = _FAINT_WEIGHT**2 + (1 - _FAINT_WEIGHT**2) * informative[:, None]
    errors = ((squares * weights).sum(dim=(2, 3)) + _SMOOTHING**2).sqrt() - _SMOOTHING
    return errors @ errors.new_tensor(LOSS_WEIGHTS)
