"""DDMs as an observation term: weight x (scale h - y)' R^-1 (scale h - y) / 2 (the paper's equation 8)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.tables import Table
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.grid import Grid
from ...physics.observations import Geometry
from ...physics.protocol import DdmOperator
from ..background_errors.constraints import PAPER_UNIT
from ..interfaces import Quadratic
from ..nodes import distinct_nodes
from ..observation_errors.bins import POWER_UNIT, DdmErrors
from ..quality.bins import informative_bins
from ..quality.screening import Screened, wind_speed
from ..settings import DdmSettings
from .ddm_kernels import SHAPES, apply_curvature, reduce_misfit, residual_and_shapes

_CALM = 1e-3  # m/s; below it a wind has no direction to be strengthened in


@dataclass(frozen=True)
class DdmObservations(Table):
    """The assimilated DDMs. Maps are (n, 187) in POWER_UNIT, and zero outside the informative bins."""

    geometry: Geometry
    measured: np.ndarray
    level: np.ndarray  # the power that sets each bin's error
    bins: np.ndarray
    background_speed: np.ndarray  # m/s, at the specular point
    weight: np.ndarray
    track: np.ndarray  # index of its track in the cycle
    scale: np.ndarray  # its track's

    @classmethod
    def of(cls, screened: Screened, track: np.ndarray, scales: np.ndarray, settings: DdmSettings) -> Self:
        """From the track of each record and the scale of each track."""
        rows = screened.accepted
        track, scale = track[rows], scales[track[rows]]
        bins = informative_bins(screened.measured, screened.modelled, settings)
        measured = level = np.where(bins, screened.measured.reshape(-1, BINS), 0) * np.float32(1 / POWER_UNIT)
        if settings.bins_from == "model":
            # The model's shape keeps one bin's noise out of its own error. The measured strength keeps a
            # calm patch, several times brighter than its background, from swamping the cost.
            strength = (screened.ratio / POWER_UNIT).astype(np.float32)
            level = screened.modelled.reshape(-1, BINS) * strength[:, None]
        # DDMs at 2 Hz overlap twice as much as at 1 Hz, and each counts for half.
        weight = settings.weight * PAPER_UNIT * np.minimum(screened.records.interval[rows], 1.0)
        speed = wind_speed(screened.background[:, rows])
        return cls(
            screened.records.geometry[rows],
            measured,
            level,
            bins,
            speed,
            weight.astype(np.float32),
            track,
            scale,
        )


class DdmTerm:
    """See `interfaces.ObservationTerm`. Its parameters, if it has any, are the logarithms of factors on the
    scales of tracks 0, 1, ..., each with the prior variance given."""

    name = "ddm"

    def __init__(
        self,
        observations: DdmObservations,
        operator: DdmOperator,
        errors: DdmErrors,
        grid: Grid,
        speed: np.ndarray,
        scale_variance: np.ndarray | None = None,
    ) -> None:
        o = self._observations = observations
        self.count = len(o)
        self.parameter_variance = np.zeros(0) if scale_variance is None else scale_variance
        self._batches = [
            (
                rows,
                batch,
                errors.precision(o.level[rows], o.bins[rows], o.geometry[rows], o.background_speed[rows]),
            )
            for rows, batch in operator.batches(o.geometry, grid, speed)
        ]
        footprints = [batch.footprints for _, batch, _ in self._batches]
        self.nodes, self._positions = distinct_nodes(np.concatenate([each.nodes for each in footprints]))
        self._offsets = np.cumsum(np.concatenate([[0], *(np.diff(each.offsets) for each in footprints)]))

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        speed = wind_speed(wind)
        direction = wind / np.maximum(speed, _CALM)
        cost, speed_gradient, rows, scale_terms = self._misfit(speed.astype(np.float32), parameters)

        # Turning a wind also strengthens it, which costs where the DDMs ask for less; it matters near calm.
        turning = np.maximum(speed_gradient, 0) / np.maximum(speed, _CALM)

        def curvature(wind_step: np.ndarray, parameter_step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            speed_step = np.einsum("in,in->n", direction, wind_step).astype(np.float32)
            speed_bend, scale_bend = apply_curvature(
                rows, scale_terms, self._offsets, self._positions, speed_step, self._by_ddm(parameter_step)
            )
            return direction * (speed_bend - turning * speed_step) + turning * wind_step, self._by_track(
                scale_bend
            )

        return Quadratic(cost, direction * speed_gradient, curvature, self._by_track(scale_terms[:, 0]))

    def _misfit(
        self, speed: np.ndarray, parameters: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        o = self._observations
        factor = (o.scale * np.exp(self._by_ddm(parameters)) / POWER_UNIT).astype(np.float32)
        cost, speed_gradient = 0.0, np.zeros(len(speed))
        rows, scale_terms = np.empty((len(self._positions), SHAPES), np.float32), np.empty((len(o), 2))
        for ddms, batch, precision in self._batches:
            entries = slice(self._offsets[ddms.start], self._offsets[ddms.stop])
            positions = self._positions[entries]
            linear = batch.linearise(speed.take(positions))
            maps = residual_and_shapes(linear.power.reshape(-1, BINS), factor[ddms], o.measured[ddms])
            weighted = precision(maps)
            adjoints = linear.adjoint(weighted.reshape(len(maps), -1, DELAYS, DOPPLERS))
            cost += reduce_misfit(
                *(
                    maps,
                    weighted,
                    adjoints,
                    factor[ddms],
                    o.weight[ddms],
                    batch.footprints.offsets,
                    positions,
                ),
                *(speed_gradient, rows[entries], scale_terms[ddms]),
            )
        return cost, speed_gradient, rows, scale_terms

    def _by_ddm(self, parameters: np.ndarray) -> np.ndarray:
        return parameters[self._observations.track] if len(parameters) else np.zeros(len(self._observations))

    def _by_track(self, values: np.ndarray) -> np.ndarray:
        tracks = len(self.parameter_variance)
        return np.bincount(self._observations.track, values, tracks) if tracks else np.zeros(0)
