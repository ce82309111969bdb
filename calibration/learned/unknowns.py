"""All that the fit estimates, with its prior. The unknowns are made from standard normal numbers.

Zeros give Katzberg's law, no factors and no offsets, so that is what the fit leans on where data are thin.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...physics.slope_law import LOW_KINK, slope_variance_katzberg2006
from .tracks import Tracks

PARTS = {
    "level": "Power of the whole constellation",
    "law": "Slope law",
    "waves": "Factor for wave height",
    "offsets": "Offsets by spacecraft, antenna and transmitter",
    "incidence": "Factor for incidence",
}
"""What a calibration can hold, in the order in which the held-out tracks are asked about it.

Offsets come late: a wrong law would hide their gain, whereas each track's own constant stands in for them.
"""

NEPERS_PER_DECIBEL = np.log(10) / 10
SPEED_STEP = LOW_KINK / 28  # m/s, between the points that the law is tabulated at
SPEEDS = SPEED_STEP * np.arange(401)
REFERENCE_SPEED = (
    56 * SPEED_STEP
)  # Power cannot tell a common factor from an offset, so here m is Katzberg's.
WAVE_HEIGHTS = np.array([0.0, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0])  # m
INCIDENCES = np.array([0.0, 20.0, 35.0, 50.0, 65.0])  # degrees
ERROR_SPEEDS = np.array([1.0, 3.0, 5.0, 8.0, 12.0, 18.0])  # m/s, where the wind's error may differ in size

_LAW_KNOTS = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9.5, 11, 13, 15, 18, 22, 27, 33, 40])  # m/s
_KATZBERG = np.log(slope_variance_katzberg2006(SPEEDS))
_KATZBERG_RISES = torch.from_numpy(np.maximum(np.diff(_KATZBERG), 0))
_MIDDLES = SPEEDS[1:] - SPEED_STEP / 2
# How far the share of error in each band may stray from the usual spectrum. The widest could stand in for
# the law if they were free.
_BAND_SPREADS = (0.7, 0.7, 0.4, 0.15, 0.05)
_FURTHEST = 4.0  # from its mean that anything about the errors can go, so that no trial step overflows
_SHARPNESS = 8.0  # of the bend that keeps the law from falling


class _Prior(NamedTuple):
    part: str | None  # None for what describes the errors, and is always fitted
    root: np.ndarray  # (values, numbers), a square root of the covariance
    mean: np.ndarray | float = 0.0


class Unknowns:
    """Turns numbers (..., size) into values by name."""

    def __init__(self, tracks: Tracks) -> None:
        def independent(count: int, spread: float) -> np.ndarray:
            return spread * np.eye(count)

        keys, heights = tracks.keys, tracks.samples.wave_height
        # A DDM without a wave height gets no factor, so the factor is 1 for the usual waves.
        usual_wave_height = np.nanmedian(heights) if tracks.has_waves else 0.0
        bands = np.column_stack([np.full(len(_BAND_SPREADS), 0.7), np.diag(_BAND_SPREADS)])
        wave_places = np.log(np.maximum(WAVE_HEIGHTS, 0.5))
        waves = _anchored(_smooth(wave_places, 0.4, 2.5), WAVE_HEIGHTS, usual_wave_height)
        priors = {
            "level": _Prior("level", independent(1, 2.0)),  # dB, as are the offsets
            "spacecraft": _Prior("offsets", independent(len(keys.spacecraft), 0.35)),
            "antenna": _Prior("offsets", independent(len(keys.antenna), 0.35)),
            "transmitter": _Prior("offsets", independent(len(keys.transmitter), 0.45)),
            "steepening": _Prior("law", _law_root()),
            "waves": _Prior("waves", waves),  # logarithms of factors, as is the next
            "incidence": _Prior("incidence", _anchored(_smooth(INCIDENCES, 0.06, 50), INCIDENCES, 35)),
            "band_errors": _Prior(None, bands),  # the share of `possible_errors` that is taken out
            "growth": _Prior(None, independent(1, 0.7), 0.5),  # the exponent of the gradient's factor
            "trust": _Prior(None, independent(1, 1.0), 1.0),  # the logit of a scatterometer's weight
            # The rest are logarithms of standard deviations, or of a factor on them.
            "by_speed": _Prior(None, _smooth(np.log(ERROR_SPEEDS + 2), 0.1, 1.5)),
            "wind_error": _Prior(None, independent(3, 0.7), np.log(0.55)),  # m/s in each component
            "cell_error": _Prior(None, independent(1, 0.7), np.log(0.3)),  # m/s that a scatterometer adds
            "cell_departure": _Prior(None, independent(1, 0.7), np.log(1.2)),  # m/s from the background
            "power_error": _Prior(None, independent(3, 0.8), np.log(0.035)),
            "track_error": _Prior(None, independent(1, 0.7), np.log(0.14)),
            "speckle": _Prior(None, independent(1, 0.7), np.log(0.03)),  # of one second's sum
        }
        ends = np.cumsum([prior.root.shape[1] for prior in priors.values()]).tolist()
        self.size: int = ends[-1]
        self._parts = np.repeat([prior.part or "" for prior in priors.values()], np.diff(ends, prepend=0))
        self._of_errors = [name for name, prior in priors.items() if prior.part is None]
        self._maps = {
            name: (slice(end - root.shape[1], end), torch.from_numpy(root.T.copy()), mean)
            for (name, (_, root, mean)), end in zip(priors.items(), ends, strict=True)
        }

    def free(self, parts: Collection[str]) -> Tensor:
        """Which numbers are fitted, if the calibration holds only these parts."""
        return torch.from_numpy(np.isin(self._parts, ["", *parts]))

    def with_track_error(self, numbers: Tensor, other: Tensor) -> Tensor:
        """The numbers, but with the size of a track's constant error from `other`."""
        own, mixed = self._maps["track_error"][0], numbers.clone()
        mixed[own] = other[own]
        return mixed

    def __call__(self, numbers: Tensor) -> dict[str, Tensor]:
        """Among the values is "law": ln m at `SPEEDS`."""
        values = {name: numbers[..., own] @ root for name, (own, root, _) in self._maps.items()}
        for name in self._of_errors:
            values[name] = self._maps[name][2] + _FURTHEST * (values[name] / _FURTHEST).tanh()
        return values | {"law": _law(values["steepening"])}


