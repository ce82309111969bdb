"""From a file of pairs to a model with its card."""

import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import lightning
import numpy as np
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from ..core.exceptions import InputError
from ..emulator.model_file import PHYSICS, Card, Model
from ..emulator.network import KernelNetwork
from ..emulator.operator import EmulatorOperator
from .accuracy import CaseErrors
from .data import PairsData
from .examples import random_change
from .module import EmulatorTraining
from .pairs_file import PairsReader
from .records import CHECKPOINT, CURVES, Checkpoints, Recorder, draw_curves

_ACCELERATORS = ("cpu", "gpu", "cuda", "mps", "auto")


@dataclass(frozen=True)
class Schedule:
    """How to train. `folder` takes the checkpoint, the log and the curves."""

    folder: Path
    epochs: int
    width: int
    seed: int
    accelerator: str
    resume: bool


def require_accelerator(name: str) -> None:
    """Raise unless Lightning can train on it here."""
    if name not in _ACCELERATORS:
        raise InputError(f"the accelerator {name!r} is not known; choose one of {', '.join(_ACCELERATORS)}")
    try:
        with _quiet():
            lightning.Trainer(accelerator=name, devices=1, logger=False, plugins=[LightningEnvironment()])
    except MisconfigurationException:
        raise InputError(
            f"PyTorch finds no {name} device on this machine; install a build for it, or use the cpu"
        ) from None


def fit(reader: PairsReader, plan: Schedule, report: Callable[..., None]) -> Model:
    """Train on most tracks, and measure the errors on the rest. Calls `report(done, total, note)`."""
    plan.folder.mkdir(parents=True, exist_ok=True)
    # Lightning's loaders and the first weights draw from the global generator, which is the caller's.
    with tempfile.TemporaryFile(dir=plan.folder) as scratch, torch.random.fork_rng(devices=[]), one_thread():
        data = PairsData(reader, scratch, plan.seed, report)
        torch.default_generator.manual_seed(plan.seed)
        training = EmulatorTraining(KernelNetwork(plan.width).float())
        _run(training, data, plan, report)
    draw_curves(training.history, plan.folder / CURVES)
    recipe = {"pairs": len(data.training), "epochs": plan.epochs, "seed": plan.seed}
    card = Card(
        width=plan.width,
        physics=PHYSICS,
        bandwidth=reader.bandwidth,
        grid_step=reader.grid.step,
        domain=data.domain,
        training=recipe,
    )
    model = Model(training.network.arrays(), card)
    errors = _held_out_errors(model, reader, data.held_out, plan.seed, report)
    if not errors.trusted.any():
        raise InputError(
            f"no validation pair of {reader.name} lies within the range of its training pairs, so the "
            "model's error cannot be measured; generate pairs from more tracks"
        )
    return replace(model, card=card.model_copy(update={"errors": errors.for_card()}))


def _run(training: EmulatorTraining, data: PairsData, plan: Schedule, report: Callable[..., None]) -> None:
    checkpoint = plan.folder / CHECKPOINT
    identity = {"pairs": data.fingerprint, "width": plan.width, "seed": plan.seed}
    with _quiet(), torch.enable_grad():
        trainer = lightning.Trainer(
            accelerator=plan.accelerator,
            devices=1,
            max_epochs=plan.epochs,
            # One process: a scheduler's variables must not make Lightning wait for others.
            plugins=[Checkpoints(identity, plan.epochs), LightningEnvironment()],
            callbacks=[Recorder(plan.folder, report)],
            default_root_dir=plan.folder,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        )
        trainer.fit(training, data, ckpt_path=checkpoint if plan.resume and checkpoint.exists() else None)


def _held_out_errors(
    model: Model, reader: PairsReader, held_out: np.ndarray, seed: int, report: Callable[..., None]
) -> CaseErrors:
    operator = EmulatorOperator(model, reader.antenna, bandwidth=reader.bandwidth)
    random, parts = np.random.default_rng(seed), []
    for rows, pairs in reader.blocks():
        if held_out[rows].any():
            unseen = pairs[held_out[rows]]
            parts.append(CaseErrors.of(operator, unseen, random_change(random, unseen.cases.nodes)))
        report(rows.stop, reader.count, "measuring errors")
    return CaseErrors.concatenate(parts)


@contextmanager
def one_thread() -> Iterator[None]:
    """These tensors are too small to share out, and waiting threads would spin against other processes."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _quiet() -> Iterator[None]:
    """Without Lightning's banners, and its advice on loaders and loggers, which does not apply here."""
    logger = logging.getLogger("lightning.pytorch")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        logger.setLevel(level)
