"""The true winds, and the background that a weather model would give for them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ...core.exceptions import InputError
from ...formats.winds.source import WindSource
from ...physics.grid import Grid
from .cyclones import Cyclone, add_vortex
from .orbits import elapsed
from .random_fields import RandomWind, Spectrum
from .scenario import CYCLE, Scenario

# Fitted to ASCAT minus ECMWF in the tropics: 0.90 at 25 km, 0.51 at 100, 0.30 at 200 and 0.12 at 400.
MODEL_ERROR = Spectrum((35e3, 100e3, 300e3), (0.36, 0.33, 0.31), divergent=0.4, lifetime=6 * 3600)
_STORMS = Spectrum((350e3, 900e3), (0.3, 0.7), divergent=0.05, lifetime=48 * 3600)

_CYCLONE_LIFE = 8 * 86400.0  # s; then the next one forms
_CYCLONE_SPEED = 40.0  # m/s at its strongest
_CYCLONE_CORE = 60e3  # m, the radius of the strongest wind


class Weather(Protocol):
    """Winds as u and v in m/s, float32 (2, rows, columns), NaN where there are none."""

    def truth(self, time: np.datetime64) -> np.ndarray:
        """On the scenario's truth grid."""
        ...

    def background(self, time: np.datetime64) -> np.ndarray:
        """On the scenario's background grid."""
        ...


class GivenWeather:
    """The user's winds, steady if they have one time. Errors go in the background unless asked otherwise."""

    def __init__(self, scenario: Scenario, winds: WindSource) -> None:
        centres = scenario.cycles + CYCLE // 2
        if len(winds.times) > 1 and (missed := [time for time in centres if not winds.covers(time)]):
            first, last, time = np.datetime_as_string(np.array([*winds.times[[0, -1]], missed[0]]), "m")
            raise InputError(
                f"{winds.label} has no winds for {time}, which is outside {first} to {last} or in a "
                "long gap; choose a period that it covers, or give a single time to hold steady"
            )
        self._scenario = scenario
        self._winds = winds
        self._in_truth = scenario.error_in == "truth"
        self._error = _model_error(scenario)

    def truth(self, time: np.datetime64) -> np.ndarray:
        grid = self._scenario.truth_grid
        return (
            self._at(time, grid) - _refined(self._error(time), grid)
            if self._in_truth
            else self._at(time, grid)
        )

    def background(self, time: np.datetime64) -> np.ndarray:
        wind = self._at(time, self._scenario.background_grid)
        return wind if self._in_truth else wind + self._error(time)

    def _at(self, time: np.datetime64, grid: Grid) -> np.ndarray:
        """The background's spare hours may lie beyond the given winds, and then take the nearest of them."""
        if not self._winds.covers(time):
            time = self._winds.times[np.abs(self._winds.times - time).argmin()]
        return self._winds.on_grid(time, grid)


class GeneratedWeather:
    """Trade winds, westerlies, storms and a tropical cyclone.

    Unless asked otherwise, the background is the smooth part and the truth has the errors. They are then
    independent of the background, as the analysis assumes and as real models miss small scales.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._error = _model_error(scenario)
        self._in_truth = scenario.error_in != "background"
        self._storms = RandomWind(scenario.background_grid, _STORMS, partial(scenario.random, "storms"))

    def truth(self, time: np.datetime64) -> np.ndarray:
        grid = self._scenario.truth_grid
        wind = self._large_scales(time) - (self._error(time) if self._in_truth else 0)
        return _with_cyclone(_refined(wind, grid), grid, time)

    def background(self, time: np.datetime64) -> np.ndarray:
        wind = self._large_scales(time) + (0 if self._in_truth else self._error(time))
        return _with_cyclone(wind, self._scenario.background_grid, time)

    def _large_scales(self, time: np.datetime64) -> np.ndarray:
        latitude = self._scenario.background_grid.latitudes[:, None]

        def belt(centre: float, width: float) -> np.ndarray:
            return np.exp(-(((np.abs(latitude) - centre) / width) ** 2))

        eastward = 10.0 * belt(45, 10) - 7.5 * belt(15, 16)
        northward = -2.5 * np.tanh(latitude / 4) * belt(10, 14)
        storminess = (2.0 + 2.8 * belt(45, 18)).astype(np.float32)
        return np.array([eastward, northward], np.float32) + storminess * self._storms.at(
            float(elapsed(time))
        )


class StormyWeather:
    """Other weather with cyclones added, which the background misplaces, weakens and broadens."""

    def __init__(self, scenario: Scenario, weather: Weather, cyclones: Sequence[Cyclone]) -> None:
        self._scenario = scenario
        self._weather = weather
        self._true = cyclones
        random = scenario.random("misplaced")
        self._modelled = [cyclone.as_modelled(random) for cyclone in cyclones]

    def truth(self, time: np.datetime64) -> np.ndarray:
        return self._with(self._true, self._weather.truth(time), self._scenario.truth_grid, time)

    def background(self, time: np.datetime64) -> np.ndarray:
        return self._with(
            self._modelled, self._weather.background(time), self._scenario.background_grid, time
        )

    @staticmethod
    def _with(cyclones: Sequence[Cyclone], wind: np.ndarray, grid: Grid, time: np.datetime64) -> np.ndarray:
        wind = wind.copy()  # A source of given winds may keep its fields.
        for cyclone in cyclones:
            add_vortex(wind, grid, *cyclone.position(time), cyclone.peak_speed, cyclone.core_radius)
        return wind


def _model_error(scenario: Scenario) -> Callable[[np.datetime64], np.ndarray]:
    field = RandomWind(scenario.background_grid, MODEL_ERROR, partial(scenario.random, "background"))
    return lambda time: np.float32(scenario.background_error) * field.at(float(elapsed(time)))


def _refined(wind: np.ndarray, grid: Grid) -> np.ndarray:
    """Bilinear values on a grid of half the step."""
    if grid.periodic:
        wind = np.concatenate([wind, wind[..., :1]], axis=-1)
    fine = np.empty((2, grid.rows, 2 * wind.shape[-1] - 1), np.float32)
    fine[:, ::2, ::2] = wind
    fine[:, ::2, 1::2] = (wind[..., :-1] + wind[..., 1:]) / 2
    fine[:, 1::2] = (fine[:, :-2:2] + fine[:, 2::2]) / 2
    return np.ascontiguousarray(fine[..., : grid.columns])


def _with_cyclone(wind: np.ndarray, grid: Grid, time: np.datetime64) -> np.ndarray:
    """Add, in place, a vortex that grows and decays on its way across the north-west Pacific."""
    age = (elapsed(time) / _CYCLONE_LIFE + 0.5) % 1
    add_vortex(wind, grid, 8 + 14 * age, 165 - 30 * age, _CYCLONE_SPEED * np.sin(np.pi * age), _CYCLONE_CORE)
    return wind
