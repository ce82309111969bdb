"""A second process that shortens the first run, by compiling the operator's kernels from last to first.

The run compiles them in the order in which it needs them, and the cache's locks make the two meet.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np

from ..core.jit import awaits_compiling
from ..core.kernel_cache import announce
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.footprints import BOX, Footprints
from ..physics.frames import FRAME
from ..physics.grid import Grid
from ..physics.kernels import integral
from ..physics.operator import PhysicsBatch, PhysicsOperator
from .domain import describe_winds
from .kernels import contraction, nodes
from .kernels.samples import Samples
from .layout import SAMPLES, TRAITS
from .model_file import as_model


def start(operator: str) -> None:
    """Start that process for the named operator, if the cache is empty and there is a core to spare."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or not sys.executable or not awaits_compiling(integral._integrate) or not announce():
        return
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


def compile_kernels(operator: str) -> None:
    """Call each kernel for no DDMs. Its arguments are made here, so that it needs no earlier kernel."""
    frames, speed, live = np.zeros(0, FRAME), np.zeros(0, np.float32), np.zeros(0, bool)
    footprints, physics = Footprints(Grid(0, 0, 1, 2, 2), np.zeros(0, BOX)), PhysicsOperator()
    weights = np.zeros((0, 1, DELAYS, DOPPLERS), np.float32)
    linear = PhysicsBatch(frames, footprints, physics.tables).linearise(speed)
    if operator == "physics":
        linear.adjoint(weights)
        return
    points, traits = np.zeros((0, 5, SAMPLES), np.float32), np.zeros((0, len(TRAITS)), np.float32)
    samples, rows = (
        Samples(points, traits, np.zeros((0, 5), np.int64), speed),
        np.zeros((0, SAMPLES), np.float32),
    )
    nodes.adjoint(samples, footprints, live, rows, rows, weights)
    contraction.to_maps(samples, live, rows, rows, 0.0)
    contraction.echoes(samples, live, speed, physics.slope_law)
    as_model(None).perceptrons(traits)
    describe_winds(samples, footprints, speed, physics.slope_law)


if __name__ == "__main__":
    compile_kernels(sys.argv[1])
