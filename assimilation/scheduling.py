"""Ordering the sequential scheme so that it can run in batches.

DDMs too far apart to feel each other's increments give the same analysis in either order. A wave holds
such DDMs, and every DDM comes in a later wave than the earlier DDMs that it can feel.
"""

import numpy as np

from ..core.jit import kernel
from ..physics.footprints import Footprints

_TILE = 4  # cells; reach is rounded up to whole tiles


def waves(footprints: Footprints, reach: int) -> list[np.ndarray]:
    """Groups of the DDMs' indices, to be assimilated one group after the other; `reach` is in cells."""
    wave = _number_waves(footprints.boxes, reach, footprints.grid.rows, footprints.grid.columns)
    order = np.argsort(wave, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(wave[order])) + 1)


@kernel
def _number_waves(boxes: np.ndarray, reach: int, rows: int, columns: int) -> np.ndarray:
    # Columns always wrap: on a regional grid that only keeps a few more DDMs apart.
    latest = np.zeros((rows // _TILE + 1, columns // _TILE + 1), np.int32)
    wave = np.zeros(len(boxes), np.int32)
    for k, box in enumerate(boxes):
        for margin in (reach, 0):
            south, north = max(box.row - margin, 0), min(box.row + box.rows + margin, rows) - 1
            column = box.column - margin
            while column < box.column + box.columns + margin:
                wrapped = column % columns
                for row in range(south // _TILE, north // _TILE + 1):
                    if margin:
                        wave[k] = max(wave[k], latest[row, wrapped // _TILE] + 1)
                    else:
                        latest[row, wrapped // _TILE] = wave[k]
                column += min(_TILE - wrapped % _TILE, columns - wrapped)
    return wave
