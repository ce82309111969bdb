"""The background on an analysis grid of the user's choice."""

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from ...physics.grid import Grid
from .footprint import Bounds, in_words
from .source import WindSource

_GRID_STEPS = (0.001, 10.0)  # degrees


def wind_in_region(
    source: WindSource, time: np.datetime64, region: Bounds | None, step: float
) -> tuple[Grid, np.ndarray]:
    """A grid over the region, or all that the source covers, and u and v on it, both NaN if either is."""
    if not _GRID_STEPS[0] <= step <= _GRID_STEPS[1]:
        raise InputError("the grid step is {:g}; choose {:g} to {:g} degrees".format(step, *_GRID_STEPS))
    grid = Grid.within(*(region or source.bounds_at(time)), step)
    wind = source.on_grid(time, grid)
    missing = np.isnan(wind).any(axis=0)
    if missing.all():
        if np.isnan(source.at_points(time, *_lattice(source.bounds_at(time))).sum(axis=0)).all():
            raise InputError(
                f"{source.label} has only missing or impossible winds at {stamp(time)}; "
                "check the variables' values and units, or choose another time"
            )
        raise InputError(
            f"{source.label} covers {in_words(source.bounds_at(time))} and has no valid wind in the region "
            f"at {stamp(time)}; choose another region or other files"
        )
    wind[:, missing] = np.nan
    return grid, wind


def _lattice(bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    south, north, west, east = bounds
    return np.linspace(south, north, 200)[:, None], np.linspace(west, east, 200)
