"""Derive evaluation/land_mask.npz from the 1 km mask of the `global-land-mask` package.

That mask comes from NOAA's GLOBE elevation model, which is in the public domain. Large lakes count as land.

    pip install global-land-mask
    python tools/derive_land_mask.py evaluation/land_mask.npz
"""

import sys

import numpy as np
from global_land_mask import globe

CELLS_PER_DEGREE = 10
POINTS_PER_CELL = 12  # along each side, which is GLOBE's own spacing
LAND_FRACTION = 0.25  # below a half, so that islands and spits survive


def centres(first: float, count: int) -> np.ndarray:
    return first + (np.arange(count) + 0.5) / (CELLS_PER_DEGREE * POINTS_PER_CELL)


def row_of_cells(south: float) -> np.ndarray:
    longitude = centres(-180, 360 * CELLS_PER_DEGREE * POINTS_PER_CELL)
    land = globe.is_land(centres(south, POINTS_PER_CELL)[:, None], longitude[None, :])
    return land.reshape(POINTS_PER_CELL, -1, POINTS_PER_CELL).mean(axis=(0, 2)) >= LAND_FRACTION


if __name__ == "__main__":
    mask = [row_of_cells(row / CELLS_PER_DEGREE - 90) for row in range(180 * CELLS_PER_DEGREE)]
    np.savez_compressed(sys.argv[1], packed=np.packbits(mask, axis=1))
