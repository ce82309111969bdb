"""A true sea with swell and inertia, whose slopes do not simply follow the local wind."""

from collections.abc import Mapping
from dataclasses import fields
from functools import partial

import numpy as np

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...physics.lattice import Lattice
from ...physics.sea import MEASURED_SEA, SWELL_IN_WAVES, SWELL_KM, SWELL_VARIATION, Sea, WindSea
from ...physics.slope_law import VARIANCE_UNIT, SlopeLaw
from .orbits import elapsed
from .random_fields import RandomScalar, Spectrum
from .scenario import Scenario
from .waves import Waves

SeaLike = str | Mapping[str, float] | None

_UNSEEN_SWELL = Spectrum((1e3 * SWELL_KM,), (1.0,), lifetime=24 * 3600)


def parse_sea(sea: SeaLike) -> Sea | None:
    """From "measured", from text like "swell=0.1,inertia=0.3", or from a mapping. Other sizes are 0."""
    if sea is None or sea == "measured":
        return MEASURED_SEA if sea else None
    names = [field.name for field in fields(Sea)]
    try:
        pairs = [part.split("=") for part in sea.split(",")] if isinstance(sea, str) else sea.items()
        sizes = {name.strip(): float(size) for name, size in pairs}
    except (AttributeError, TypeError, ValueError):
        sizes = {}
    if not sizes or sizes.keys() - set(names):
        raise InputError(
            f"sea cannot be {sea!r}; give measured, or any of {', '.join(names)}, like swell=0.1,inertia=0.3"
        )
    Settings(sea=sizes)  # They have the limits of the analysis's.
    return Sea(**sizes)


class SeaSurface:
    """The height of the swell shows a part of its slopes, and the rest is a field of its own."""

    def __init__(self, scenario: Scenario, sea: Sea, law: SlopeLaw, waves: Waves) -> None:
        self._sea, self._law, self._waves = sea, law, waves
        self._lattice = Lattice(
            scenario.truth_grid, round(scenario.wave_grid.step / scenario.truth_grid.step)
        )
        self._unseen = RandomScalar(scenario.wave_grid, _UNSEEN_SWELL, partial(scenario.random, "slopes"))

    def slopes(self, time: np.datetime64, wind: np.ndarray) -> np.ndarray:
        """The variance in `VARIANCE_UNIT` under a wind (2, rows, columns) in m/s, on the truth's grid."""
        seen, unseen = self._waves.swell_anomaly(time), self._unseen.at(float(elapsed(time)))
        anomaly = SWELL_IN_WAVES**0.5 * seen + (1 - SWELL_IN_WAVES) ** 0.5 * unseen
        rows, columns = self._lattice.coarse.shape
        swell = np.exp(SWELL_VARIATION * anomaly - SWELL_VARIATION**2 / 2)[:rows, :columns]
        wind_sea = WindSea(self._law, self._lattice.grid, wind, np.hypot(*wind))
        return wind_sea.variance(self._sea, self._lattice.refined(swell, smoothly=False)) / VARIANCE_UNIT
