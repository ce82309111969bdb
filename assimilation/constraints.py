"""The paper's background and constraint terms as one stationary covariance.

    J = sum of  background |d|^2 + laplacian |lap d|^2 + divergence (div d)^2 + vorticity (curl d / 2)^2

with differences in cells of 0.125 degrees. J is diagonal in wavenumber, so one FFT gives the kernel of B.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from ..physics.errors import InputError
from ..physics.grid import Grid
from .convolution import Convolution, Kernel
from .settings import BackgroundErrorSettings

PAPER_UNIT = 0.002
"""The paper's weights imply a background error variance near this many (m/s)^2, since only their ratios
matter there. Its whole cost is multiplied by it, which gives about 1 (m/s)^2 and leaves the minimum alone."""

_PAPER_STEP = 0.125  # degrees
_NEGLIGIBLE = 5e-4  # of the kernel's peak
_MAX_REACH = 600  # cells


class ConstraintErrors:
    """See `interfaces.BackgroundError`."""

    def __init__(self, grid: Grid, settings: BackgroundErrorSettings) -> None:
        self.grid = grid
        self._kernel = _kernel(settings, grid.step)
        self.reach = self._kernel.reach
        """Cells beyond which errors are uncorrelated."""

    def among(self, nodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return Convolution(self._kernel, self.grid, nodes, everywhere=False).at_sources

    def spread(self, nodes: np.ndarray, weights: np.ndarray, field: np.ndarray) -> None:
        Convolution(self._kernel, self.grid, nodes, everywhere=True).add_to(weights, field)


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
    half = int(8 * length * _PAPER_STEP / step) + 8
    if half > _MAX_REACH:
        raise InputError(
            f"the constraint weights spread a wind over more than {_MAX_REACH} cells; "
            "lower them, or raise background_weight or grid_step"
        )
    shape = (4 * half, 4 * half)
    periodic = fft.irfft2(covariance_spectrum(settings, step, shape), shape)
    lags = np.arange(-half, half + 1)
    values, distance = periodic[:, lags[:, None], lags], np.hypot(lags[:, None], lags)
    reach = min(int(distance[np.abs(values).max(axis=0) > _NEGLIGIBLE * values.max()].max()) + 4, half)
    # A sharp edge would ripple through the spectrum, and could make it negative.
    taper = np.sin(np.pi / 2 * np.clip((1 - distance / reach) * 4, 0, 1)) ** 2
    kept = slice(half - reach, half + reach + 1)
    return Kernel.of((values * taper)[:, kept, kept])
