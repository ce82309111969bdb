"""The first-guess check of retrieved winds, with a buddy check that lets real weather through.

An observation far from the background is a suspect. It stays if its surroundings depart the same way, as they
do at a misplaced front or storm. A fault in one cell, or in the few that share its footprint, goes.
"""

import numpy as np

from ..places import box_means, boxes, nearest, positions_km

_FOOTPRINT_KM = 25.0  # Observations in one box of this side share their faults, and count as one buddy.
_RADIUS_KM = 85.0
_MOST_BOXES = 48  # within that radius
_BUDDIES = 4  # A front one cell wide has six, and a patch of two cells by two has three.


def gross_errors(
    latitude: np.ndarray, longitude: np.ndarray, innovation: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """Which innovations (components, points) are longer than their `limit`, in m/s, and lack support."""
    squared = np.square(innovation).sum(axis=0)
    gross = squared > limit**2
    if not gross.any():
        return gross
    suspects, box = np.flatnonzero(gross), boxes(latitude, longitude, _FOOTPRINT_KM)
    positions, alike = positions_km(latitude, longitude), np.ones(len(box))
    distance, near = nearest(box_means(box, positions, alike), positions[suspects], _MOST_BOXES)
    # A buddy agrees if its innovation is nearer to the suspect's than to zero.
    along = np.einsum("snc,cs->sn", box_means(box, innovation.T, alike)[near], innovation[:, suspects])
    agrees = (along > squared[suspects, None] / 2) & (distance < _RADIUS_KM) & (near != box[suspects, None])
    gross[suspects] = agrees.sum(axis=1) < _BUDDIES
    return gross
