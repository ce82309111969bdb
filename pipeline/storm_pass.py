"""The first pass over a long cycle that has cyclones: each is fitted to the tracks of all its slots."""

import numpy as np

from ..assimilation.quality.screening import screen
from ..assimilation.storms.finding import Cyclone
from ..assimilation.storms.first_guess import Storm, Storms
from ..assimilation.storms.gathering import Gathering, Known, cyclones_of, followed
from ..assimilation.storms.vortex import REACH_KM, Vortex
from .stream import CycleStream

_HOUR = np.timedelta64(1, "h")
_MOST_HOURS = 3.0  # from the centre. A cyclone's error changes, so slots further off fit their own.


def fit_over_slots(
    stream: CycleStream, starts: np.ndarray, centre: np.datetime64, background: np.ndarray
) -> tuple[Storms, dict[np.datetime64, Known]]:
    """The cyclones of the centre's background with their fits, and the same for each slot by its start."""
    plan, method = stream.plan, stream.method
    if not (cyclones := cyclones_of(method, background)):
        return Storms(plan.grid), {}
    gathering, whole = Gathering(method, len(cyclones)), True
    places: dict[np.datetime64, list[Cyclone]] = {}
    for start in starts:
        time = start + plan.length // 2
        if abs(hours := float((time - centre) / _HOUR)) > _MOST_HOURS or not plan.winds.covers(time):
            continue
        wind = plan.winds.on_grid(time, plan.grid)
        places[start] = followed(method, wind, cyclones, hours)
        vortices = [Vortex(each, plan.grid, wind) for each in places[start]]
        records, terms = stream.records(start), stream.terms(start, wind, method)
        near = np.full(len(records), whole)  # The sea is learnt from one whole slot too.
        for vortex in vortices:
            near |= np.abs(vortex.cyclone.places(records.latitude, records.longitude)) < REACH_KM
        if near.any() or any(terms.values()):
            screened = screen(records[near], stream.read_power, method, wind)
            gathering.add(vortices, wind, screened, [term for each in terms.values() for term in each], hours)
            whole &= not screened.superobservations
    fits = gathering.fits()
    by_slot: dict[np.datetime64, Known] = {
        start: list(zip(found, fits, strict=False)) for start, found in places.items()
    }
    storms = [
        Storm(Vortex(each, plan.grid, background), fit) for each, fit in zip(cyclones, fits, strict=True)
    ]
    return Storms(plan.grid, storms), by_slot
