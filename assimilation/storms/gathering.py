"""Gathering the sightings of a cycle's cyclones, slot by slot, and fitting them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..ddm_model.estimation import estimate_sizes, spaced
from ..ddm_model.fitted import reduced
from ..ddm_model.levels import Levels
from ..ddm_model.likelihood import Likelihood
from ..ddm_model.track_errors import wind_processes
from ..interfaces import ObservationTerm
from ..method import Method
from ..quality.screening import Screened
from ..terms.winds import without_gross_errors
from .finding import Cyclone, find_cyclones
from .first_guess import Storm, Storms
from .fitting import Fit, fit_cyclones
from .sightings import SEEN_KM, Sighting, sightings_of
from .vortex import Vortex

Known = Sequence[tuple[Cyclone, Fit]]
"""Cyclones where a long cycle's slot has them, with their fits to the whole cycle."""

_CLEAR_KM = 300.0
_SAME_KM, _FASTEST_KM_AN_HOUR = 80.0, 70.0


def cyclones_of(method: Method, background: np.ndarray) -> list[Cyclone]:
    """The presets `joint` and `paper` leave them to the usual increment."""
    return find_cyclones(method.grid, background) if method.settings.ddm.along_track else []


def same_cyclone(cyclone: Cyclone, among: Sequence[Cyclone], hours: float) -> int | None:
    """The index of the one that it is so many hours earlier or later."""
    distances = [cyclone.distance_km(each) for each in among]
    near = distances and min(distances) < _SAME_KM + _FASTEST_KM_AN_HOUR * abs(hours)
    return int(np.argmin(distances)) if near else None


class Gathering:
    """For the cyclones of a background at one time. It holds their sightings, and no slot's maps."""

    def __init__(self, method: Method, cyclones: Sequence[Cyclone]) -> None:
        self._method, self._cyclones = method, cyclones
        self._seen: list[list[Sighting]] = [[] for _ in cyclones]
        self._levels: list[Levels] = []

    def add(
        self,
        vortices: Sequence[Vortex],
        background: np.ndarray,
        screened: Screened,
        terms: Sequence[ObservationTerm],
        hours: float,
    ) -> None:
        """One slot, so many hours after that time, with the cyclones of its own background."""
        method, errors = self._method, screened.background_errors
        numbers = reduced(method, screened, errors) if screened.superobservations else None
        terms = without_gross_errors(terms, background, errors, method.speed_covariance)
        for vortex in vortices:
            if (index := same_cyclone(vortex.cyclone, self._cyclones, hours)) is not None:
                others = [each for each in vortices if each is not vortex]
                self._seen[index] += sightings_of(vortex, others, screened, numbers, terms, hours)
        if numbers and (means := screened.superobservations):
            # A misplaced cyclone would pass for a sea with a long memory.
            rows = spaced(numbers.levels)
            for vortex in vortices:
                rows = rows[
                    np.abs(vortex.cyclone.places(means.latitude[rows], means.longitude[rows])) > _CLEAR_KM
                ]
            levels, before = numbers.levels[rows], sum(map(len, self._levels))
            track, segment = (
                np.unique(each, return_inverse=True)[1] + before for each in (levels.track, levels.segment)
            )
            self._levels.append(replace(levels, track=track, segment=segment))

    def fits(self) -> list[Fit]:
        method, ddm, estimate = self._method, self._method.settings.ddm, None
        if any(self._levels) and any(self._seen):
            own_offsets = ddm.bias_correction and ddm.track_scale_error is not None
            levels, wind = Levels.concatenate(self._levels), wind_processes(method.speed_covariance)
            estimate = estimate_sizes(Likelihood(levels, method.wind_law, wind, own_offsets), method.prior)
        return fit_cyclones(method, self._seen, estimate)


def storms_of(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    terms: Sequence[ObservationTerm],
    known: Known = (),
) -> Storms:
    """The cyclones of one slot. Those that are not `known` are fitted to its own observations."""
    vortices = [Vortex(each, method.grid, background) for each in cyclones_of(method, background)]
    fits = {}
    for cyclone, fit in known:
        if (index := same_cyclone(cyclone, [each.cyclone for each in vortices], 0)) is not None:
            fits[index] = fit
    rest, means = [index for index in range(len(vortices)) if index not in fits], screened.superobservations
    cyclones = [vortices[index].cyclone for index in rest]
    gathering = Gathering(method, cyclones)
    crossed = means and any(
        (np.abs(each.places(means.latitude, means.longitude)) < SEEN_KM).any() for each in cyclones
    )
    if crossed or (cyclones and terms):
        gathering.add(vortices, background, screened, terms, 0.0)
    fits |= dict(zip(rest, gathering.fits(), strict=True))
    return Storms(method.grid, [Storm(vortex, fits[index]) for index, vortex in enumerate(vortices)])
