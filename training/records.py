"""What a training leaves in its folder: a checkpoint, a CSV log and learning curves."""

import csv
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.io import CheckpointIO

from ..core.exceptions import InputError

CHECKPOINT, LOG, CURVES = "checkpoint.ckpt", "log.csv", "curves.png"
_FORMAT, _VERSION = "checkpoint", 1

History = list[dict[str, float]]


class Checkpoints(CheckpointIO):
    """Written whole or not at all, and read as tensors and plain values only, so that no code can run.

    `identity` is what must stay the same for a training to be resumed.
    """

    def __init__(self, identity: dict[str, Any], epochs: int) -> None:
        self._identity, self._epochs = identity, epochs

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        ours = {"ddmvar_format": _FORMAT, "ddmvar_format_version": _VERSION, "identity": self._identity}
        partial = Path(f"{path}.partial")
        partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            torch.save(checkpoint | ours | {"epochs": self._epochs}, file)
        partial.replace(path)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        checkpoint = read_checkpoint(Path(path))
        if changed := [
            name for name, value in self._identity.items() if checkpoint["identity"].get(name) != value
        ]:
            raise InputError(
                f"{path} is from a training that differs in its {' and '.join(changed)}; "
                "resume with the same ones, or delete it to start afresh"
            )
        if len(checkpoint["history"]) > self._epochs:
            raise InputError(f"{path} has done {len(checkpoint['history'])} epochs; ask for at least as many")
        return checkpoint

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, LookupError, ValueError):
        checkpoint = None
    if not isinstance(checkpoint, dict) or checkpoint.get("ddmvar_format") != _FORMAT:
        raise InputError(f"{path} is damaged or is not a ddmvar checkpoint; delete it to start afresh")
    if (version := checkpoint.get("ddmvar_format_version")) != _VERSION:
        raise InputError(
            f"{path} has version {version} of the checkpoint format, and this ddmvar reads version "
            f"{_VERSION}; upgrade ddmvar"
        )
    return checkpoint


def refuse_losing(path: Path) -> None:
    """Raise if starting afresh would overwrite the checkpoint of an unfinished training."""
    if path.exists():
        checkpoint = read_checkpoint(path)
        if (done := len(checkpoint["history"])) < checkpoint["epochs"] and not checkpoint.get("stopped"):
            raise InputError(
                f"{path} holds {done} of {checkpoint['epochs']} epochs of an unfinished training; "
                "go on with --resume, or delete it to start afresh"
            )


class Recorder(lightning.Callback):
    """After each epoch, saves the checkpoint and the log, and calls `report(done, total, note)`."""

    def __init__(self, folder: Path, report: Callable[..., None]) -> None:
        self._folder, self._report = folder, report

    def on_save_checkpoint(
        self, trainer: lightning.Trainer, pl_module: Any, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint["stopped"] = trainer.should_stop  # A training that a callback ended is not unfinished.

    def on_train_end(self, trainer: lightning.Trainer, pl_module: Any) -> None:
        if trainer.should_stop:  # Lightning asks whether to stop only after the epoch's checkpoint.
            trainer.save_checkpoint(self._folder / CHECKPOINT, weights_only=False)

    def on_train_epoch_end(self, trainer: lightning.Trainer, pl_module: Any) -> None:
        if not (history := pl_module.history):  # A callback stopped it within its first epoch.
            return
        trainer.save_checkpoint(self._folder / CHECKPOINT, weights_only=False)
        with (self._folder / LOG).open("w", newline="") as file:
            log = csv.DictWriter(file, list(history[0]))
            log.writeheader()
            log.writerows(history)
        self._report(
            len(history), trainer.max_epochs, f"epochs; median DDM error {history[-1]['ddm_median']:.2%}"
        )


def draw_curves(history: History, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = (
        ("Loss", 1, {"training_loss": "training", "validation_loss": "validation"}),
        ("DDM error (%)", 100, {"ddm_median": "median", "ddm_p99": "99th percentile"}),
        ("Tangent error (%)", 100, {"tangent_median": "median", "tangent_p99": "99th percentile"}),
    )
    for axes, (title, factor, columns) in zip(figure.subplots(1, 3), panels, strict=True):
        for column, label in columns.items():
            axes.semilogy(
                [row["epoch"] for row in history], [factor * row[column] for row in history], label=label
            )
        axes.set(title=title, xlabel="Epoch")
        axes.grid(alpha=0.3, which="both")
        axes.legend()
    figure.savefig(path, dpi=110)
