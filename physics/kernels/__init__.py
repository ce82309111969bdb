"""The compiled radar equation."""

from ..constants import DELAYS, DOPPLERS

# These kernels and the emulator's are unrolled for one shape of map, and check no bounds.
if (DELAYS, DOPPLERS) != (17, 11):
    raise NotImplementedError(
        f"the kernels are unrolled for 17 x 11 bins, and physics/constants.py has {DELAYS} x {DOPPLERS}; "
        "rewrite physics/kernels and emulator/kernels for that shape"
    )
