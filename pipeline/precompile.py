"""A second process that shortens the first run, by compiling its kernels from the last to the first.

The run compiles them in the order in which it needs them, and the cache's locks make the two meet.
`tools/list_kernels.py` records that order. An entry that is out of date costs time, and never a result.
"""

import atexit
import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..core.jit import awaits_compiling
from ..core.kernel_cache import announce, first_in_a_while
from ..emulator.kernels import samples
from ..physics import dense
from ..physics.footprints import BOX
from ..physics.frames import FRAME

# Each line has a kernel's module and name, and its arguments: a type, and for an array its rank and layout.
KERNEL_LIST = Path(__file__).with_name("first_run_kernels.txt")
RECORDS = {"frame": FRAME, "box": BOX}


def start(operator: str) -> None:
    """Start that process for the named operator, if the cache is empty and there is a core to spare."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    telltale = dense._adjoint if operator == "physics" else samples._place
    if not (cores > 1 and sys.executable and awaits_compiling(telltale) and first_in_a_while("precompiling")):
        return
    announce()
    with suppress(OSError):  # The run then compiles everything itself, as it does if the process fails.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, operator],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, process, os.getpid())


def _stop(process: subprocess.Popen[bytes], parent: int) -> None:
    if os.getpid() == parent:
        process.kill()
        process.wait()


def listed_kernels(operator: str) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The kernels of a run with the named operator, last first, and the types of their arguments."""
    for line in reversed(KERNEL_LIST.read_text().splitlines()):
        module, name, *arguments = line.split()
        if operator == "emulator" or not module.startswith("emulator."):
            with suppress(ImportError, AttributeError):
                kernel = getattr(importlib.import_module(f"..{module}", __package__), name)
                yield kernel, tuple(_numba_type(*argument.split(":")) for argument in arguments)


def _numba_type(name: str, rank: str = "", layout: Any = "", access: str = "") -> Any:
    element = numba.from_dtype(RECORDS.get(name) or np.dtype(name))
    return numba.types.Array(element, int(rank), layout, readonly=bool(access)) if rank else element


def _compile(operator: str) -> None:
    for kernel, types in listed_kernels(operator):
        with suppress(Exception):  # The run will report a kernel that cannot be compiled, if it needs it.
            kernel.compile(types)


if __name__ == "__main__":
    _compile(sys.argv[1])
