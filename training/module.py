"""The Lightning module: a loss on values and derivatives, and a history that travels in the checkpoint."""

import math
from typing import Any

import lightning
import torch
from torch import Tensor, nn

from ..emulator.contract import DdmGeometry, floating_like
from ..emulator.network import KernelNetwork
from .examples import CHANGES
from .soap import Soap
from .tangents import maps_and_tangents

_WARM_UP = 0.05  # of the training
_TANGENT_WEIGHT = 0.8  # of all tangents together, where the map's is 1
_FAINT_WEIGHT = 0.2  # of the bins below 10 % of the peak
_SMOOTHING = 1e-3  # relative errors below this count quadratically, and larger ones linearly


class EmulatorTraining(lightning.LightningModule):
    """Fits a module that keeps the emulator's contract, in place, to batches of a `PairsDataset`.

    network: the module; a new one of the shipped architecture if left out.
    learning_rate: the peak of a schedule that warms up, and falls to zero at the trainer's last step.

    It logs `training_loss`, `validation_loss`, `learning_rate`, and the held-out relative errors
    `ddm_median`, `ddm_p99`, `tangent_median` and `tangent_p99`. `history` has a row of them for each epoch.
    """

    def __init__(self, network: nn.Module | None = None, learning_rate: float = 3e-3) -> None:
        super().__init__()
        self.network = KernelNetwork() if network is None else network
        self.learning_rate = learning_rate
        self.history: list[dict[str, float]] = []
        self._losses: list[Tensor] = []
        self._validation: list[Tensor] = []

    def forward(self, geometry: DdmGeometry, sea: Tensor) -> Tensor:
        return self.network(geometry, sea)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return Soap(self.network.parameters(), self.learning_rate)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        # Set from the step alone, so that a training can be resumed with more epochs.
        steps = self.trainer.estimated_stepping_batches
        done = (self.global_step + 0.5) / steps
        share = min(done / _WARM_UP, math.cos(math.pi / 2 * done) ** 2) if 0 < steps < math.inf else 1.0
        self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        loss = _loss(self._squared_misfit(batch, self.global_step), batch["informative"]).mean()
        self._losses.append(loss.detach())
        self.log("training_loss", loss, on_step=False, on_epoch=True, batch_size=len(batch["sea"]))
        return loss

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        # Lightning validates in inference mode, which would drop the tangents.
        with torch.inference_mode(False), torch.no_grad():
            squares = self._squared_misfit({name: each.clone() for name, each in batch.items()}, 0)
        informative = batch["informative"]
        errors = (squares * informative[:, None]).sum(dim=(2, 3)).sqrt()
        self._validation.append(torch.stack([_loss(squares, informative), errors[:, 0], errors[:, 1]]))

    def on_validation_epoch_end(self) -> None:
        loss, ddm, tangent = torch.cat(self._validation, dim=1).float().cpu()
        figures = {
            "validation_loss": float(loss.mean()),
            "ddm_median": float(ddm.median()),
            "ddm_p99": float(ddm.quantile(0.99)),
            "tangent_median": float(tangent.median()),
            "tangent_p99": float(tangent.quantile(0.99)),
        }
        self.log_dict(figures)
        if self._losses:
            rate, training = (
                self.trainer.optimizers[0].param_groups[0]["lr"],
                torch.stack(self._losses).mean(),
            )
            self.log("learning_rate", rate)
            first = {"epoch": self.current_epoch + 1, "learning_rate": rate, "training_loss": float(training)}
            self.history.append(first | figures)
        self._losses.clear()
        self._validation.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = checkpoint["history"]

    def _squared_misfit(self, batch: dict[str, Tensor], turn: int) -> Tensor:
        """Of each map and its tangents, over the squared norm of its informative bins."""
        like = floating_like(self.network)
        geometry = DdmGeometry(*(batch[name] for name in DdmGeometry._fields)).like(like)
        sea, changes, maps = (batch[name].to(like) for name in ("sea", "changes", "maps"))
        if type(self.network) is not KernelNetwork:  # Each tangent costs a pass, so they take turns.
            changes, maps = changes[:, turn % CHANGES, None], maps[:, [0, 1 + turn % CHANGES]]
        norms = (maps * batch["informative"][:, None]).square().sum(dim=(2, 3), keepdim=True)
        return (maps_and_tangents(self.network, geometry, sea, changes) - maps).square() / norms


def _loss(squares: Tensor, informative: Tensor) -> Tensor:
    """For each example, the weighted sum of its maps' relative errors."""
    weights = _FAINT_WEIGHT**2 + (1 - _FAINT_WEIGHT**2) * informative[:, None]
    errors = ((squares * weights).sum(dim=(2, 3)) + _SMOOTHING**2).sqrt() - _SMOOTHING
    return errors[:, 0] + _TANGENT_WEIGHT * errors[:, 1:].mean(dim=1)
