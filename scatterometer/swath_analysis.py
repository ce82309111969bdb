"""The analysis of one swath against a background that is known at its cells, each at its own time."""

import numpy as np

from ..assimilation.background_errors.choice import background_errors
from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..assimilation.settings import Settings
from ..assimilation.solver import Outcome, minimise
from ..assimilation.terms.winds import AmbiguousWindTerm
from ..physics.grid import Grid


def analyse_swath(
    latitude: np.ndarray,
    longitude: np.ndarray,
    solutions: np.ndarray,
    penalty: np.ndarray | None,
    background: np.ndarray,
    settings: Settings,
    functions: StructureFunctions | None = None,
) -> tuple[np.ndarray, Outcome]:
    """The analysis (2, cells) in m/s at placed cells, from their background (2, cells) and solutions.

    `solutions` is (2, cells, n): one for a plain vector, and NaN for a cell that is not to be assimilated.
    Costs depend only on differences from the solutions, so the solver is given departures and no background.
    """
    grid = _grid_around(latitude, longitude, settings.grid_step)
    increment = np.zeros((2, *grid.shape), np.float32)
    departures, trust = solutions - background[..., None], settings.scatterometer
    term = AmbiguousWindTerm(
        grid, increment, latitude, longitude, departures, trust.error, trust.weight, penalty
    )
    errors = background_errors(grid, settings.background_error, functions)
    solution = minimise(increment, errors, [term], settings.solver)
    if len(solution.nodes):
        errors.spread(solution.nodes, solution.weights, increment)
    return background + grid.interpolate(increment, latitude, longitude), solution.outcome


def _grid_around(latitude: np.ndarray, longitude: np.ndarray, step: float) -> Grid:
    margin = 2 * step
    south, north = max(-90, latitude.min() - margin), min(90, latitude.max() + margin)
    eastward = (longitude - longitude[0] + 180) % 360 - 180
    if np.ptp(eastward) > 180:
        return Grid.within(south, north, 0, 360, step)
    west, east = longitude[0] + eastward.min() - margin, longitude[0] + eastward.max() + margin
    return Grid.within(south, north, west, east, step)
