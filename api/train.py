"""An emulator from training pairs."""

from pathlib import Path

from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike
from ..training.schedule import Schedule, Trained


def train(
    output: PathLike,
    pairs: PathLike | None = None,
    *,
    epochs: int = 150,
    width: int = 32,
    bandwidth: float | None = None,
    seed: int = 0,
    accelerator: str = "cpu",
    resume: bool = False,
    progress: Progress = silent,
) -> Trained:
    """Train an emulator and write it to `output`, a safetensors file.

    The checkpoint, the log and the learning curves go in a folder beside it, named `<stem>_training`.

    pairs: a file from `generate`; 10,000 made-up pairs if left out.
    epochs: passes over the pairs.
    width: of the Doppler network's hidden layers. Wider is more accurate and slower.
    bandwidth: of the receiver's front end in MHz; that of the pairs, or an ideal receiver, if left out.
    accelerator: cpu, gpu, cuda, mps or auto.
    resume: go on from the checkpoint, if there is one.
    """
    plan = Schedule(Path(output), epochs, width, seed, accelerator, resume)
    from ..training.fit import train_to_file  # Lightning takes seconds to load.

    return train_to_file(plan, pairs, bandwidth, progress)
