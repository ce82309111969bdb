"""What Desroziers' diagnostics need of superobservations, from the level of each map.

Tracks whose power jumps are left out, since the analysis gives them an error of their own.
"""

from dataclasses import dataclass

import numpy as np

from ...core.tables import Table


@dataclass(frozen=True)
class LevelDepartures(Table):
    """A level divided by its derivative is a departure in wind speed."""

    innovation: np.ndarray
    moved: np.ndarray  # by the analysis's wind
    information: np.ndarray  # the squared derivative to the wind speed, (m/s)^-2
    observation_variance: np.ndarray  # as the analysis assumed them
    background_variance: np.ndarray
