"""Ambiguity removal by the 5 x 5 vector filter of Stoffelen (1993).

The paper names what a cell's confidence depends on but gives no formulas, so those here are ours.
"""

import numpy as np
from scipy import ndimage

from ..assimilation.places import positions_km
from ..core.jit import inlined, kernel
from .ambiguities import NO_SOLUTION, cheapest, squared_distances
from .geometry import spacing_km

_HALF_WINDOW = 2
_BACKGROUND_ERROR = 4.0  # m/s in each component, with room for misplaced fronts
_NEIGHBOUR_SCATTER = 2.0  # m/s; a mean difference from the neighbours that still inspires confidence
_CONFIDENCE_GAIN = 0.5
_MAX_SWEEPS = 40


def filter_ambiguities(
    latitude: np.ndarray,
    longitude: np.ndarray,
    solutions: np.ndarray,
    penalty: np.ndarray,
    background: np.ndarray,
    trusted: np.ndarray,
) -> np.ndarray:
    """The index of each cell's solution, from solutions (2, row, cell, n) and a background (2, row, cell).

    Cells start at the solution that the background favours. Each then takes the solution with the least
    confidence-weighted vector difference from its neighbours. Cells that are not `trusted` have no vote.
    """
    costs = squared_distances(solutions, background) / (2 * _BACKGROUND_ERROR**2) + penalty
    selection = cheapest(costs)
    voters = trusted & (selection != NO_SOLUTION)
    confidence = _first_confidence(costs, voters)
    positions = positions_km(latitude, longitude)
    solutions = solutions[0].astype(np.float64) + 1j * solutions[1]
    # This spans the window, but not the gap between two swaths nor missing rows.
    reach = 2 * _HALF_WINDOW * spacing_km(latitude, longitude)
    for sweep in range(_MAX_SWEEPS):
        changes = _sweep(positions, reach, solutions, voters, selection, confidence, sweep % 4)
        if sweep >= 3 and not changes:  # Confidence has by now spread from all four corners.
            break
    return selection


def _first_confidence(costs: np.ndarray, voters: np.ndarray) -> np.ndarray:
    """High for a solution that fits, lies near the background, has no close rival and has many neighbours."""
    costs = np.where(voters[..., None], costs, 0.0)
    least = costs.min(axis=-1)
    probability = 1 / np.exp(least[..., None] - costs).sum(axis=-1)
    skill = np.maximum(2 * probability - 1, 1e-3) ** 2  # An even chance is worth next to nothing.
    company = ndimage.uniform_filter(voters.astype(float), 2 * _HALF_WINDOW + 1, mode="constant")
    return voters * skill * np.exp(-least) * company


@kernel
def _sweep(
    positions: np.ndarray,
    reach: float,
    solutions: np.ndarray,
    voters: np.ndarray,
    selection: np.ndarray,
    confidence: np.ndarray,
    corner: int,
) -> int:
    """Update every cell in place, starting from one corner; returns how many changed their solution."""
    rows, cells, slots = solutions.shape
    differences = np.empty(slots)
    changes = 0
    for row in range(rows - 1, -1, -1) if corner & 1 else range(rows):
        for cell in range(cells - 1, -1, -1) if corner & 2 else range(cells):
            best = selection[row, cell]
            if best == NO_SOLUTION:
                continue
            weight, count = _poll(positions, reach, solutions, selection, confidence, row, cell, differences)
            if weight == 0:
                continue
            for slot in range(slots):
                if differences[slot] < differences[best]:
                    best = slot
            changes += best != selection[row, cell]
            selection[row, cell] = best
            if voters[row, cell]:
                support = (
                    weight / count * np.exp(-0.5 * (differences[best] / weight / _NEIGHBOUR_SCATTER) ** 2)
                )
                confidence[row, cell] += _CONFIDENCE_GAIN * support * (1 - confidence[row, cell])
    return changes


@inlined
def _poll(
    positions: np.ndarray,
    reach: float,
    solutions: np.ndarray,
    selection: np.ndarray,
    confidence: np.ndarray,
    row: int,
    cell: int,
    differences: np.ndarray,
) -> tuple[float, int]:
    """Sum each solution's weighted differences from the neighbours; returns their weight and number."""
    rows, cells, slots = solutions.shape
    differences[:] = 0
    weight, count = 0.0, 0
    for near_row in range(max(0, row - _HALF_WINDOW), min(rows, row + _HALF_WINDOW + 1)):
        for near_cell in range(max(0, cell - _HALF_WINDOW), min(cells, cell + _HALF_WINDOW + 1)):
            vote, apart = confidence[near_row, near_cell], 0.0
            for axis in range(3):
                apart += (positions[near_row, near_cell, axis] - positions[row, cell, axis]) ** 2
            if vote > 0 and 0 < apart <= reach**2:
                wind = solutions[near_row, near_cell, selection[near_row, near_cell]]
                for slot in range(slots):
                    gap = solutions[row, cell, slot] - wind
                    differences[slot] += vote * np.sqrt(gap.real**2 + gap.imag**2)
                weight += vote
                count += 1
    return weight, count
