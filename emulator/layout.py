"""The fixed shape of the emulator. Changing any of it needs a new version of the model format.

    DDM[i, j] = sum over rings r of delay[i, r] x sum over the ring's samples s of doppler[s, j] x value[s]

The network gives both kernels relative to the bin nearest the specular point, so it never learns a shift.
"""

from itertools import pairwise

import numpy as np

from ..physics.constants import DELAYS, DOPPLERS

# Samples come in pairs that mirror each other, have the same Doppler, and so share their weights: sample p
# with sample PAIRS + p. They are about evenly dense over the disc, which is what derivatives need.
PAIRS_BY_RING = (3, 6, 9, 11, 13, 12, 10)  # `contraction` and `nodes` hold one register for each ring
RINGS, PAIRS = len(PAIRS_BY_RING), sum(PAIRS_BY_RING)
SAMPLES = 2 * PAIRS
RING_OF_PAIR = np.repeat(np.arange(RINGS), PAIRS_BY_RING)

_ANGLES = np.concatenate([np.pi * (np.arange(pairs) + 0.5) / pairs for pairs in PAIRS_BY_RING])
AZIMUTHS = np.concatenate([_ANGLES, -_ANGLES])
RADII = np.tile(0.95 * (RING_OF_PAIR + 0.5) / RINGS, 2)
SHARES = np.tile(1 / np.repeat(PAIRS_BY_RING, PAIRS_BY_RING), 2)  # of the sample's half of its ring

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
# What any module is told, each with a centre and a spread that suit CYGNSS. Fixed numbers let any pairs
# continue any training.
NUMBERS = dict(
    zip(FEATURES, [(0.0, 0.5), (3.3, 0.5), (1.0, 0.15), (0.0, 0.5), (2.0, 0.4), (0.0, 0.2)], strict=True)
) | {
    "azimuth_shift": (0.02, 0.015),
    "specular_row": (7.0, 2.0),
    "specular_column": (5.0, 0.8),
    "cos_incidence": (0.8, 0.2),
    "altitude": (500e3, 50e3),
}
WIND_TRAITS = ("lowest_variance", "highest_variance", "sharpness", "spans_kink")
TRAITS = GEOMETRY_TRAITS + WIND_TRAITS

MAX_WIDTH = 1024
LAYER_NUMBERS = (0, 2, 4)  # of the linear layers in each network's sequence; activations lie between them


def layer_sizes(width: int) -> dict[str, tuple[int, ...]]:
    """For each network, the sizes of its input, its two hidden layers and its output."""
    return {
        "delay": (len(DELAY_FEATURES), 16, 16, DELAYS * RINGS),
        "doppler": (len(DOPPLER_FEATURES), width, width, PAIRS * KERNEL_COLUMNS),
    }


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The arrays of a model, by their names in its file."""
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("centres", "scales"), (len(FEATURES),))
    for network, sizes in layer_sizes(width).items():
        for number, (inputs, outputs) in zip(LAYER_NUMBERS, pairwise(sizes), strict=True):
            shapes |= {
                f"{network}.{number}.weight": (outputs, inputs),
                f"{network}.{number}.bias": (outputs,),
            }
    return shapes
