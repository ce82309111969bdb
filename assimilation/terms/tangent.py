"""H for superobservations: from a change of wind speed at the nodes to the change of their features.

Power is less sensitive to a stronger wind, so raising a whole track's wind flattens the variations that the
background gives its maps, and a free calibration hides the rest. Where those variations are errors of the
background, an exact H would take that way out, and raise the wind by about 1 m/s. So the part of a change
that is common to a long stretch of track acts through a sensitivity from which they are smoothed away.
"""

import numpy as np
from scipy import sparse

from ..background_errors.flow import storminess

SMALL_SCALES_KM = 300.0
"""Half the width of the running means that take out the scales at which a background may be wrong."""

_COMMON_KM = 900.0  # the same for the part of a change that counts as common
_BETWEEN_TRACKS_KM = 1e5


class RunningMean:
    """Two passes of a mean over the values within `half_width_km` on the same track.

    `distance` is in km from the value before, and infinite at the start of a track.
    """

    def __init__(self, distance: np.ndarray, half_width_km: float) -> None:
        place = np.cumsum(np.nan_to_num(distance, posinf=_BETWEEN_TRACKS_KM))
        self._end = np.searchsorted(place, place + half_width_km, "right")
        # Found from the ends, so that two values lie in each other's windows or in neither, despite rounding.
        self._first = np.searchsorted(self._end, np.arange(len(place)), "right")
        self._share = 1 / (self._end - self._first)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._share * self._sums(self._share * self._sums(values))

    def transposed(self, values: np.ndarray) -> np.ndarray:
        return self._sums(self._share * self._sums(self._share * values))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(values, dtype=np.float64))
        return running[self._end] - running[self._first]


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
        self._rough = (uniform - smooth) * (1 - storminess(factor))
        # Where a change costs little, in strong winds and storms, it must not stand for the whole stretch.
        self._say = np.sqrt(-smooth_level) / factor**2
        self._rough /= self._common(self._say)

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
