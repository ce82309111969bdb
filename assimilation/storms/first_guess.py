"""A background with its cyclones changed: the first guess that the local increment is added to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE
from ..background_errors.flow import FlowDependentErrors
from ..method import Method
from ..quality.screening import Screened, model_ddms, sea_surface, wind_speed
from .fitting import Fit
from .vortex import REACH_KM, Vortex, fading

_DRAWS = 32
_FOOTPRINT_KM = 100.0


class Storm(NamedTuple):
    vortex: Vortex
    fit: Fit


@dataclass(frozen=True)
class Storms:
    """The cyclones of one background on a grid, with what the observations made of each."""

    grid: Grid
    storms: Sequence[Storm] = ()

    def __bool__(self) -> bool:
        return bool(self.storms)

    @property
    def observed(self) -> bool:
        return any(fit.observations for _, fit in self.storms)

    def added_to(self, wind: np.ndarray) -> np.ndarray:
        return wind + self.shift if self.observed else wind

    @cached_property
    def shift(self) -> np.ndarray:
        """What they add to the wind, (2, rows, columns) in m/s."""
        shift = np.zeros((2, self.grid.rows * self.grid.columns), np.float32)
        for vortex, fit in self.storms:
            before, after = vortex.winds(np.stack([0 * fit.change, fit.change]), vortex.places).T
            shift[:, vortex.nodes] += (after - before).real, (after - before).imag
        return shift.reshape(2, *self.grid.shape)

    def variances(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """What their unknown changes add to the squared speed error at points, (2, points) in (m/s)^2: of the
        background, and of the analysis."""
        total = np.zeros((2, len(latitude)), np.float32)
        for vortex, fit in self.storms:
            places = vortex.cyclone.places(latitude, longitude)
            if len(near := np.flatnonzero(np.abs(places) < REACH_KM)):
                total[:, near] += [_variance(vortex, each, places[near]) for each in (Fit(), fit)]
        return total

    def variance_on_grid(self) -> np.ndarray:
        """The analysis's, (rows, columns)."""
        total = np.zeros(self.grid.shape, np.float32)
        for vortex, fit in self.storms:
            total.flat[vortex.nodes] += _variance(vortex, fit, vortex.places)
        return total

    def with_smaller_errors(self, errors: FlowDependentErrors) -> FlowDependentErrors:
        """In a cyclone, most of the error that grows with the gradient is in its five numbers."""

        def share_at(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
            share = np.ones((len(latitude), len(longitude)), np.float32)
            for vortex, fit in self.storms:
                rows = np.abs(latitude - vortex.cyclone.latitude) * KM_PER_DEGREE < REACH_KM
                km = np.abs(vortex.cyclone.places(latitude[rows, None], longitude))
                share[rows] *= 1 - (1 - fit.gradient_share) * fading(km)
            return share

        return errors.with_share(share_at) if self else errors

    def rescreened(self, method: Method, screened: Screened, first_guess: np.ndarray) -> Screened:
        """The same superobservations, modelled from the first guess."""
        errors = self.with_smaller_errors(
            method.errors_of(first_guess) if self.observed else screened.background_errors
        )
        if not ((means := screened.superobservations) and self.observed):
            return replace(screened, background_errors=errors)
        speed, modelled = wind_speed(first_guess), means.modelled.copy()
        wind_sea, surface = sea_surface(method, first_guess, speed)
        km = np.min(
            [np.abs(each.cyclone.places(means.latitude, means.longitude)) for each, _ in self.storms], 0
        )
        near = km < REACH_KM + _FOOTPRINT_KM
        modelled[near] = model_ddms(method.surface_operator, means.geometry[near], self.grid, surface)[0]
        return replace(
            screened,
            speed=speed,
            surface=surface,
            background_errors=errors,
            modelled=modelled,
            superobservations=replace(means, modelled=modelled),
            wind_sea=wind_sea,
        )


def _variance(vortex: Vortex, fit: Fit, places: np.ndarray) -> np.ndarray:
    changes, weights = fit.possible(_DRAWS)
    speeds = vortex.speeds(np.vstack([changes, fit.change]), places)
    return np.square(speeds[:, :-1] - speeds[:, -1:]) @ weights
