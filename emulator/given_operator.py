"""A user's `DdmOperator`, with what a run needs besides: an audit, a fingerprint, and a way over slopes."""

from copy import copy
from typing import Self

import numpy as np

from ..core.exceptions import InputError
from ..physics.agreement import relative_error
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.operator import PhysicsOperator
from ..physics.protocol import Batch, DdmOperator
from ..physics.slope_law import VARIANCE_UNIT
from ..physics.through_winds import ThroughWinds
from . import trial

_SAME = 0.01  # as a relative error; interpolating slopes and interpolating winds differ by less


class GivenOperator(DdmOperator):
    """`physics` is the operator's own if it has one, and otherwise the physics with its antenna and law."""

    def __init__(self, given: DdmOperator, grid_step: float) -> None:
        kind = type(given).__name__
        if missing := [each for each in ("name", "batch_size") if not hasattr(given, each)]:
            raise InputError(f"your {kind} has no {' or '.join(missing)}; a DdmOperator needs both")
        self._given, self._step, self.name, self.batch_size = given, grid_step, given.name, given.batch_size
        self.slope_law, self.calibration_hash = given.slope_law, given.calibration_hash
        self.derivatives = getattr(
            given, "derivatives", "compiled" if type(given) is PhysicsOperator else "own"
        )
        self.antenna, self.model_hash = getattr(given, "antenna", None), getattr(given, "model_hash", "none")
        like = {name: getattr(given, name, None) for name in ("offsets", "bandwidth")}
        physics = getattr(given, "physics", None)
        if not isinstance(physics, PhysicsOperator):
            physics = PhysicsOperator(self.antenna, slope_law=self.slope_law, **like)
        self.physics = physics
        found = trial.responses(kind, given, grid_step)
        self._provenance = given.provenance | {"own_operator_hash": trial.fingerprint(given, {}, found)}
        self.stated_error = getattr(given, "stated_error", None) or trial.error_of(
            given, self.physics, grid_step
        )
        self.model_name, self.emulates = (
            f"your {kind}",
            given.prepare(*trial.made_up(grid_step)).emulated.any(),
        )
        self.survives_forking = getattr(given, "survives_forking", True)

    @property
    def uses_waves(self) -> bool:
        return self._given.uses_waves

    @property
    def provenance(self) -> dict[str, str]:
        return self._provenance

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Batch:
        return self._given.prepare(geometry, grid, speed)

    def over_slopes(self) -> Self:
        """One that wraps another, or reads the wind itself, would take slopes for winds without a sign."""
        geometry, grid, speed = trial.made_up(self._step)
        slopes = (self.slope_law.variance(speed)[0] / VARIANCE_UNIT).astype(np.float32)
        direct, expected = self._given.over_slopes(), self._given.power(geometry, grid, speed)
        agrees = relative_error(direct.power(geometry, grid, slopes), expected).max() < _SAME
        operator = copy(self)
        operator._given = direct if agrees else ThroughWinds(self._given)
        operator.slope_law, operator.physics = self.slope_law.bypassed(), self.physics.over_slopes()
        return operator
