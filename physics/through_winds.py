"""An operator over slopes from one that takes only winds, by turning its slope law round."""

from dataclasses import dataclass

import numpy as np

from .footprints import Footprints
from .grid import Grid
from .observations import Geometry
from .protocol import Batch, DdmOperator, Linearisation
from .slope_law import VARIANCE_UNIT

_SPEEDS = np.arange(0, 200, 0.01)  # m/s
_LEAST_RATE = 1e-3  # in VARIANCE_UNIT per m/s; a level law has no inverse


class ThroughWinds(DdmOperator):
    """See `DdmOperator.over_slopes`. Each node gets the wind at which the law gives its slope variance."""

    def __init__(self, operator: DdmOperator) -> None:
        self._operator, self.name, self.batch_size = operator, operator.name, operator.batch_size
        self.slope_law = operator.slope_law.bypassed()
        variance, rate = np.divide(operator.slope_law.variance(_SPEEDS), VARIANCE_UNIT)
        self._variance, self._rate = np.maximum.accumulate(variance), np.maximum(rate, _LEAST_RATE)
        self._field: tuple[np.ndarray, np.ndarray] | None = None

    def winds(self, slopes: np.ndarray) -> np.ndarray:
        return np.interp(slopes, self._variance, _SPEEDS).astype(np.float32)

    def winds_per_slope(self, slopes: np.ndarray) -> np.ndarray:
        return (1 / np.interp(np.nan_to_num(slopes), self._variance, self._rate)).astype(np.float32)

    def prepare(self, geometry: Geometry, grid: Grid, speed: np.ndarray) -> Batch:
        field = self._field  # All the batches of a cycle are on one field.
        if field is None or field[0] is not speed:
            field = self._field = speed, self.winds(speed)
        return _Batch(self, self._operator.prepare(geometry, grid, field[1]))


@dataclass(frozen=True)
class _Batch:
    operator: ThroughWinds
    over_winds: Batch

    @property
    def footprints(self) -> Footprints:
        return self.over_winds.footprints

    @property
    def emulated(self) -> np.ndarray:
        return self.over_winds.emulated

    def power(self, speed: np.ndarray) -> np.ndarray:
        return self.over_winds.power(self.operator.winds(speed))

    def linearise(self, speed: np.ndarray) -> "_Linearisation":
        linear = self.over_winds.linearise(self.operator.winds(speed))
        return _Linearisation(linear.power, linear.footprints, linear, self.operator.winds_per_slope(speed))


@dataclass(frozen=True)
class _Linearisation:
    power: np.ndarray
    footprints: Footprints
    over_winds: Linearisation
    rate: np.ndarray  # of the wind at each entry to its slope variance

    def tangent(self, change: np.ndarray) -> np.ndarray:
        return self.over_winds.tangent(change * self.rate)

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        return self.over_winds.adjoint(weights) * self.rate

    def jacobian(self) -> np.ndarray:
        return self.over_winds.jacobian() * self.rate[:, None, None]
