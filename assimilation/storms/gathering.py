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
from ..terms.winds import point_winds
from .finding import Cyclone, centre_near, find_cyclones
from .first_guess import Storm, Storms
from .fitting import Fit, fit_cyclones
from .sightings import SEEN_KM, Sighting, sightings_of
from .vortex import Vortex

Known = Sequence[tuple[Cyclone, Fit]]
"""Cyclones where a long cycle's slot has them, with their fits to the whole cycle."""

_CLEAR_KM = 300.0  # from any cyclone, of the levels that the sea is first estimated from
_SAME_KM, _FASTEST_KM_AN_HOUR = 80.0, 70.0


def cyclones_of(method: Method, background: np.ndarray) -> list[Cyclone]:
    """The presets `joint` and `paper` leave them to the local increment."""
    return find_cyclones(method.grid, background) if method.settings.ddm.along_track else []


def same_cyclone(cyclone: Cyclone, among: Sequence[Cyclone], hours: float) -> int | None:
    """The index of the one that it is so many hours earlier or later."""
    distances = [cyclone.distance_km(each) for each in among]
    near = distances and min(distances) < _SAME_KM + _FASTEST_KM_AN_HOUR * abs(hours)
    return int(np.argmin(distances)) if near else None


def followed(
    method: Method, background: np.ndarray, cyclones: Sequence[Cyclone], hours: float
) -> list[Cyclone]:
    """Those cyclones, in their order, where a background so many hours later has them, and then its others.

    One that only just counts as a cyclone must be changed in every slot or in none.
    """
    found, same = cyclones_of(method, background), []
    for cyclone in cyclones:
        index = same_cyclone(cyclone, found, hours)
        same.append(centre_near(method.grid, background, cyclone) if index is None else found.pop(index))
    return same + found


class Gathering:
    """For so many cyclones. It holds their sightings, and no slot's maps."""

    def __init__(self, method: Method, count: int) -> None:
        self._method = method
        self._seen: list[list[Sighting]] = [[] for _ in range(count)]
        self._levels: list[Levels] = []

    def add(
        self,
        vortices: Sequence[Vortex],
        background: np.ndarray,
        screened: Screened,
        terms: Sequence[ObservationTerm],
        hours: float,
    ) -> None:
        """One slot, `hours` after the cycle's centre. Its `vortices` begin with those to be fitted."""
        method, errors = self._method, screened.background_errors
        numbers = reduced(method, screened, errors) if screened.superobservations else None
        winds = point_winds(terms, (background, errors, method.speed_covariance))
        for seen, vortex in zip(self._seen, vortices, strict=False):
            others = [each for each in vortices if each is not vortex]
            seen += sightings_of(vortex, others, screened, numbers, winds, hours)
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
        method, estimate = self._method, None
        if any(self._levels) and any(self._seen):
            levels, wind = Levels.concatenate(self._levels), wind_processes(method.speed_covariance)
            estimate = estimate_sizes(
                Likelihood(levels, method.wind_law, wind, method.own_offsets), method.prior
            )
        return fit_cyclones(method, self._seen, estimate)


def storms_of(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    terms: Sequence[ObservationTerm],
    known: Known = (),
) -> Storms:
    """The cyclones of one slot. Those that are not `known` are fitted to its own observations."""
    fitted, means = [cyclone for cyclone, _ in known], screened.superobservations
    others = [each for each in cyclones_of(method, background) if same_cyclone(each, fitted, 0) is None]
    vortices = [Vortex(each, method.grid, background) for each in (*others, *fitted)]
    gathering = Gathering(method, len(others))
    crossed = means and any(
        (np.abs(each.places(means.latitude, means.longitude)) < SEEN_KM).any() for each in others
    )
    if crossed or (others and terms):
        gathering.add(vortices, background, screened, terms, 0.0)
    return Storms(method.grid, list(map(Storm, vortices, [*gathering.fits(), *(fit for _, fit in known)])))
