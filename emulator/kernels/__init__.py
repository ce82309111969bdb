"""The emulator as it serves runs: compiled, over the weights of the PyTorch module and tested against it."""

from ..layout import RINGS

if RINGS != 7:
    raise NotImplementedError(
        f"the kernels hold one register for each of 7 rings, and emulator/layout.py has {RINGS}; "
        "rewrite `weigh_by_delay` and `_sum_rows` for that number"
    )
