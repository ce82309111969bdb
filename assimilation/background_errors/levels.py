"""A wide kernel as a sum of short ones on grids of 1, 2, 4, ... times the step (multilevel summation).

Most of the pairs that a wide kernel joins are far apart, where it is smooth. So B = K0 + P (K1 + P (K2 + ...)
P') P', where P doubles the resolution by the binomial `MASK`. This form is symmetric. Each K is the stencil
that leaves the least relative error in the spectrum, aliasing included, so B stays positive definite too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MASK = np.array([1, 6, 15, 20, 15, 6, 1]) / 32

_TOLERANCES = (1.2e-2, 4e-3, 1e-3)  # RMS relative error of the spectrum at each level; the last holds on
_NEGLIGIBLE = 2e-3  # of the spectrum's RMS
_LONGEST_SHORT = 8  # cells
_LONGEST_LAST = 24
_MOST_LEVELS = 7
_FITTED_WAVENUMBERS = 24  # along each axis of the next level; a short stencil needs no more
_PARTS = ((np.cos, 1), (np.sin, -1))  # uu is even in both lags and uv is odd; and the sign of their aliases


class Stencil(NamedTuple):
    """One quadrant of a kernel. The weights on an axis are halved, since two quadrants share them."""

    north: np.ndarray  # lags in cells
    east: np.ndarray
    weights: np.ndarray  # (lags, 3), float32: uu, uv and vv

    @property
    def reach(self) -> int:
        return int(self.east.max())


def split_kernel(spectrum: Callable[[np.ndarray], np.ndarray], reach: int) -> list[Stencil] | None:
    """The stencils from the finest level to the coarsest; None if the kernel is too rough for them.

    spectrum: the uu and uv parts (2, north, east) at wavenumbers in radians per cell; vv is uu transposed.
    reach: cells beyond which the kernel is negligible.
    """
    coarsest = 2 ** (_MOST_LEVELS - 1)
    target = spectrum(_wavenumbers(coarsest * -(-4 * reach // (3 * coarsest))))
    emphasis = 1 / np.sqrt(target[0] * target[0].T)
    stencils: list[Stencil] = []
    for level in range(_MOST_LEVELS):
        last = level == _MOST_LEVELS - 1 or reach <= _LONGEST_SHORT * 2**level
        if last:
            radii, tolerance = range(min(reach >> level, _LONGEST_LAST), _LONGEST_LAST + 1), _TOLERANCES[-1]
        elif level == 0 and _is_smooth(target[0]):
            radii, tolerance = range(1), np.inf  # One lag keeps B positive, and the next level does the rest.
        else:
            radii, tolerance = range(3, _LONGEST_SHORT + 1), _TOLERANCES[min(level, len(_TOLERANCES) - 1)]
        fits = (_fit(target, emphasis, radius, last) for radius in radii if radius < len(emphasis))
        if (fit := next((each for each in fits if each.error <= tolerance), None)) is None:
            return None
        stencils.append(fit.stencil)
        if last:
            break
        target, emphasis = fit.target, fit.emphasis
    return stencils


def _is_smooth(spectrum: np.ndarray) -> bool:
    """Whether next to nothing lies at the scales that the next level cannot hold."""
    half, whole = len(spectrum) // 2, np.square(spectrum).sum()
    return bool(whole - np.square(spectrum[:half, :half]).sum() < _NEGLIGIBLE**2 * whole)


class _Fit(NamedTuple):
    stencil: Stencil
    error: float
    target: np.ndarray  # the spectrum that is left for the next level
    emphasis: np.ndarray  # what an error in that spectrum counts for


def _fit(target: np.ndarray, emphasis: np.ndarray, radius: int, last: bool) -> _Fit:
    """The best stencil within a radius, given that the next level takes all that it can of the rest."""
    size = len(emphasis)
    wavenumbers = _wavenumbers(size)
    passed = 2 * np.cos(wavenumbers / 2) ** (2 * (len(MASK) - 1))
    carried = passed[:, None] * passed * emphasis
    some = np.arange(0, size // 2, 1 if last else max(1, size // 2 // _FITTED_WAVENUMBERS))
    some = np.concatenate([some, size - 1 - some[::-1]])
    sample = np.ix_(some, some)
    north, east = np.nonzero(np.hypot(*np.mgrid[: radius + 1, : radius + 1]) < radius + 0.5)
    tables, rests, squared_error = np.zeros((2, radius + 1, radius + 1)), [], 0.0
    for table, wanted, (wave, sign) in zip(tables, target, _PARTS, strict=True):
        waves = wave(np.arange(radius + 1)[:, None] * wavenumbers)
        basis = waves[north[:, None, None], some[:, None]] * waves[east[:, None, None], some]
        columns = np.concatenate([basis, wanted[sample][None]]) * emphasis[sample]
        products = _products(columns) - (0 if last else _products(_taken(columns, carried[sample], sign)))
        table[north, east] = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-14)[0]
        left = (wanted - waves.T @ table @ waves) * emphasis
        rests.append(np.zeros(1) if last else _taken(left, carried, sign))
        squared_error += np.square(left).sum() - np.square(rests[-1]).sum()
    uu, uv = tables
    # Four quadrants of a cosine give 4 cos cos, and those of an odd kernel give -4 sin sin.
    weights = np.stack([uu, -uv, uu.T], axis=-1)[north, east] / 4
    stencil, error = Stencil(north, east, weights.astype(np.float32)), np.sqrt(abs(squared_error)) / size
    if last:
        return _Fit(stencil, error, target, emphasis)
    return _Fit(stencil, error, np.array(rests) / _folded(carried, 1), _folded(carried, 1))


def _wavenumbers(size: int) -> np.ndarray:
    """From 0 to pi. Those of the next level are twice the first half of these."""
    return (np.arange(size) + 0.5) * np.pi / size


def _folded(values: np.ndarray, sign: int) -> np.ndarray:
    """Sums over the four wavenumbers that the next level cannot tell apart."""
    half = values.shape[-1] // 2
    rows = values[..., :half, :] + sign * values[..., : half - 1 : -1, :]
    return rows[..., :half] + sign * rows[..., : half - 1 : -1]


def _taken(weighted: np.ndarray, carried: np.ndarray, sign: int) -> np.ndarray:
    """The projection of weighted spectra on what the next level can make."""
    return _folded(weighted * carried, sign) / _folded(carried, 1)


def _products(columns: np.ndarray) -> np.ndarray:
    flat = columns.reshape(len(columns), -1)
    return flat @ flat.T
