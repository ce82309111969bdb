"""What the observations of one slot say of one cyclone: their misfits to any change of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ...core.tables import Table
from ...physics.sea import STILL, SWELL_VARIATION, Sea, moderate_variance, wind_variance_of
from ...physics.slope_law import VARIANCE_UNIT
from ..ddm_model.fitted import Reduced
from ..ddm_model.gaussian_weights import memory_weights
from ..ddm_model.sizes import Sizes
from ..nodes import distinct_nodes
from ..places import boxes
from ..quality.screening import Screened
from ..terms.winds import PointWinds
from .vortex import REACH_KM, Vortex

SEEN_KM = 400.0
"""A track or a swath that comes no nearer than this says nothing of a cyclone."""
# Levels are taken this many km apart near a cyclone, and further out, where they mostly fix the calibration.
_SPACING_KM, _OUTER_SPACING_KM, _DENSE_KM = 20.0, 75.0, 300.0
_BOX_KM, _OUTER_BOX_KM = 35.0, 80.0  # the same for retrieved winds
_NUDGE = 0.5  # m/s


@dataclass(frozen=True)
class Rows(Table):
    """One for each number that was observed."""

    place: np.ndarray  # from the background's centre at its time
    latitude: np.ndarray
    longitude: np.ndarray
    hours: np.ndarray
    group: np.ndarray  # of one calibration: a track's segment, or a kind of wind in one slot
    stepped: np.ndarray  # whether its track has a step in power
    noise: np.ndarray  # a variance
    factor: np.ndarray  # the flow-dependent factor on the background's error


class Effects(NamedTuple):
    """On each row, about one change of the cyclone."""

    wind: np.ndarray  # of an error in the wind, per m/s, as a vector u + iv
    power: np.ndarray  # 1 for a level and 0 for a wind
    swell: np.ndarray  # of one standard deviation of the swell
    memory: np.ndarray  # of the sea's memory, against none
    storm: np.ndarray  # of all that the wind adds to a moderate sea, or of a retrieved wind's own size


class Sighting(Protocol):
    vortex: Vortex
    rows: Rows

    def misfits(self, changes: np.ndarray, about: np.ndarray, sizes: Sizes) -> np.ndarray:
        """Observed less modelled, (rows, changes). The change `about` says which way is upwind."""
        ...

    def effects(self, change: np.ndarray, sizes: Sizes) -> Effects: ...


class LevelSighting:
    """The chosen levels. A map's power is the sum over its nodes of their shares, each going as 1 / m."""

    def __init__(
        self, vortex: Vortex, screened: Screened, reduced: Reduced, chosen: np.ndarray, hours: float
    ) -> None:
        means, wind_sea, (features, levels, _) = screened.superobservations, screened.wind_sea, reduced
        assert means is not None and wind_sea is not None
        self.vortex, self._law, self._levels = vortex, wind_sea.law, levels[chosen]
        place, own = (means.latitude[chosen], means.longitude[chosen]), features.at_entries(chosen)
        self.rows = Rows(
            vortex.cyclone.places(*place),
            *place,
            np.full(chosen.sum(), hours),
            self._levels.segment,
            self._levels.stepped,
            self._levels.noise,
            self._levels.factor,
        )
        near, counts = features.nodes[features.positions[own]], np.diff(features.offsets)[chosen]
        nodes, self._near = distinct_nodes(near)
        self._footprint_places, self._places = vortex.places_of(nodes), np.zeros(0, complex)
        self._memory, self._aim = sparse.csr_array((0, 0)), (b"", -1.0)
        self._owner, starts = np.repeat(np.arange(len(counts)), counts), np.append(0, np.cumsum(counts))
        weights = features.derivatives[0, own] / self._levels.elasticity[self._owner]
        echoes = (weights * VARIANCE_UNIT * screened.surface.take(near)).astype(np.float32)
        self._footprints = sparse.csr_array((echoes, np.arange(len(near)), starts))
        self._innovation = features.innovation[0, chosen]

    def _look_upwind(self, about: np.ndarray, lag_km: float) -> None:
        """Set the places that are needed, and the sea's memory as weights on them."""
        if self._aim == (aim := (about.tobytes() if lag_km else b"", lag_km)):
            return
        vortex, self._aim = self.vortex, aim
        wind = vortex.winds(about[None], self.rows.place)[:, 0]
        upwind = vortex.cyclone.degrees(self.rows.place - lag_km * wind / np.maximum(np.abs(wind), STILL))
        on_grid, own = (
            np.isfinite(vortex.grid.stencil(*upwind)[1][:, 0]),
            (self.rows.latitude, self.rows.longitude),
        )
        far, shares = memory_weights(vortex.grid, None, *np.where(on_grid, upwind, own))
        nodes, columns = distinct_nodes(far[shares > 0])
        self._places = np.append(self._footprint_places, vortex.places_of(nodes))
        starts = np.append(0, np.cumsum((shares > 0).sum(axis=1)))
        entries = shares[shares > 0], columns + len(self._footprint_places), starts
        self._memory = sparse.csr_array(entries, (len(shares), len(self._places)))

    def misfits(self, changes: np.ndarray, about: np.ndarray, sizes: Sizes) -> np.ndarray:
        self._look_upwind(about, sizes.lag_km)
        levels = self._modelled(self.vortex.speeds(changes, self._places), sizes)
        return (self._innovation - sizes.offset)[:, None] - levels

    def effects(self, change: np.ndarray, sizes: Sizes) -> Effects:
        self._look_upwind(change, sizes.lag_km)
        speed = self.vortex.speeds(change[None], self._places)
        speeds = np.hstack([speed, speed + _NUDGE, np.maximum(speed - _NUDGE, 0), np.minimum(speed, 10)])
        level, windier, calmer, moderate = self._modelled(speeds, sizes).T
        local = self._modelled(speed, sizes._replace(inertia=0.0))[:, 0]
        swollen = self._modelled(speed, sizes, 1 + SWELL_VARIATION)[:, 0]
        wind = self.vortex.winds(change[None], self.rows.place)[:, 0]
        # The sea's memory averages most of a small patch of error away.
        rate = (windier - calmer) / (2 * _NUDGE) * (1 - sizes.inertia / 2)
        direction = wind / np.maximum(np.abs(wind), STILL)
        return Effects(
            rate * direction, np.ones(len(level)), swollen - level, level - local, level - moderate
        )

    def _modelled(self, speed: np.ndarray, sizes: Sizes, swell_factor: float = 1.0) -> np.ndarray:
        """The levels (rows, fields) over those of the screening, for speeds (places, fields) in m/s."""
        wind_variance, (local, lasting) = (
            wind_variance_of(self._law, speed),
            Sea(sizes.swell, sizes.inertia).shares,
        )
        swell = (
            swell_factor
            * sizes.swell
            * moderate_variance(self._law)
            * self._levels.swell(sizes.wave_exponent)
        )
        variance = (lasting * (self._memory @ wind_variance) + swell[:, None].astype(np.float32))[self._owner]
        variance += np.float32(local) * wind_variance[self._near]
        return -self._levels.elasticity[:, None] * np.log(
            self._footprints @ np.reciprocal(variance, variance)
        )