def _law(steepening: Tensor) -> Tensor:
    """Each of Katzberg's small rises in ln m is multiplied by a positive factor, so the law cannot fall."""
    factor = torch.nn.functional.softplus(1 + steepening, beta=_SHARPNESS)
    law = torch.nn.functional.pad((_KATZBERG_RISES * factor).cumsum(dim=-1), (1, 0))
    reference = round(REFERENCE_SPEED / SPEED_STEP)
    return law - law[..., reference, None] + _KATZBERG[reference]


def _law_root() -> np.ndarray:
    """A broad change of steepness, a finer one, and a jump that can take away Katzberg's lower kink."""
    places = np.log(_LAW_KNOTS[:-1] + 2)
    covariance = sum(root @ root.T for root in (_smooth(places, 0.35, 1.0), _smooth(places, 0.2, 0.2)))
    # The last knot stays zero: no ocean has data enough there, and Katzberg's law was fitted in hurricanes.
    between = _interpolation(_LAW_KNOTS, _MIDDLES)[:, :-1]
    jump = 0.3 * (_MIDDLES < LOW_KINK) + 0.0
    return np.column_stack([between @ np.linalg.cholesky(covariance), jump])


def _smooth(places: np.ndarray, spread: float, length: float) -> np.ndarray:
    """A root of the Matern 3/2 covariance."""
    apart = np.sqrt(3) * np.abs(places[:, None] - places) / length
    return spread * np.linalg.cholesky((1 + apart) * np.exp(-apart))


def _anchored(root: np.ndarray, knots: np.ndarray, place: float) -> np.ndarray:
    """The same curves, shifted to be zero at one place."""
    return root - _interpolation(knots, np.array([place])) @ root


def _interpolation(knots: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The matrix that interpolates linearly, and stays level beyond the knots."""
    return np.array([np.interp(places, knots, unit) for unit in np.eye(len(knots))]).T
