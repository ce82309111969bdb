"""An emulator from training pairs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike
from ..training.schedule import Schedule, Trained

if TYPE_CHECKING:
    from lightning import Callback
    from lightning.pytorch.loggers import Logger
    from torch import nn


def train(
    output: PathLike,
    pairs: PathLike | None = None,
    *,
    module: "nn.Module | None" = None,
    epochs: int = 150,
    width: int = 32,
    bandwidth: float | None = None,
    seed: int = 0,
    accelerator: str = "cpu",
    resume: bool = False,
    callbacks: "Callback | Iterable[Callback] | None" = None,
    logger: "Logger | Iterable[Logger] | bool | None" = None,
    progress: Progress = silent,
) -> Trained:
    """Train an emulator and write it to `output`, a safetensors file.

    The checkpoint, the log and the learning curves go in a folder beside it, named `<stem>_training`.

    pairs: a file from `generate`; 10,000 made-up pairs if left out.
    module: a `torch.nn.Module` of your own, which is fitted in place; our architecture if left out.
    epochs: passes over the pairs.
    width: of the Doppler network's hidden layers. Wider is more accurate and slower.
    bandwidth: of the receiver's front end in MHz; that of the pairs, or an ideal receiver, if left out.
    accelerator: cpu, gpu, cuda, mps or auto.
    resume: go on from the checkpoint, if there is one.
    callbacks, logger: handed to Lightning. `EmulatorTraining` lists the metrics, such as `validation_loss`.
    """
    plan = Schedule(user_path(output), epochs, width, seed, accelerator, resume)
    # Lightning takes seconds to load.
    from ..training.fit import train_to_file
    from ..training.trainer import Watchers

    return train_to_file(plan, pairs, bandwidth, module, Watchers.of(callbacks, logger), progress)
