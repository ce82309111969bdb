"""The paper's background and constraint terms as one stationary covariance.

    J = sum of  background |d|^2 + laplacian |lap d|^2 + divergence (div d)^2 + vorticity (curl d / 2)^2

with differences in cells of 0.125 degrees. J is diagonal in wavenumber, so one FFT gives the kernel of B.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from ...core.exceptions import InputError
from ...physics.grid import Grid
from ..settings import BackgroundErrorSettings
from .convolution import Convolution, Kernel, centred, tapered
from .two_level import Levels, TwoLevelConvolution, split_kernel

PAPER_UNIT = 0.002
"""Only the ratios of the paper's weights matter, and as they stand they imply background errors of 0.05 m/s.
Its whole cost is multiplied by this. The minimum stays, and the errors become 1.15 m/s, as real ones are."""

_PAPER_STEP = 0.125  # degrees
_NEGLIGIBLE = 5e-4  # of the kernel's peak
_MAX_REACH = 600  # cells
_FEW_NODES = 6000  # for which one level is as fast as two


class ConstraintErrors:
    """See `interfaces.BackgroundError`."""

    def __init__(self, grid: Grid, settings: BackgroundErrorSettings) -> None:
        self.grid, self._settings = grid, settings
        self._kernel = _kernel(settings, grid.step)
        self.reach = self._kernel.reach
        """Cells beyond which errors are uncorrelated."""

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return self._convolution(nodes, everywhere=False).at_sources

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        self._convolution(nodes, everywhere=True).add_to(weights, field)

    def _convolution(self, nodes: np.ndarray, *, everywhere: bool) -> Convolution | TwoLevelConvolution:
        grid = self.grid
        if len(nodes) > _FEW_NODES and (
            levels := _levels(self._settings, grid.step, grid.columns * grid.periodic)
        ):
            return TwoLevelConvolution(levels, grid, nodes, everywhere=everywhere)
        return Convolution(self._kernel, grid.shape, grid.periodic, nodes, everywhere=everywhere)


def covariance_spectrum(settings: BackgroundErrorSettings, step: float, shape: tuple[int, int]) -> np.ndarray:
    """The uu, uv and vv parts of B on a doubly periodic grid, at the wavenumbers of `rfft2`, in (m/s)^2."""
    refinement = _PAPER_STEP / step
    north, east = 2 * np.pi * fft.fftfreq(shape[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1])
    dx, dy = refinement * np.sin(east), refinement * np.sin(north)
    laplacian = refinement**2 * (4 - 2 * np.cos(east) - 2 * np.cos(north))
    both = settings.background_weight + settings.laplacian_weight * laplacian**2
    divergence, vorticity = settings.divergence_weight, settings.vorticity_weight / 4
    uu, vv = both + divergence * dx**2 + vorticity * dy**2, both + divergence * dy**2 + vorticity * dx**2
    uv = (divergence - vorticity) * dx * dy
    # A finer grid has more nodes in the sum, and each counts for less.
    return np.stack([vv, -uv, uu]) * (refinement**2 / PAPER_UNIT / (uu * vv - uv**2))


@lru_cache(maxsize=8)
def _kernel(settings: BackgroundErrorSettings, step: float) -> Kernel:
    gradients = max(settings.divergence_weight, settings.vorticity_weight / 4) / settings.background_weight
    length = max(gradients**0.5, (4 * settings.laplacian_weight / settings.background_weight) ** 0.25)
    most = int(8 * length * _PAPER_STEP / step) + 8
    if most > _MAX_REACH:
        raise InputError(
            f"the constraint weights spread a wind over more than {_MAX_REACH} cells; "
            "lower them, or raise background_weight or grid_step"
        )
    periodic = fft.irfft2(_spectrum_within(most, settings, step))
    lags = np.arange(-most, most + 1)
    felt = np.abs(centred(periodic, most)).max(axis=0) > _NEGLIGIBLE * periodic.max()
    reach = min(int(np.hypot(lags[:, None], lags)[felt].max()) + 4, most)
    return Kernel.of(tapered(centred(periodic, reach)))


@lru_cache(maxsize=8)
def _levels(settings: BackgroundErrorSettings, step: float, period: int) -> Levels | None:
    """`period` is the number of columns round the globe, which the coarse grid must divide; 0 if none."""
    reach = _kernel(settings, step).reach
    for stride in range(min(reach // 10, 8), 1, -1):
        if period % stride == 0 and (
            levels := split_kernel(_spectrum_within(reach, settings, step), reach, stride)
        ):
            return levels
    return None


def _spectrum_within(reach: int, settings: BackgroundErrorSettings, step: float) -> np.ndarray:
    size = 2 * fft.next_fast_len(3 * reach // 2 + 1, real=True)
    return covariance_spectrum(settings, step, (size, size))
