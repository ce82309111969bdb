"""H for superobservations: from a change of wind speed at the nodes to the change of their features.

Power is less sensitive to a stronger wind, so raising a whole track's wind flattens the variations that the
background gives its maps, and a free calibration hides the rest. Where those variations are errors of the
background, an exact H would take that way out, and raise the wind by about 1 m/s. So the part of a change
that is common to a long stretch of track acts through a sensitivity from which they are smoothed away.
"""

import numpy as np
from scipy import sparse

from ..background_errors.flow import storminess
from ..track_distances import RunningMean

SMALL_SCALES_KM = 300.0
"""Half the width of the running means that take out the scales at which a background may be wrong."""

_COMMON_KM = 900.0  # the same for the part of a change that counts as common


class FeatureTangent:
    """`rows` are the derivatives (superobservations, nodes) of each feature, the level first, per m/s.

    `smooth_level` is the level's sensitivity to a common change. Those of the shape are smoothed here.
    `factor` is the flow-dependent one. Nothing is smoothed in a cyclone, whose variations are real.
    """

    def __init__(
        self, rows: list[sparse.csr_array], smooth_level: np.ndarray, distance: np.ndarray, factor: np.ndarray
    ) -> None:
        self._rows = sparse.vstack(rows, format="csr")
        self._columns = self._rows.T
        self._common = RunningMean(distance, _COMMON_KM)
        uniform = (self._rows @ np.ones(rows[0].shape[1], np.float32)).reshape(len(rows), -1)
        self._level = uniform[0].astype(np.float64)
        smooth = [smooth_level, *map(RunningMean(distance, SMALL_SCALES_KM), uniform[1:])]
        rough = (uniform - smooth) * (1 - storminess(factor))
        # Where a change costs little, in strong winds and storms, it must not stand for the whole stretch.
        self._say = np.sqrt(-smooth_level) / factor**2
        # The divisor makes the running sum of `_say` times a change into its weighted mean.
        self._rough = rough / self._common(self._say)

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """The features one after another, for a change of speed (nodes,) in m/s."""
        features = (self._rows @ change.astype(np.float32, copy=False)).reshape(self._rough.shape)
        return (features - self._rough * self._common(self._say * features[0] / self._level)).ravel()

    def transposed(self, values: np.ndarray) -> np.ndarray:
        by_feature = values.reshape(self._rough.shape)
        weights = by_feature.astype(np.float32)
        common = self._common.transposed(np.einsum("fn,fn->n", self._rough, by_feature))
        weights[0] -= self._say * common / self._level
        return self._columns @ weights.ravel()

    def of_level(self, change: np.ndarray) -> np.ndarray:
        """The change of each level, for a change of speed that is the same all over each footprint."""
        return self._level * change - self._rough[0] * self._common(self._say * change)
