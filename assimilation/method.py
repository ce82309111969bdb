"""What an analysis works with, and what it gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..physics.grid import Grid
from ..physics.protocol import DdmOperator
from .background_errors.flow import ASCAT_GROWTH, FlowDependentErrors
from .background_errors.speed import SpeedCovariance, speed_covariance
from .diagnostics.stated_errors import ExplainedShare
from .interfaces import BackgroundError
from .observation_errors.bins import DdmErrors
from .settings import Settings
from .solver import Outcome


@dataclass(frozen=True)
class Method:
    """What stays the same from cycle to cycle."""

    settings: Settings
    grid: Grid
    operator: DdmOperator
    ddm_errors: DdmErrors
    background_errors: BackgroundError  # where the background has no gradient
    gradient_growth: float = ASCAT_GROWTH

    @cached_property
    def speed_covariance(self) -> SpeedCovariance:
        return speed_covariance(self.background_errors, self.grid)

    def errors_of(self, background: np.ndarray) -> FlowDependentErrors:
        """Those of a background (2, rows, columns), before the observations have refined their size."""
        return FlowDependentErrors(self.background_errors, background, self.grid, self.gradient_growth)


@dataclass(frozen=True)
class Analysis:
    increment: np.ndarray  # (2, rows, columns), float32, m/s
    scales: np.ndarray  # of each track, as solved for
    outcome: Outcome
    other_observations: dict[str, int]  # how many of each kind but DDMs were used
    rejected_observations: dict[str, int] = field(default_factory=dict)  # by the first-guess check
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # further results, one value a record
    fields: dict[str, np.ndarray] = field(default_factory=dict)  # further results, (rows, columns)
    diagnostics: dict[str, Any] = field(default_factory=dict)  # of the innovations, as JSON can hold them
    errors: FlowDependentErrors | None = None  # the background's, as the analysis took them
    explained: ExplainedShare | None = None  # how much of them the observations remove
