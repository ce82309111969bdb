"""When the winds of a stored cycle are valid, and so which reference winds they may be compared with."""

import numpy as np

from ...assimilation.settings import SLOT_MINUTES
from ...formats.products.stored_cycle import StoredCycle
from .passes import MAX_LAG

_SLOT = np.timedelta64(SLOT_MINUTES, "m")


def track_times(cycle: StoredCycle, time: np.ndarray) -> np.ndarray:
    """When the winds in the tracks are valid, for rows observed at these times.

    That is the cycle's centre, unless each row met the background of its own time slot (FGAT).
    """
    if not cycle.settings["ddm"].get("along_track"):  # Release 0.1 had no such setting.
        return np.full(len(time), cycle.centre)
    return slot_centres(cycle, time)


def slot_centres(cycle: StoredCycle, time: np.ndarray) -> np.ndarray:
    """For times within a cycle, the middle of their slot of at most 20 minutes."""
    slots = -(-cycle.length // _SLOT)
    start, slot = cycle.centre - cycle.length // 2, cycle.length // slots
    return start + np.clip((time - start) // slot, 0, slots - 1) * slot + slot // 2


def grid_times(cycle: StoredCycle, time: np.ndarray) -> np.ndarray:
    """The times at which to look for a scatterometer, for nodes that were observed at these times.

    Grids are valid at the centre, so in a long cycle the observation's own time will not do.
    """
    return time if cycle.length <= _SLOT else np.full(len(time), cycle.centre)


def nearest_periods(cycles: list[StoredCycle]) -> np.ndarray:
    """The start and end (cycles, 2) of the times nearest to each centre, and within 40 minutes of it."""
    centres = np.array([cycle.centre for cycle in cycles])
    periods = np.stack([centres - MAX_LAG, centres + MAX_LAG], axis=1)
    between = centres[:-1] + np.diff(centres) // 2
    periods[1:, 0] = np.maximum(periods[1:, 0], between)
    periods[:-1, 1] = np.minimum(periods[:-1, 1], between)
    return periods
