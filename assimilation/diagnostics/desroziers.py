"""Errors diagnosed from an analysis's own departures (Desroziers et al. 2005), with no reference winds.

With d_b and d_a the observations minus the background and the analysis, E[d_a d_b'] = R and
E[(d_b - d_a) d_b'] = H B H' if the analysis assumed the right R and B. Each DDM's departure is also
reduced to one number, the change of wind speed over its footprint that best explains it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...physics.constants import BINS
from ...physics.protocol import Batch
from ..cycle import Analysis, Method
from ..observation_errors.bins import POWER_UNIT
from ..quality.screening import Screened, wind_speed
from ..terms.ddms import DdmObservations


@dataclass(frozen=True)
class Diagnosis:
    """Standard deviations of wind speed in m/s. NaN marks a variance that came out negative."""

    ddms: int
    observation_assumed: float  # of one DDM, from R and the weight
    observation_diagnosed: float  # of one DDM
    background_assumed: float  # at a point
    background_diagnosed: float  # over a footprint
    bin_error_ratio: float  # a bin's diagnosed error over that of R, without the weight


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
        return cls(ddms, background, modelled, batches, pulls, information, bins)

    def sums(self, analysis: Analysis, weight_factor: float) -> np.ndarray:
        """What `diagnose` needs, to be summed over cycles. The analysis had that multiple of their weight."""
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
        return np.array(
            [
                len(ddms),
                self.information.sum(),
                weight_factor * ddms.weight @ self.information,
                last @ first,
                moved @ first,
                self.bins,
                np.einsum("nb,nb->", self.pulls[:, 1], after),
            ]
        )


def diagnose(sums: np.ndarray, method: Method) -> Diagnosis:
    """Means are weighted by each DDM's sensitivity, or those in strong winds would swamp them."""
    count, information, weighted, observation, background, bins, misfit = sums
    node = np.array([method.grid.rows // 2 * method.grid.columns + method.grid.columns // 2])
    assumed = method.background_errors.among(node)(np.ones((2, 1), np.float32)).mean()
    with np.errstate(invalid="ignore", divide="ignore"):
        variances = [
            count / weighted,
            observation / information,
            assumed,
            background / information,
            misfit / bins,
        ]
        return Diagnosis(int(count), *np.sqrt(variances).tolist())
