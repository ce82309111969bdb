"""From a file of pairs to a model with its card."""

import logging
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import nn

from ..core.exceptions import InputError
from ..core.progress import Progress
from ..emulator.model_file import PHYSICS, Card, Model
from ..emulator.network import KernelNetwork
from ..emulator.operator import EmulatorOperator
from ..emulator.own_module import ModuleOperator, require_contract
from ..emulator.torch_state import one_thread, weights_of
from ..formats.files.atomic import atomic_output, refuse_overwriting
from ..formats.files.containers import NETCDF_LOCK, open_netcdf
from ..formats.files.inputs import PathLike
from ..physics.agreement import POOR_ERROR
from ..physics.receiver import checked_bandwidth, describe_receiver, same_receiver
from .accuracy import CaseErrors
from .data import PairsDataset
from .examples import random_change
from .generation import PairsPlan, write_pairs
from .module import EmulatorTraining
from .pairs_file import PairsReader
from .records import CHECKPOINT, CURVES, Checkpoints, Recorder, draw_curves, refuse_losing
from .schedule import Schedule, Trained
from .trainer import Watchers, quiet_trainer

_ACCELERATORS = ("cpu", "gpu", "cuda", "mps", "auto")

logger = logging.getLogger(__name__)


def train_to_file(
    plan: Schedule,
    pairs: PathLike | None,
    bandwidth: float | None,
    module: nn.Module | None,
    watchers: Watchers,
    progress: Progress,
) -> Trained:
    """Train on a file of pairs, or on made-up ones, and write the model. `bandwidth` is in MHz."""
    if module is not None:
        _require_trainable(module)
    bandwidth = checked_bandwidth(bandwidth)
    require_accelerator(plan.accelerator)
    refuse_overwriting(plan.output, [pairs])
    with atomic_output(plan.output) as partial_path, ExitStack() as stack:
        if not plan.resume:
            refuse_losing(plan.folder / CHECKPOINT)
        if pairs is None:
            scratch = stack.enter_context(
                tempfile.TemporaryDirectory(prefix=".pairs", dir=plan.output.parent)
            )
            pairs = write_pairs(
                Path(scratch, "pairs.nc"), PairsPlan(bandwidth=bandwidth, seed=plan.seed), progress
            ).path
        with NETCDF_LOCK, open_netcdf(pairs) as dataset:
            reader = PairsReader(dataset, str(pairs))
            if bandwidth is not None and not same_receiver(reader.bandwidth, bandwidth):
                raise InputError(
                    f"{pairs} holds pairs for {describe_receiver(reader.bandwidth)}; make others with "
                    f"`ddmvar generate --bandwidth {bandwidth:g}`, or leave the bandwidth out"
                )
        model = _fit(pairs, plan, module, watchers, progress)
        partial_path.write_bytes(model.to_bytes())
    if model.card.errors and (error := model.card.errors.ddm.p99) > POOR_ERROR:
        logger.warning(
            "the model's DDMs are up to %.0f%% from the physics, too far for an analysis; train for longer",
            100 * error,
        )
    return Trained(plan.output, plan.folder, model.card.model_dump()["errors"])


def _require_trainable(module: nn.Module) -> None:
    if not isinstance(module, nn.Module):
        raise InputError(f"module is a {type(module).__name__}; give an instance of a torch.nn.Module")
    require_contract(module.eval())
    if not any(each.requires_grad for each in module.parameters()):
        raise InputError(f"your {type(module).__name__} has no parameter that can be trained")


def require_accelerator(name: str) -> None:
    """Raise unless Lightning can train on it here."""
    if name not in _ACCELERATORS:
        raise InputError(f"the accelerator {name!r} is not known; choose one of {', '.join(_ACCELERATORS)}")
    try:
        with quiet_trainer(accelerator=name):
            pass
    except MisconfigurationException:
        raise InputError(
            f"PyTorch finds no {name} device on this machine; install a build for it, or use the cpu"
        ) from None


def _fit(
    pairs: PathLike, plan: Schedule, module: nn.Module | None, watchers: Watchers, progress: Progress
) -> Model:
    """Train on most tracks, and measure the errors on the rest."""
    plan.folder.mkdir(parents=True, exist_ok=True)
    architecture = None if module is None else type(module).__name__
    # Lightning's loaders and the first weights draw from the global generator, which is the caller's.
    with torch.random.fork_rng(devices=[]), one_thread():
        data = PairsDataset(pairs, plan.seed, plan.folder, progress)
        torch.default_generator.manual_seed(plan.seed)
        training = EmulatorTraining(KernelNetwork(plan.width).float() if module is None else module)
        _run(training.train(), data, plan, architecture, watchers, progress)
    draw_curves(training.history, plan.folder / CURVES)
    weights = weights_of(training.eval().network)
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"the training diverged, and its weights are not finite; see {plan.folder / CURVES}")
    with NETCDF_LOCK, open_netcdf(pairs) as dataset:
        reader = PairsReader(dataset, str(pairs))
        card = Card(
            width=plan.width,
            architecture=architecture,
            physics=PHYSICS,
            bandwidth=reader.bandwidth,
            grid_step=reader.grid.step,
            domain=data.domain,
            training={"pairs": len(data.training), "epochs": len(training.history), "seed": plan.seed},
        )
        model = Model(weights, card)
        errors = _held_out_errors(module, model, reader, data.held_out, plan.seed, progress)
    if not errors.trusted.any():
        raise InputError(
            f"no validation pair of {reader.name} lies within the range of its training pairs, so the "
            "model's error cannot be measured; generate pairs from more tracks"
        )
    return replace(model, card=card.model_copy(update={"errors": errors.for_card()}))


def _run(
    training: EmulatorTraining,
    data: PairsDataset,
    plan: Schedule,
    architecture: str | None,
    watchers: Watchers,
    progress: Progress,
) -> None:
    checkpoint = plan.folder / CHECKPOINT
    shapes = [list(each.shape) for each in training.parameters()]
    identity = {"pairs": data.fingerprint, "width": plan.width, "seed": plan.seed}
    with quiet_trainer(
        watchers,
        accelerator=plan.accelerator,
        max_epochs=plan.epochs,
        plugins=[Checkpoints(identity | {"module": architecture and [architecture, shapes]}, plan.epochs)],
        callbacks=[Recorder(plan.folder, progress)],
        default_root_dir=plan.folder,
    ) as trainer:
        resumed = checkpoint if plan.resume and checkpoint.exists() else None
        trainer.fit(training, *data.loaders(), ckpt_path=resumed)


def _held_out_errors(
    module: nn.Module | None,
    model: Model,
    reader: PairsReader,
    held_out: np.ndarray,
    seed: int,
    progress: Progress,
) -> CaseErrors:
    operator = (
        EmulatorOperator(model, reader.antenna, bandwidth=reader.bandwidth)
        if module is None
        else ModuleOperator(module, model, reader.antenna, bandwidth=reader.bandwidth)
    )
    random, parts = np.random.default_rng(seed), []
    for rows, pairs in reader.blocks():
        if held_out[rows].any():
            unseen = pairs[held_out[rows]]
            parts.append(CaseErrors.of(operator, unseen, random_change(random, unseen.cases.nodes)))
        progress(rows.stop, reader.count, "measuring errors")
    return CaseErrors.concatenate(parts)
