"""Random fields with a given correlation, which change smoothly in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...physics.constants import MEAN_EARTH_RADIUS
from ...physics.grid import Grid


@dataclass(frozen=True)
class Spectrum:
    """A correlation that is a sum of Gaussians, exp(-r^2 / 2 L^2), averaged over the two components."""

    lengths: Sequence[float]  # L, m
    shares: Sequence[float]  # of the variance; they add up to 1
    lifetime: float  # s between independent fields
    divergent: float = 0.0  # the share of a wind's variance that has no vorticity

    def density(self, wavenumber_squared: np.ndarray) -> np.ndarray:
        """The correlation's Fourier transform, in m2."""
        parts = zip(self.lengths, self.shares, strict=True)
        return np.sum(
            [2 * np.pi * w * size**2 * np.exp(-wavenumber_squared * size**2 / 2) for size, w in parts], 0
        )


class RandomScalar:
    """Unit variance. Any time can be asked for, and only two fields are held."""

    def __init__(self, grid: Grid, spectrum: Spectrum, random: Callable[[int], np.random.Generator]) -> None:
        self._grid = grid
        self._spectrum = spectrum
        self._random = random
        self._fields: dict[int, np.ndarray] = {}

    def at(self, seconds: float) -> np.ndarray:
        """The field on the grid, float32: a blend of two fields that keeps the variance."""
        whole, part = divmod(seconds / self._spectrum.lifetime, 1)
        keys = (int(whole), int(whole) + 1)
        self._fields = {key: self._fields[key] if key in self._fields else self._draw(key) for key in keys}
        before, after = self._fields.values()
        return np.float32(np.cos(part * np.pi / 2)) * before + np.float32(np.sin(part * np.pi / 2)) * after

    def _draw(self, key: int) -> np.ndarray:
        grid, spectrum = self._grid, self._spectrum
        dy = np.radians(grid.step) * MEAN_EARTH_RADIUS
        dx = dy * np.cos(np.radians(grid.latitudes)).mean()
        # The transform wraps around, so edges that are not neighbours are kept apart by padding.
        padding = int(3 * max(spectrum.lengths) / dx)
        rows = fft.next_fast_len(grid.rows + padding)
        columns = grid.columns if grid.periodic else fft.next_fast_len(grid.columns + padding)
        ky, kx = 2 * np.pi * fft.fftfreq(rows, dy)[:, None], 2 * np.pi * fft.rfftfreq(columns, dx)
        transform = self._transform(self._random(key), (rows, columns), ky, kx, dx * dy)
        return fft.irfft2(transform, (rows, columns))[..., : grid.rows, : grid.columns].astype(np.float32)

    def _transform(
        self, random: np.random.Generator, shape: tuple[int, int], ky: np.ndarray, kx: np.ndarray, cell: float
    ) -> np.ndarray:
        """White noise with the spectrum, at wavenumbers in 1/m, for cells of an area in m2."""
        return fft.rfft2(random.standard_normal(shape)) * np.sqrt(
            self._spectrum.density(kx**2 + ky**2) / cell
        )


class RandomWind(RandomScalar):
    """u and v (2, rows, columns) from a stream function and a potential, with unit variance in each."""

    def _transform(
        self, random: np.random.Generator, shape: tuple[int, int], ky: np.ndarray, kx: np.ndarray, cell: float
    ) -> np.ndarray:
        spectrum, squared = self._spectrum, kx**2 + ky**2
        gain = 1j * np.sqrt(2 * spectrum.density(squared) / cell / np.where(squared > 0, squared, np.inf))
        stream, potential = fft.rfft2(random.standard_normal((2, *shape))) * gain
        stream, potential = stream * np.sqrt(1 - spectrum.divergent), potential * np.sqrt(spectrum.divergent)
        return np.array([kx * potential - ky * stream, ky * potential + kx * stream])
