"""The sizes that the model leaves open, and what is known of each before a cycle's data are seen."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ...physics.sea import MEASURED_SEA, Sea
from ..settings import Settings


class Sizes(NamedTuple):
    """Errors in power are standard deviations of its logarithm. The defaults are the first guess."""

    offset: float = 0.0  # of the level of all tracks
    swell: float = MEASURED_SEA.swell
    inertia: float = MEASURED_SEA.inertia
    lag_km: float = MEASURED_SEA.lag_km
    wave_exponent: float = 1.0  # S goes as this power of the swell's height
    sea_state: float = 0.08
    sea_state_length_km: float = 300.0
    calibration: float = 0.18
    calibration_drift: float = 0.04  # in 1,000 km
    false_detail: float = 0.2  # the share of the background's detail that the true wind does not have
    false_swings: float = 0.0  # the same for its swings over the next few hundred km
    missing_scale: float = 1.0  # on B, for the detail that the true wind has and the background lacks
    broad_scale: float = 1.0  # a further factor on B's longer scales
    growth_scale: float = 1.0  # on the rate at which the errors grow with the background's gradient
    scatterometer_error: float = 0.4  # m/s, of a collocated speed

    @property
    def sea(self) -> Sea:
        return Sea(self.swell, self.inertia, self.lag_km)


class Spread(NamedTuple):
    """The standard deviation of a size between its limits or, without limits, of its logarithm."""

    deviation: float
    limits: tuple[float, float] | None = None


SPREADS = {
    "offset": Spread(1.0, (-np.inf, np.inf)),
    "swell": Spread(0.1, (0.0, 0.6)),
    "inertia": Spread(0.15, (0.0, 0.7)),
    "lag_km": Spread(70.0, (0.0, 200.0)),
    "wave_exponent": Spread(0.7, (0.0, 3.0)),
    "sea_state": Spread(0.4),
    "sea_state_length_km": Spread(0.4),
    "calibration": Spread(0.4),
    "calibration_drift": Spread(0.5),
    "false_detail": Spread(0.4, (0.0, 1.3)),
    "false_swings": Spread(0.3, (0.0, 1.0)),
    "missing_scale": Spread(3.0, (0.1, np.inf)),  # It is the whole error that has a narrow spread.
    "broad_scale": Spread(0.3),
    "growth_scale": Spread(0.4),
    "scatterometer_error": Spread(0.5),
}
SEA_SIZES = ("swell", "inertia", "lag_km", "wave_exponent")

# Swell and inertia are both the work of long waves. So a sea without swell is expected to have a fifth of
# the measured inertia, and one with more than the measured swell no more than that inertia.
_INERTIA_OF_SWELL = 0.8 * MEASURED_SEA.inertia / MEASURED_SEA.swell
_SCALE_SPREAD, _HELD = 0.25, 0.005  # of the logarithm of the background's error
_DAY_TO_DAY = 0.3  # of a size's spread, which remains however well a calibration knows its mean


@dataclass(frozen=True)
class Prior:
    """Sizes that have no spread are fixed."""

    start: Sizes = field(default_factory=Sizes)
    spreads: Mapping[str, Spread] = field(default_factory=lambda: SPREADS)
    scale: float | None = None
    """The factor on the background's whole error, if the settings fix it."""
    inertia_of_swell: float = _INERTIA_OF_SWELL

    @classmethod
    def of(cls, settings: Settings, learned: Mapping[str, tuple[float, float]], wave_factor: bool) -> Self:
        """`learned` has a calibration's sizes with their errors. A law's `wave_factor` uses the waves up."""
        ddm, background = settings.ddm, settings.background_error
        calibration = ddm.calibration_error if ddm.track_scale_error is None else ddm.track_scale_error
        chosen = settings.sea.model_dump() | {
            "sea_state": ddm.sea_state_error,
            "sea_state_length_km": ddm.sea_state_length_km,
            "calibration": calibration if ddm.bias_correction else 0.0,
            "calibration_drift": ddm.calibration_drift if ddm.bias_correction else 0.0,
            "offset": None if ddm.bias_correction and ddm.track_scale_error is None else 0.0,
            "growth_scale": None if background.gradient_growth is None else 1.0,
        }
        fixed = {name: size for name, size in chosen.items() if size is not None}
        fixed = {"wave_exponent": 0.0} | fixed if wave_factor else fixed
        spreads = {name: spread for name, spread in SPREADS.items() if name not in fixed}
        for name in learned.keys() & spreads.keys():
            deviation = float(np.hypot(learned[name][1], _DAY_TO_DAY * spreads[name].deviation))
            spreads[name] = spreads[name]._replace(deviation=deviation)
        means = {name: mean for name, (mean, _) in learned.items()}
        start = Sizes(missing_scale=background.fixed_scale or 1.0)._replace(**means | fixed)
        return cls(start, spreads, background.fixed_scale, 0.0 if learned else _INERTIA_OF_SWELL)

    def departures(self, sizes: Sizes, scale: float) -> np.ndarray:
        """How far the sizes, and the `scale` that they imply, lie from what is expected, in deviations."""
        less_swell = max(MEASURED_SEA.swell - sizes.swell, 0)
        expected = self.start._replace(inertia=self.start.inertia - self.inertia_of_swell * less_swell)
        found = [np.log(scale / (self.scale or 1.0)) / (_HELD if self.scale else _SCALE_SPREAD)]
        for name, (deviation, limits) in self.spreads.items():
            size, mean = getattr(sizes, name), getattr(expected, name)
            found.append((size - mean if limits else np.log(size / mean)) / deviation)
        return np.array(found)
