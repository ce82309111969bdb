"""The paper's background and constraint terms as one stationary covariance.

    J = sum of background |dx|^2 + laplacian |lap dx|^2 + divergence (div dx)^2 + vorticity (curl dx / 2)^2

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
from .levels import Stencil, split_kernel
from .multilevel import MultilevelConvolution, composite_reach

PAPER_UNIT = 0.002
"""Only the ratios of the paper's weights matter, and as they stand they imply background errors of 0.05 m/s.
Its whole cost is multiplied by this. The minimum stays, and the errors become 1.15 m/s, as real ones are."""

_PAPER_STEP = 0.125  # degrees
_NEGLIGIBLE = 5e-4  # of the kernel's peak
_MAX_REACH = 900  # cells
_FEW_PAIRS = 6000 * 45**2  # nodes times reach squared, up to which the plain convolution is as fast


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

    def along_axes(self) -> np.ndarray:
        """The mean of the uu and vv covariances at lags of 0 to `reach` cells, along a row or a column."""
        uu, _, vv = self._kernel.table[:, self.reach :, self._kernel.table.shape[2] // 2]
        return (uu + vv).astype(np.float64) / 2

    def _convolution(self, nodes: np.ndarray, *, everywhere: bool) -> Convolution | MultilevelConvolution:
        grid = self.grid
        many = len(nodes) * self.reach**2 > _FEW_PAIRS
        stencils = _stencils(self._settings, grid.step) if many else None
        if stencils and not (grid.periodic and grid.columns <= composite_reach(stencils)):
            return MultilevelConvolution(stencils, grid, nodes, everywhere=everywhere)
        return Convolution(self._kernel, grid.shape, grid.periodic, nodes, everywhere=everywhere)


def covariance_spectrum(settings: BackgroundErrorSettings, step: float, shape: tuple[int, int]) -> np.ndarray:
    """The uu, uv and vv parts of B on a doubly periodic grid, at the wavenumbers of `rfft2`, in (m/s)^2."""
    return _spectrum(
        settings, step, 2 * np.pi * fft.fftfreq(shape[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1])
    )


def _spectrum(
    settings: BackgroundErrorSettings, step: float, north: np.ndarray, east: np.ndarray
) -> np.ndarray:
    """The same at wavenumbers in radians per cell."""
    refinement = _PAPER_STEP / step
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
    size = 2 * fft.next_fast_len(3 * most // 2 + 1, real=True)
    periodic = fft.irfft2(covariance_spectrum(settings, step, (size, size)))
    lags = np.arange(-most, most + 1)
    significant = np.abs(centred(periodic, most)).max(axis=0) > _NEGLIGIBLE * periodic.max()
    reach = min(int(np.hypot(lags[:, None], lags)[significant].max()) + 4, most)
    return Kernel.of(tapered(centred(periodic, reach)))


@lru_cache(maxsize=8)
def _stencils(settings: BackgroundErrorSettings, step: float) -> list[Stencil] | None:
    return split_kernel(lambda k: _spectrum(settings, step, k[:, None], k)[:2], _kernel(settings, step).reach)
