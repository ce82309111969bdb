"""The fixed shape of the emulator. Changing any of it needs a new version of the model format.

A DDM is  sum over rings r and azimuths a of  delay[row, r] x doppler[r, a, column] x sample[r, a].
The network gives both kernels relative to the bin nearest the specular point, so it never has to learn a shift.
"""

import numpy as np

from ..physics.constants import DOPPLERS
from ..physics.simd import LANES

RINGS = 5  # `contraction` holds one register for each
RADII = (0.97 * (np.arange(RINGS) + 0.5) / RINGS).astype(np.float32)
SAMPLES = RINGS * LANES
# Azimuths a and 15 - a mirror each other, have the same Doppler, and so share their weights.
PAIRS = LANES // 2

# The nearest bins that the kernels can be shifted to. No power arrives over four rows before that row.
FIRST_ROW, LAST_ROW = 4, 10
FIRST_COLUMN, LAST_COLUMN = 4, 6
KERNEL_COLUMNS = DOPPLERS + LAST_COLUMN - FIRST_COLUMN

DELAY_FEATURES = ("row_fraction", "rim_delay", "lobe_steepness")
DOPPLER_FEATURES = ("column_fraction", "doppler_spread", "doppler_bend")
FEATURES = DELAY_FEATURES + DOPPLER_FEATURES
# What the training domain limits: the network's inputs, and all else that its errors depend on.
GEOMETRY_TRAITS = (
    *FEATURES,
    "azimuth_shift",
    "specular_row",
    "specular_column",
    "cos_incidence",
    "altitude",
    "disc_radius",
    "delay_resolution",
    "doppler_resolution",
)
WIND_TRAITS = ("lowest_speed", "highest_speed", "sharpness")
TRAITS = GEOMETRY_TRAITS + WIND_TRAITS
