"""PyTorch's global state, and a module's weights as arrays."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from ..core.exceptions import InputError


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
def recording(gradients: bool = True) -> Iterator[None]:
    """On one thread, and with or without gradients whatever mode the caller is in."""
    with one_thread(), torch.inference_mode(False), torch.set_grad_enabled(gradients):
        yield


def checked_device(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except Exception as error:  # Each backend has its own kind.
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(f"PyTorch cannot use the device {name!r} here ({cause}); use cpu") from None


def weights_of(module: torch.nn.Module) -> dict[str, np.ndarray]:
    """A copy of its state, as a model holds it."""
    tensors = {name: each for name, each in module.state_dict().items() if isinstance(each, torch.Tensor)}
    return {
        name: (each.float() if each.dtype == torch.bfloat16 else each).numpy(force=True).copy()
        for name, each in tensors.items()
    }
