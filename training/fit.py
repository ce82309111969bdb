"""From a file of pairs to a model with its card."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from ..core.exceptions import InputError
from ..core.progress import Progress
from ..emulator.model_file import PHYSICS, Card, Model
from ..emulator.network import KernelNetwork
from ..emulator.operator import EmulatorOperator
from ..formats.files.atomic import atomic_output, refuse_overwriting
from ..formats.files.containers import NETCDF_LOCK, open_netcdf
from ..formats.files.inputs import PathLike
from ..physics.receiver import checked_bandwidth, describe_receiver, same_receiver
from .accuracy import CaseErrors
from .data import PairsData
from .examples import random_change
from .generation import PairsPlan, write_pairs
from .module import EmulatorTraining
from .pairs_file import PairsReader
from .records import CHECKPOINT, CURVES, Checkpoints, Recorder, draw_curves, refuse_losing
from .schedule import Schedule, Trained
from .trainer import quiet_trainer

_ACCELERATORS = ("cpu", "gpu", "cuda", "mps", "auto")


def train_to_file(
    plan: Schedule, pairs: PathLike | None, bandwidth: float | None, progress: Progress
) -> Trained:
    """Train on a file of pairs, or on made-up ones, and write the model. `bandwidth` is in MHz."""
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
            model = fit(reader, plan, progress)
        partial_path.write_bytes(model.to_bytes())
    return Trained(plan.output, plan.folder, model.card.model_dump()["errors"])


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
    with quiet_trainer(
        accelerator=plan.accelerator,
        max_epochs=plan.epochs,
        plugins=[Checkpoints(identity, plan.epochs)],
        callbacks=[Recorder(plan.folder, report)],
        default_root_dir=plan.folder,
    ) as trainer:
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
