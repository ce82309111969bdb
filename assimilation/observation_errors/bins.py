"""Observation errors of a DDM's bins: the interface, and the paper's R-scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...physics.observations import Geometry

POWER_UNIT = 1e-17
"""Watts. Error models work in this unit, since squared watts underflow float32."""

Precision = Callable[[np.ndarray], np.ndarray]
"""Multiplies float32 maps (n, m, 187) by each DDM's R^-1, which is zero outside its informative bins."""


class DdmErrors(Protocol):
    """A model of R, the error covariance of one DDM's bins."""

    def precision(
        self,
        level: np.ndarray,
        bins: np.ndarray,
        geometry: Geometry,
        speed: np.ndarray,
        thermal: np.ndarray | None = None,
    ) -> Precision:
        """R^-1 for n DDMs of about the power `level` (n, 187) in POWER_UNIT, which is positive on the
        informative `bins` (n, 187), over a background speed (n,) in m/s. `thermal` (n,) is the measured
        thermal noise of a bin in POWER_UNIT, for a model that has none of its own."""
        ...


@dataclass(frozen=True)
class ScaleErrors:
    """R-scale: independent errors, each a fixed share of its bin's power (the paper's equation 10)."""

    relative_error: float

    def precision(
        self,
        level: np.ndarray,
        bins: np.ndarray,
        geometry: Geometry,
        speed: np.ndarray,
        thermal: np.ndarray | None = None,
    ) -> Precision:
        variance = np.float32(self.relative_error**2) * np.maximum(level * level, np.float32(1e-20))
        inverse = bins / (variance if thermal is None else variance + thermal[:, None] ** 2)
        return lambda maps: maps * inverse[:, None]
