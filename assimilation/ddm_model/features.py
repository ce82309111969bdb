"""The few numbers that a map's bins hold about the wind, and their derivatives.

A map is projected on its model times 1, Doppler, delay and Doppler squared, made orthogonal under R^-1. The
first number is its level, which calibration and sea state change as well as the wind. The others are its
shape: they compare the sea ahead with the sea behind, and the centre with the sides.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.grid import Grid
from ...physics.protocol import DdmOperator
from ..nodes import distinct_nodes
from ..observation_errors.bins import POWER_UNIT, DdmErrors
from ..quality.bins import informative_bins
from ..settings import DdmSettings
from ..superobservations import Superobservations

FEATURES = 4
_NEGLIGIBLE = 0.02  # of a level's largest derivative. Such nodes are many, and together hold little of it.
_LEAST_ELASTICITY = 1e-3


@dataclass(frozen=True)
class Features:
    """Superobservation k owns the entries offsets[k]:offsets[k + 1], one a node that it sees."""

    innovation: np.ndarray  # (FEATURES, n): measured less modelled; the level as a logarithm
    noise: np.ndarray  # (FEATURES, n): its variance if the errors of bins were as R says
    nodes: np.ndarray  # sorted and unique
    offsets: np.ndarray
    positions: np.ndarray  # of each entry among the nodes
    derivatives: np.ndarray  # (FEATURES, entries), to the logarithm of the slope variance

    @classmethod
    def of(
        cls,
        means: Superobservations,
        operator: DdmOperator,
        errors: DdmErrors,
        grid: Grid,
        speed: np.ndarray,
        slopes: np.ndarray,
        settings: DdmSettings,
    ) -> Self:
        """`operator` is over slopes, and the maps were modelled from the field `slopes` (rows, columns).

        Some models of the errors take the background's `speed`, in m/s.
        """
        weights, innovation, noise = _projections(
            means, errors, grid.interpolate(speed, means.latitude, means.longitude), settings
        )
        nodes, counts, derivatives = [], [], []
        for rows, batch in operator.batches(means.geometry, grid, slopes):
            footprints = batch.footprints
            variance = footprints.take(slopes)
            rates = batch.linearise(variance).adjoint(weights[rows]) * variance
            size, first, sizes = np.abs(rates[0]), footprints.offsets[:-1], np.diff(footprints.offsets)
            kept = size >= _NEGLIGIBLE * np.repeat(np.maximum.reduceat(size, first), sizes)
            counts.append(np.add.reduceat(kept, first))
            # The nodes that are kept stand in for the others.
            rates[0] *= np.repeat(np.add.reduceat(size, first) / np.add.reduceat(size * kept, first), sizes)
            nodes.append(footprints.nodes[kept])
            derivatives.append(rates.compress(kept, axis=1))
        distinct, positions = distinct_nodes(np.concatenate(nodes))
        offsets = np.cumsum(np.concatenate([[0], *counts]))
        return cls(innovation, noise, distinct, offsets, positions, np.concatenate(derivatives, axis=1))

    @cached_property
    def elasticity(self) -> np.ndarray:
        """Of each level, to a slope variance that changes by one factor all over its footprint."""
        return np.minimum(self.change(np.ones(len(self.positions), np.float32))[0], -_LEAST_ELASTICITY)

    def change(self, entries: np.ndarray) -> np.ndarray:
        """Of the features, (FEATURES, n), for a change of ln m at each entry."""
        return np.add.reduceat(self.derivatives * entries, self.offsets[:-1], axis=1).astype(np.float64)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of values at the nodes over each footprint, by the size of the level's derivatives."""
        weights, first = np.abs(self.derivatives[0]).astype(np.float64), self.offsets[:-1]
        return np.add.reduceat(weights * values[self.positions], first) / np.add.reduceat(weights, first)

    def at_entries(self, values: np.ndarray) -> np.ndarray:
        """One value of each superobservation, repeated for its entries."""
        return np.repeat(values, np.diff(self.offsets))


def _projections(
    means: Superobservations, errors: DdmErrors, speed: np.ndarray, settings: DdmSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights (n, FEATURES, 17, 11), per watt, that give the features of a change in the model; then the
    innovations and their variances."""
    bins = informative_bins(means.measured, means.modelled, settings)
    measured, modelled = (
        np.where(bins, maps.reshape(-1, BINS), 0) * np.float32(1 / POWER_UNIT)
        for maps in (means.measured, means.modelled)
    )
    gain = np.einsum("nb,nb->n", measured, modelled) / np.einsum("nb,nb->n", modelled, modelled)
    level = modelled * gain[:, None] if settings.bins_from == "model" else measured
    # Error models are for one second, so the mean's thermal noise is scaled to that.
    thermal = (means.thermal_noise * np.sqrt(means.seconds) / POWER_UNIT).astype(np.float32)
    precision = errors.precision(level, bins, means.geometry, speed, thermal)

    delay, doppler = (np.indices((DELAYS, DOPPLERS)).reshape(2, BINS) - [[10], [5]]).astype(np.float32)
    shapes = modelled[:, None] * np.stack([delay**0, doppler, delay, doppler**2])
    weighted = precision(shapes)
    gram = (shapes @ weighted.transpose(0, 2, 1)).astype(np.float64)
    gram += np.eye(FEATURES) * 1e-5 * gram[:, :1, :1]
    lower = np.linalg.cholesky(gram)
    root = np.diagonal(lower, axis1=1, axis2=2)
    weights = (np.linalg.inv(lower) / root[..., None]).astype(np.float32) @ weighted
    projected, unit = (
        (weights @ maps[..., None])[..., 0].T.astype(np.float64) for maps in (measured, modelled)
    )
    gain = np.maximum(projected[0] / unit[0], 0.1 * gain)
    innovation = np.vstack([np.log(gain), projected[1:] / gain - unit[1:]])
    noise = 1 / (root.T**2 * gain**2 * means.seconds)
    weights *= np.float32(1 / POWER_UNIT)
    return weights.reshape(-1, FEATURES, DELAYS, DOPPLERS), innovation, noise
