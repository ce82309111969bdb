"""What measured DDMs have, and neither their files nor the operator account for.

The sizes match CYGNSS ocean records in their spread, flags and wind dependence. How that spread divides
between sea state, drift and steps has not been measured, and is a guess.
"""

from functools import partial

import numpy as np
from scipy.special import expit

from ...formats.level1.flags import QUALITY_FLAGS
from ...physics.slope_law import slope_variance_katzberg2006
from .random_fields import RandomScalar, Spectrum
from .scenario import Scenario
from .tracking import ChannelTracks

CONSTELLATION_OFFSET = 0.6  # dB

_SEA_STATE = 0.09  # standard deviation of log power
_SEA_SPECTRUM = Spectrum((120e3, 330e3), (0.25, 0.75), lifetime=24 * 3600)
_DRIFT = 0.2 / 300  # dB/s, standard deviation between tracks
_HALF_TRACK = 180.0  # s; a track's drift is zero at this age
_STEP = 2.5  # dB, when a transmitter's flex power is switched
_BETWEEN_STEPS = 4000.0  # s on average, so that about 8 % of the tracks have one
_BRIGHT_SHARE, _BRIGHT_FACTOR = 2e-4, 20.0


def slope_variance_measured(speed: np.ndarray) -> np.ndarray:
    """Katzberg's law, bent to follow the median NBRCS of CYGNSS against ERA5 from 3 to 16 m/s within 3 %.

    Both agree at 7 m/s. The measured sea is a fifth rougher at 3 m/s, and a little smoother above 11.
    """
    bend = 1 + 0.22 * expit((3.7 - speed) / 0.35) - 0.03 * expit((speed - 11.5) / 0.7)
    return slope_variance_katzberg2006(speed) * bend


class PassingErrors:
    """Errors in power that come and go: sea state, drifting calibration, steps and bright maps."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._sea = RandomScalar(scenario.wave_grid, _SEA_SPECTRUM, partial(scenario.random, "sea state"))

    def factor(
        self,
        spacecraft: int,
        tracks: ChannelTracks,
        seconds: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
    ) -> np.ndarray:
        """What multiplies each DDM of one spacecraft, in a stretch of time that the sea hardly changes in."""
        if not len(seconds):
            return np.ones(0)
        sea = self._scenario.wave_grid.interpolate(self._sea.at(seconds.mean()), latitude, longitude)
        chance = self._scenario.random("bright", spacecraft, int(seconds[0])).random(len(seconds))
        bright = np.where(chance < _BRIGHT_SHARE, _BRIGHT_FACTOR, 1)
        return (
            np.exp(_SEA_STATE * self._scenario.stand_in_sea * sea)
            * bright
            * 10 ** (self._along(spacecraft, tracks, seconds) / 10)
        )

    def _along(self, spacecraft: int, tracks: ChannelTracks, seconds: np.ndarray) -> np.ndarray:
        """Drift and step, dB. They are drawn from a track's number, so they go on from cycle to cycle."""
        numbers, track = np.unique(tracks.number, return_inverse=True)
        streams = (self._scenario.random("calibration", spacecraft, number) for number in numbers)
        draws = [(each.normal(), each.exponential(), each.choice([-1, 1])) for each in streams]
        drift, wait, direction = np.array(draws)[track].T
        age = seconds - tracks.start
        return _DRIFT * drift * (age - _HALF_TRACK) + _STEP * direction * (age > _BETWEEN_STEPS * wait)


def informational_flags(
    attitude: np.ndarray, power: np.ndarray, row: np.ndarray, column: np.ndarray
) -> np.ndarray:
    """The bits of `quality_flags` that the mission sets without calling a DDM poor, by its own rules."""
    rows = np.rint(row).astype(np.intp)[:, None, None] + np.arange(3)[:, None]
    columns = np.rint(column).astype(np.intp)[:, None, None] + np.arange(-2, 3)
    box = power[np.arange(len(power))[:, None, None], rows, columns]
    holds = {
        "small_sc_attitude_err": np.abs(attitude[:, 0]) > np.radians(1),
        "neg_brcs_value_used_for_nbrcs": (box < 0).any(axis=(1, 2)),
    }
    return np.array([where << QUALITY_FLAGS.index(name) for name, where in holds.items()]).sum(0).astype("i4")