class WindSighting:
    """Retrieved speeds, or vectors as a row for each component. The nearest of several solutions counts."""

    def __init__(self, vortex: Vortex, winds: PointWinds, factor: np.ndarray, hours: float) -> None:
        self.vortex, self._winds = vortex, winds
        self._places = vortex.cyclone.places(winds.latitude, winds.longitude)
        self._vectors, alike = np.iscomplexobj(winds.values), np.zeros(len(winds), int)
        columns = self._places, winds.latitude, winds.longitude, alike + hours, alike, alike > 0
        self.rows = Rows.concatenate([Rows(*columns, winds.variance, factor)] * (1 + self._vectors))

    def misfits(self, changes: np.ndarray, about: np.ndarray, sizes: Sizes) -> np.ndarray:
        wind = self.vortex.winds(changes, self._places)
        if not self._vectors:
            return self._winds.values - np.abs(wind)
        misfits = self._winds.values[:, None] - wind[..., None]
        nearest = np.nan_to_num(np.abs(misfits), nan=np.inf).argmin(axis=2)
        misfit = np.take_along_axis(misfits, nearest[..., None], axis=2)[..., 0]
        return np.vstack([misfit.real, misfit.imag])

    def effects(self, change: np.ndarray, sizes: Sizes) -> Effects:
        wind, none = self.vortex.winds(change[None], self._places)[:, 0], np.zeros(len(self.rows))
        if self._vectors:
            return Effects(np.repeat([1, 1j], len(wind)), none, none, none, np.append(wind.real, wind.imag))
        return Effects(wind / np.maximum(np.abs(wind), STILL), none, none, none, np.abs(wind))


def sightings_of(
    vortex: Vortex,
    others: Sequence[Vortex],
    screened: Screened,
    reduced: Reduced | None,
    retrieved: Sequence[PointWinds],
    hours: float,
) -> Iterator[Sighting]:
    """What lies nearer to one of the `others` is left to it."""

    def distances(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        km = np.abs(vortex.cyclone.places(latitude, longitude))
        near = np.flatnonzero(km < REACH_KM)
        for other in others:
            km[near[np.abs(other.cyclone.places(latitude[near], longitude[near])) < km[near]]] = np.inf
        return km

    if reduced and (means := screened.superobservations):
        km, levels = distances(means.latitude, means.longitude), reduced.levels
        stretch = levels.place // np.where(km < _DENSE_KM, _SPACING_KM, _OUTER_SPACING_KM)
        chosen = (km < REACH_KM) & np.isin(levels.track, levels.track[km < SEEN_KM])
        if (chosen := chosen & (np.diff(stretch, prepend=-1) != 0)).any():
            yield LevelSighting(vortex, screened, reduced, chosen, hours)
    for winds in retrieved:
        km = distances(winds.latitude, winds.longitude)
        for near, side in ((km < _DENSE_KM, _BOX_KM), ((km >= _DENSE_KM) & (km < SEEN_KM), _OUTER_BOX_KM)):
            if near.any():
                part = winds[near]
                part = part[np.unique(boxes(part.latitude, part.longitude, side), return_index=True)[1]]
                factor = screened.background_errors.factor_at(part.latitude, part.longitude)
                yield WindSighting(vortex, part, factor, hours)
