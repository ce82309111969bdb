"""What a training is asked to do, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.exceptions import InputError
from ..emulator.layout import MAX_WIDTH


@dataclass(frozen=True)
class Schedule:
    """How to train the model that goes to `output`."""

    output: Path
    epochs: int
    width: int
    seed: int
    accelerator: str
    resume: bool

    def __post_init__(self) -> None:
        require_at_least(epochs=(self.epochs, 1), width=(self.width, 1), seed=(self.seed, 0))
        if self.width > MAX_WIDTH:
            raise InputError(f"width is {self.width}; choose at most {MAX_WIDTH}")

    @property
    def folder(self) -> Path:
        """It takes the checkpoint, the log and the curves."""
        return self.output.with_name(f"{self.output.stem}_training")


@dataclass(frozen=True)
class Trained:
    """A model file, and the folder with its checkpoint, log and learning curves."""

    path: Path
    folder: Path
    errors: dict[str, Any]  # as in the model's card: relative, as fractions, on pairs held out of training


def require_at_least(**settings: tuple[int, int]) -> None:
    """Raise unless each value is a whole number, and no less than the number beside it."""
    for name, (value, least) in settings.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}; choose a whole number, {least} or more")
