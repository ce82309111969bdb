"""Errors diagnosed from an analysis's own departures (Desroziers et al. 2005), with no reference winds.

With d_b and d_a the observations minus the background and the analysis, E[d_a d_b'] = R and
E[(d_b - d_a) d_b'] = H B H' if the analysis assumed the right R and B. Each DDM's departure is also
reduced to one number, the change of wind speed over its footprint that best explains it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...physics.constants import BINS
from ...physics.protocol import Batch
from ..method import Analysis, Method
from ..observation_errors.bins import POWER_UNIT
from ..quality.screening import Screened, wind_speed
from ..terms.ddms import DdmObservations


@dataclass(frozen=True)
class Diagnosis:
    """Standard deviations of wind speed in m/s. NaN marks a variance that came out negative."""

    ddms: int
    observation_assumed: float  # of one DDM or superobservation, from R and the weight
    observation_diagnosed: float
    background_assumed: float  # at a point
    background_diagnosed: float  # over a footprint
    bin_error_ratio: float  # a bin's diagnosed error over that of R, without the weight


class Sums(NamedTuple):
    """Totals over observations. Each of the four errors over `information` is a variance in (m/s)^2."""

    ddms: float
    information: float  # squared derivatives to the wind speed
    observation_assumed: float
    observation: float  # d_a d_b
    background_assumed: float
    background: float  # (d_b - d_a) d_b
    bins: float
    misfit: float  # of those bins, over its expected size


@dataclass(frozen=True)
class Departures:
    """One cycle's DDMs against its background, for one error model and any weights."""

    ddms: DdmObservations
    background: np.ndarray  # (2, rows, columns), m/s
    modelled: np.ndarray  # (n, 187) in POWER_UNIT, before the track's scale
    batches: list[tuple[slice, Batch]]
    pulls: np.ndarray  # (n, 2, 187): R^-1 times the derivative to wind speed, and R^-1 d_b
    information: np.ndarray  # that derivative's square under R^-1, (m/s)^-2
    bins: int  # that have weight
    weight: float  # the setting that the DDMs' weights hold

    @classmethod
    def of(
        cls, method: Method, background: np.ndarray, screened: Screened, track: np.ndarray, scales: np.ndarray
    ) -> Self:
        """The arguments are those of `cycle.analyse`."""
        if not method.settings.ddm.bias_correction:
            scales = np.ones(len(scales))
        ddms, speed = DdmObservations.of(screened, track, scales, method.settings.ddm), wind_speed(background)
        batches = list(method.operator.batches(ddms.geometry, method.grid, speed))
        modelled = screened.modelled.reshape(-1, BINS) / np.float32(POWER_UNIT)
        pulls, information, bins = np.empty((len(ddms), 2, BINS), np.float32), np.empty(len(ddms)), 0
        for rows, batch in batches:
            own, at_nodes = ddms[rows], batch.footprints.take(speed)
            slope = batch.linearise(at_nodes).tangent(np.ones_like(at_nodes)).reshape(-1, BINS) / POWER_UNIT
            scale = own.scale[:, None]
            maps = np.stack([scale * slope, own.measured - scale * modelled[rows]], axis=1).astype(np.float32)
            pulls[rows] = method.ddm_errors.precision(
                own.level, own.bins, own.geometry, own.background_speed
            )(maps)
            information[rows] = np.einsum("nb,nb->n", pulls[rows, 0], maps[:, 0])
            bins += int(pulls[rows].any(axis=1).sum())
        return cls(ddms, background, modelled, batches, pulls, information, bins, method.settings.ddm.weight)

    def sums(self, analysis: Analysis, method: Method) -> np.ndarray:
        """`Sums` as an array. The analysis had that `method`, which may differ in its weight and in B."""
        weight_factor = method.settings.ddm.weight / self.weight
        ddms, speed = self.ddms, wind_speed(self.background + analysis.increment)
        analysed = np.concatenate([batch.power(batch.footprints.take(speed)) for _, batch in self.batches])
        analysed = analysed.reshape(-1, BINS) / np.float32(POWER_UNIT)
        before = ddms.measured - ddms.scale[:, None] * self.modelled
        after = ddms.measured - analysis.scales[ddms.track, None] * analysed
        by_wind = ddms.scale[:, None] * (analysed - self.modelled)
        root = np.sqrt(np.maximum(self.information, 1e-12))
        first, last, moved = (
            np.einsum("nb,nb->n", self.pulls[:, 0], maps) / root for maps in (before, after, by_wind)
        )
        information = self.information.sum()
        return np.array(
            Sums(
                ddms=len(ddms),
                information=information,
                observation_assumed=len(ddms)
                * information
                / (weight_factor * ddms.weight @ self.information),
                observation=last @ first,
                background_assumed=information * method.speed_covariance.variance,
                background=moved @ first,
                bins=self.bins,
                misfit=np.einsum("nb,nb->", self.pulls[:, 1], after),
            )
        )


def diagnose(sums: np.ndarray) -> Diagnosis:
    """From `Sums` added over cycles. Means are weighted by sensitivity, or strong winds would swamp them."""
    total = Sums(*sums)
    errors = total.observation_assumed, total.observation, total.background_assumed, total.background
    with np.errstate(invalid="ignore", divide="ignore"):
        variances = [*np.divide(errors, total.information), total.misfit / total.bins]
        return Diagnosis(int(total.ddms), *np.sqrt(variances).tolist())


def level_sums(analysis: Analysis, ddms: int) -> np.ndarray:
    """As `Departures.sums` gives them, with each superobservation of so many DDMs in the place of one."""
    levels = analysis.departures
    assert levels is not None, "an analysis along tracks has them"
    return np.array(
        Sums(
            ddms=ddms,
            information=levels.information.sum(),
            observation_assumed=levels.observation_variance.sum(),
            observation=(levels.innovation - levels.moved) @ levels.innovation,
            background_assumed=levels.background_variance.sum(),
            background=levels.moved @ levels.innovation,
            bins=ddms,
            misfit=ddms * analysis.diagnostics["misfit"] ** 2,
        )
    )
