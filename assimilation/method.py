"""What an analysis works with, and what it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..physics.grid import Grid
from ..physics.protocol import DdmOperator
from ..physics.sea import Sea, wind_law
from ..physics.slope_law import SlopeLaw
from .background_errors.flow import ASCAT_GROWTH, FlowDependentErrors
from .background_errors.speed import SpeedCovariance, speed_covariance
from .ddm_model.sizes import Prior
from .diagnostics.desroziers_levels import LevelDepartures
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
    learned_sea: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # as in `Calibration.sea`

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.settings, self.learned_sea, self.operator.uses_waves)

    @property
    def own_offsets(self) -> bool:
        """Whether each track's level is taken about its own mean."""
        return self.settings.ddm.bias_correction and self.settings.ddm.track_scale_error is not None

    @cached_property
    def wind_law(self) -> SlopeLaw:
        return wind_law(self.operator.slope_law, self.learned_sea)

    @property
    def screening_sea(self) -> Sea:
        """What maps are modelled on before a cycle's own sea is known. It needs no wind but the local one."""
        return Sea(self.prior.start.swell)

    @cached_property
    def surface_operator(self) -> DdmOperator:
        """The operator for the field `Screened.surface`."""
        return self.operator.over_slopes() if self.settings.ddm.along_track else self.operator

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
    departures: LevelDepartures | None = None  # of superobservations
    storms: list[dict[str, Any]] = field(default_factory=list)  # see `storms.measures`
