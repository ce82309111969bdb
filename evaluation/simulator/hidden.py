"""What lasts through a whole scene and is not in its Level 1 files: a slope law and offsets in power."""

from typing import Any

import numpy as np

from ...formats.products.calibration import Calibration
from ...physics.constants import PORT, STARBOARD
from ...physics.power_offsets import PowerOffsets
from ...physics.slope_law import KATZBERG, SlopeLaw
from .orbits import GPS
from .real_errors import CONSTELLATION_OFFSET, slope_variance_measured
from .scenario import SPACECRAFT, Scenario

_USUAL_WAVES = 2.0  # m, where the wave factor is 1
_WAVE_HEIGHTS = _USUAL_WAVES * 2 ** np.arange(-3, 3.1, 0.25)


def hidden_calibration(scenario: Scenario, law: SlopeLaw | None) -> Calibration | None:
    """What a perfect `fit calibration` would find; None if there is nothing to find."""
    if not (law or scenario.realistic or scenario.swell or scenario.offsets):
        return None
    law = law or (SlopeLaw.from_function(slope_variance_measured) if scenario.stand_in_sea else KATZBERG)
    if scenario.swell:
        factors = (_WAVE_HEIGHTS / _USUAL_WAVES) ** scenario.swell
        law = law.with_factors(incidence=law.incidence, wave_height=(_WAVE_HEIGHTS, factors))
    return Calibration(law, _offsets(scenario))


def _offsets(scenario: Scenario) -> PowerOffsets:
    """Spacecraft, antennas and transmitters each have a third of the variance."""
    random = scenario.random("offsets")

    def drawn(keys: list[Any], mean: float = 0.0) -> dict[Any, float]:
        decibels = random.normal(mean, scenario.offsets / np.sqrt(3), len(keys))
        return dict(zip(keys, decibels.tolist(), strict=True))

    numbers = list(range(1, SPACECRAFT + 1))
    return PowerOffsets(
        spacecraft=drawn(numbers, CONSTELLATION_OFFSET * scenario.realistic),
        antenna=drawn([(number, side) for number in numbers for side in (STARBOARD, PORT)]),
        prn=drawn(list(range(1, len(GPS) + 1))),
    )
