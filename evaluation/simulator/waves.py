"""Significant wave height as a wave model gives it: the sea that the wind raises, and swell from afar."""

from functools import cached_property, partial

import numpy as np
from scipy.ndimage import gaussian_filter

from ..land import is_near_land
from .orbits import elapsed
from .random_fields import RandomScalar, Spectrum
from .scenario import Scenario
from .weather import Weather

_SWELL_HEIGHT, _SWELL_SPREAD = 1.8, 0.35  # the median in m, and the standard deviation of its logarithm
_SWELL_SPECTRUM = Spectrum((200e3, 600e3), (0.5, 0.5), lifetime=24 * 3600)
_WIND_SEA = 0.015  # m per (m/s)^2; two thirds of a fully developed sea
_FETCH = 3.0  # cells, over which the waves average the wind
_COAST = 30e3  # m; ERA5 has no waves in cells that hold land
_HOUR = np.timedelta64(1, "h")


class Waves:
    """Heights in m on the scenario's wave grid. They are linear in time between the background's hours."""

    def __init__(self, scenario: Scenario, weather: Weather) -> None:
        self._scenario = scenario
        self._weather = weather
        self._swell = RandomScalar(scenario.wave_grid, _SWELL_SPECTRUM, partial(scenario.random, "swell"))
        self._nodes = np.meshgrid(scenario.wave_grid.latitudes, scenario.wave_grid.longitudes, indexing="ij")
        self._held: dict[np.datetime64, np.ndarray] = {}

    def truth(self, time: np.datetime64) -> np.ndarray:
        hours = time.astype("datetime64[h]") + np.arange(2)
        self._held = {hour: self._held[hour] if hour in self._held else self._at(hour) for hour in hours}
        before, after = self._held.values()
        return before + (after - before) * ((time - hours[0]) / _HOUR)

    def background(self, hour: np.datetime64) -> np.ndarray:
        """The same without error, but NaN on and beside land."""
        return np.where(self._coastal, np.nan, self._at(hour))

    def swell_anomaly(self, time: np.datetime64) -> np.ndarray:
        """The logarithm of the swell's height over its median, in standard deviations."""
        return self._swell.at(float(elapsed(time)))

    @cached_property
    def _coastal(self) -> np.ndarray:
        return is_near_land(self._nodes[0], self._nodes[1], _COAST)

    def _at(self, hour: np.datetime64) -> np.ndarray:
        scenario, time = self._scenario, hour.astype("datetime64[ns]")
        speed = scenario.background_grid.interpolate(np.hypot(*self._weather.background(time)), *self._nodes)
        edges = ("nearest", "wrap" if scenario.wave_grid.periodic else "nearest")
        wind_sea = _WIND_SEA * gaussian_filter(np.nan_to_num(speed) ** 2, _FETCH, mode=edges)
        swell = _SWELL_HEIGHT * np.exp(_SWELL_SPREAD * self.swell_anomaly(time))
        return np.hypot(wind_sea, swell)
