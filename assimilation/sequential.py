"""The paper's scheme: each DDM's analysis is the next one's background."""

from collections.abc import Sequence

import numpy as np

from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from .background_errors.constraints import ConstraintErrors
from .interfaces import ObservationTerm
from .method import Method
from .quality.screening import wind_speed
from .scheduling import waves
from .settings import SolverSettings
from .solver import Outcome, combined_outcome, minimise
from .terms.ddms import DdmObservations, DdmTerm


def sequentially(
    method: Method,
    background: np.ndarray,
    ddms: DdmObservations,
    other_terms: Sequence[ObservationTerm],
    increment: np.ndarray,
) -> Outcome:
    """Fill `increment`, from DDMs in the order of time. Other kinds of observation come first."""
    errors = method.background_errors
    assert isinstance(errors, ConstraintErrors), "the settings allow no other model here"
    wind, speed = background.copy(), wind_speed(background)

    def update(terms: Sequence[ObservationTerm], stopping: SolverSettings) -> Outcome:
        solution = minimise(wind, errors, terms, stopping)
        errors.spread(solution.nodes, solution.weights, wind)
        return solution.outcome

    outcomes = [update(other_terms, SolverSettings())] if other_terms else []
    for wave in waves(Footprints.of(local_frames(ddms.geometry), method.grid), errors.reach):
        term = DdmTerm(ddms[wave], method.operator, method.ddm_errors, method.grid, speed)
        outcomes.append(update([term], method.settings.solver))
    np.subtract(wind, background, out=increment, where=np.isfinite(background))
    return combined_outcome(outcomes)
