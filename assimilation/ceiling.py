"""A ceiling on the winds that DDMs may make.

A track through the eye of a misplaced cyclone asks for 30 m/s more there. B carries that increment on to the
background's own eyewall, where no DDM could object, since power hardly changes between 40 and 70 m/s.
"""

import numpy as np

from ..physics.grid import Grid
from ..physics.lattice import KM_PER_DEGREE

_OVER_BACKGROUND = 1.5  # A global model has a cyclone about a third too weak.
_NEARBY_KM = 100.0
_FREE_RISE = 5.0  # m/s; no smaller rise is touched


def limit_rises(background: np.ndarray, increment: np.ndarray, grid: Grid) -> None:
    """Bend the largest rises in speed smoothly towards the ceiling, in place. Both are (2, rows, columns)."""
    large = np.hypot(*np.maximum(increment.max(axis=2), -increment.min(axis=2))) > _FREE_RISE
    if not large.any():
        return
    from scipy.ndimage import maximum_filter  # Most cycles can do without the time that this takes.

    width = 2 * round(_NEARBY_KM / (grid.step * KM_PER_DEGREE)) + 1
    edges = np.flatnonzero(np.diff(maximum_filter(large, width), prepend=False, append=False))
    for rows in map(slice, edges[::2], edges[1::2]):
        before, after = background[:, rows], background[:, rows] + increment[:, rows]
        old, new = np.hypot(*before), np.hypot(*after)
        modes = "nearest", "wrap" if grid.periodic else "nearest"
        strongest = maximum_filter(np.nan_to_num(old), width, mode=modes)
        knee = np.maximum((_OVER_BACKGROUND * strongest - old) / 2, _FREE_RISE)
        over = new - old > knee
        limited = old[over] + knee[over] * (1 + np.tanh((new - old)[over] / knee[over] - 1))
        increment[:, rows][:, over] = after[:, over] * (limited / new[over]) - before[:, over]
