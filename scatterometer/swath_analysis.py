"""The analysis of one swath against a background that is known at its cells, each at its own time."""

import numpy as np

from ..assimilation.background_errors.choice import background_errors
from ..assimilation.background_errors.flow import FlowDependentErrors, gradient_growth
from ..assimilation.background_errors.speed import speed_covariance
from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..assimilation.diagnostics.stated_errors import ExplainedShare, speed_error
from ..assimilation.settings import Settings
from ..assimilation.solver import Outcome, minimise
from ..assimilation.terms.winds import AmbiguousWindTerm, wind_coverages
from ..physics.grid import Grid


class SwathAnalysis:
    """The analysis at placed cells, from their background (2, cells) and solutions in m/s.

    `solutions` is (2, cells, n): one for a plain vector, and NaN for a cell that is not to be assimilated.
    Costs depend only on differences from the solutions, so the solver is given departures and no background.
    """

    def __init__(
        self,
        latitude: np.ndarray,
        longitude: np.ndarray,
        solutions: np.ndarray,
        penalty: np.ndarray | None,
        background: np.ndarray,
        settings: Settings,
        functions: StructureFunctions | None = None,
    ) -> None:
        self._cells = cells = latitude, longitude
        grid = _grid_around(*cells, settings.grid_step)
        base = background_errors(grid, settings.background_error, functions)
        growth = gradient_growth(settings.background_error, functions)
        scale = settings.background_error.scale or 1.0
        self._errors = errors = FlowDependentErrors.from_points(base, *cells, background, grid, growth, scale)
        self._covariance = speed_covariance(base, grid)
        increment = np.zeros((2, *grid.shape), np.float32)
        departures, trust = solutions - background[..., None], settings.scatterometer
        self.term = AmbiguousWindTerm(
            grid,
            increment,
            *cells,
            departures,
            trust.error,
            trust.weight,
            penalty,
            first_guess_limit=trust.first_guess_limit,
        ).checked(increment, errors, self._covariance)
        solution = minimise(increment, errors, [self.term], settings.solver)
        if len(solution.nodes):
            errors.spread(solution.nodes, solution.weights, increment)
        self.wind = background + grid.interpolate(increment, *cells)
        """The analysis (2, cells), in m/s."""
        self.outcome = solution.outcome

    def speed_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The stated errors of the background's speed and of the analysis's at the cells, in m/s."""
        errors, covariance = self._errors, self._covariance
        share = ExplainedShare(wind_coverages([self.term], errors, covariance), covariance, errors.grid)
        explained, factor = share.at(*self._cells), errors.factor_at(*self._cells)
        return speed_error(0 * explained, factor, covariance), speed_error(explained, factor, covariance)


def analyse_swath(
    latitude: np.ndarray,
    longitude: np.ndarray,
    solutions: np.ndarray,
    penalty: np.ndarray | None,
    background: np.ndarray,
    settings: Settings,
    functions: StructureFunctions | None = None,
) -> tuple[np.ndarray, Outcome]:
    """The wind and the outcome of a `SwathAnalysis`."""
    analysis = SwathAnalysis(latitude, longitude, solutions, penalty, background, settings, functions)
    return analysis.wind, analysis.outcome


def _grid_around(latitude: np.ndarray, longitude: np.ndarray, step: float) -> Grid:
    margin = 2 * step
    south, north = max(-90, latitude.min() - margin), min(90, latitude.max() + margin)
    eastward = (longitude - longitude[0] + 180) % 360 - 180
    if np.ptp(eastward) > 180:
        return Grid.within(south, north, 0, 360, step)
    west, east = longitude[0] + eastward.min() - margin, longitude[0] + eastward.max() + margin
    return Grid.within(south, north, west, east, step)
