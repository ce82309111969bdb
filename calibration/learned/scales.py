"""The background by scale, so that the fit can take out of it the errors that would flatten the slope law.

Regressing power on a wind with errors flattens the law, but only as far as the errors show in the
background. If it merely lacks what the truth has, nothing is flattened. The DDMs can tell which: they follow
the background's small scales as fully as its largest only if those are true. So for each band of scales the
fit finds how much the background holds of what an error of the usual size and spectrum would put there.
"""

import numpy as np
from scipy import fft

from ...assimilation.ddm_model.distances import RunningMean
from ...evaluation.land import is_land
from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE

# Standard deviations of the bells that the background is smoothed with. The first stands for a footprint.
SMOOTHING_KM = np.array([20.0, 40.0, 80.0, 160.0, 320.0, 640.0])

_ERROR_VARIANCES = {35.0: 0.44, 100.0: 0.40, 300.0: 0.37}  # ASCAT minus ECMWF: (m/s)^2 by length in km
_NEARBY = 3.0  # bells, to either side along the track
_BY_CHANCE = 3.0  # times its usual variance, that error alone can have in so short a stretch
_STEP = 0.25  # degrees; fine enough for the narrowest bell
_LAND_WEIGHT = 1e-3  # Winds over land are another population, and count only where there is no sea.


class Smoother:
    """Smooths winds on one grid over the sea, with each bell of `SMOOTHING_KM`."""

    def __init__(self, grid: Grid) -> None:
        stride = max(round(_STEP / grid.step), 1)
        if min(grid.shape) <= stride or (grid.periodic and grid.columns % stride):
            stride = 1
        self._stride = stride
        rows, columns = (-(-size // stride) for size in grid.shape)
        self._grid = grid = Grid(grid.south, grid.west, grid.step * stride, rows, columns)
        north = grid.step * KM_PER_DEGREE
        east = north * np.cos(np.radians(grid.latitudes)).mean()
        # The transform wraps around, so edges that are not neighbours are kept apart by padding.
        padding = int(2 * SMOOTHING_KM[-1] / east)
        wide = columns if grid.periodic else fft.next_fast_len(columns + padding, real=True)
        self._padded = fft.next_fast_len(rows + padding), wide
        squared = fft.fftfreq(self._padded[0], north)[:, None] ** 2 + fft.rfftfreq(wide, east) ** 2
        self._bells = np.exp(-2 * np.pi**2 * squared * SMOOTHING_KM[:, None, None] ** 2).astype(np.float32)
        land = is_land(*np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
        self._weight = np.where(land, _LAND_WEIGHT, 1).astype(np.float32)

    def at(self, wind: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """(points, bells, 2) in m/s, for u and v (2, rows, columns) that may have gaps."""
        grid, wind = self._grid, wind[:, :: self._stride, :: self._stride]
        weight = self._weight * np.isfinite(wind).all(axis=0)
        transform = fft.rfft2(np.concatenate([np.nan_to_num(wind) * weight, weight[None]]), self._padded)
        smooth = (fft.irfft2(transform * bell, self._padded) for bell in self._bells)
        sums = np.array(
            [grid.interpolate(each[:, : grid.rows, : grid.columns], latitude, longitude) for each in smooth]
        )
        return (sums[:, :2] / sums[:, 2:]).transpose(2, 0, 1)


def possible_errors(smoothed: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The error in each band (points, bands, 2), in m/s, if the background holds all of a usual error.

    A band is what one bell takes away from the one before. Its share of error is Wiener's gain, from its
    variance nearby on the track: nearly all of it in a steady wind, and little at a front or a coast.
    `distance` is in km from the point before, and infinite at the start of a track.
    """

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        km, size = np.array(list(_ERROR_VARIANCES.items())).T[..., None]
        return (size * km**2 / (km**2 + first**2 + second**2)).sum(axis=0)

    fine, coarse, bands = SMOOTHING_KM[:-1], SMOOTHING_KM[1:], -np.diff(smoothed, axis=1)
    usual = covariance(fine, fine) + covariance(coarse, coarse) - 2 * covariance(fine, coarse)
    nearby = [
        RunningMean(distance, _NEARBY * km)(np.mean(band**2, axis=1))
        for km, band in zip(coarse, bands.swapaxes(0, 1), strict=True)
    ]
    return bands / np.maximum(np.transpose(nearby) / usual / _BY_CHANCE, 1)[..., None]
