"""Record which kernels a default run compiles, in order, for `pipeline/precompile.py`.

Run it after adding a kernel or changing one's arguments: python tools/list_kernels.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba

import ddmvar
from ddmvar.core import jit
from ddmvar.pipeline.precompile import KERNEL_LIST, RECORDS

SCENE = "import sys, ddmvar; ddmvar.simulate(sys.argv[1], region=(15, 27, 158, 172), spacecraft=(2, 3, 4))"


def describe(kind: Any) -> str:
    if isinstance(kind, numba.types.Array):
        return f"{describe(kind.dtype)}:{kind.ndim}:{kind.layout}{'' if kind.mutable else ':readonly'}"
    dtype = numba.np.numpy_support.as_dtype(kind)
    return next((name for name, record in RECORDS.items() if numba.from_dtype(record) == kind), dtype.name)


def main() -> None:
    lines, compile_kernel = [], jit._Kernel.compile

    def record(kernel: Any, types: Any) -> Any:
        # A kernel that takes a tuple is left for the run to compile.
        if not any(isinstance(kind, numba.types.BaseTuple) for kind in types):
            module = kernel.__module__.removeprefix("ddmvar.")
            lines.append(" ".join([module, kernel.__name__, *map(describe, types)]))
        return compile_kernel(kernel, types)

    jit._Kernel.compile = record  # type: ignore[method-assign, assignment]
    with tempfile.TemporaryDirectory() as folder:
        scene = Path(folder, "scene")
        # In a process of its own, so that the simulator's kernels are not recorded.
        subprocess.run([sys.executable, "-c", SCENE, scene], check=True)
        for operator in ("emulator", "physics"):
            ddmvar.assimilate(scene / "cyg*.nc", scene / "background.nc", operator=operator, workers=1)
    KERNEL_LIST.write_text("".join(f"{line}\n" for line in dict.fromkeys(lines)))


if __name__ == "__main__":
    main()
