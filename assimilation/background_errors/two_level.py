"""A wide kernel as a short one on the grid plus a smooth one on a coarser grid (multilevel summation).

Most of the pairs that a wide kernel joins are far apart, where it is smooth. Cubic B-splines carry weights to
the coarse nodes and winds back, by the same matrix, so the covariance stays symmetric.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.jit import inlined, kernel
from ...physics.grid import Grid
from ..lattice import spline_shares
from .convolution import Convolution, Kernel, centred, run_starts, tapered

_SHORT_REACH = 3.5  # coarse cells
_PASSED = 0.44  # cycles per coarse cell
_RIDGE = 1e-5
_TOLERANCE = 2e-3  # of the kernel's peak


class Levels(NamedTuple):
    short: Kernel
    smooth: Kernel  # by lag in coarse cells
    shares: np.ndarray  # (stride, 4): the spline's weights on four coarse nodes, by position in a coarse cell


def split_kernel(spectrum: np.ndarray, reach: int, stride: int) -> Levels | None:
    """From the `rfft2` spectrum (3, n, n / 2 + 1) of a kernel; None if two levels cannot stand in for it."""
    size = spectrum.shape[1]
    shares = spline_shares(stride)
    carried, response = np.ones(spectrum.shape[1:]), np.ones(spectrum.shape[1:])
    for cycles in (fft.fftfreq(size)[:, None], fft.rfftfreq(size)):
        carried *= np.exp(-((stride * cycles / _PASSED) ** 8))
        lags = np.arange(stride)[:, None] - stride * np.arange(-1, 3)
        response *= (shares * np.cos(2 * np.pi * cycles[..., None, None] * lags)).sum(axis=(-2, -1)) / stride

    # The short kernel is the one that leaves least of what the coarse grid cannot carry.
    short_reach, lag = round(_SHORT_REACH * stride), fft.fftfreq(size, 1 / size)
    north, east = np.nonzero(np.hypot(lag[:, None], lag) <= short_reach)
    normal = fft.irfft2(1 - carried)[north[:, None] - north, east[:, None] - east] + _RIDGE * np.eye(
        len(north)
    )
    short = np.zeros((3, size, size))
    short[:, north, east] = np.linalg.solve(normal, fft.irfft2(spectrum * (1 - carried))[:, north, east].T).T
    smooth = spectrum - fft.rfft2(short).real
    left_out = smooth * (1 - carried)
    if (
        np.abs(fft.irfft2(left_out)).max() > _TOLERANCE * fft.irfft2(spectrum[0])[0, 0]
        or (np.abs(left_out) > spectrum[0] / 4).any()
    ):
        return None
    coarse = fft.irfft2(smooth * carried / np.maximum(response**2, 1e-3))
    coarse_reach = reach // stride + 1
    return Levels(
        Kernel.of(centred(short, short_reach)),
        Kernel.of(tapered(centred(coarse, coarse_reach * stride)[:, ::stride, ::stride])),
        shares.astype(np.float32),
    )


class TwoLevelConvolution:
    """Does what `Convolution` does."""

    def __init__(self, levels: Levels, grid: Grid, nodes: np.ndarray, *, everywhere: bool) -> None:
        stride = len(levels.shares)
        self._shares, self._grid = levels.shares, grid
        self._shape = (grid.rows // stride + 4, grid.columns // stride + (0 if grid.periodic else 4))
        rows, columns = np.divmod(nodes, grid.columns)
        starts = run_starts(nodes, columns)
        self._runs = np.stack([rows[starts[:-1]], columns[starts[:-1]], starts[:-1], starts[1:]], axis=1)
        self._coarse_nodes = np.flatnonzero(self._coarsen(np.ones((2, len(nodes)), np.float32))[0])
        self._short = Convolution(levels.short, grid.shape, grid.periodic, nodes, everywhere=everywhere)
        self._smooth = Convolution(
            levels.smooth, self._shape, grid.periodic, self._coarse_nodes, everywhere=everywhere
        )

    def at_sources(self, weights: np.ndarray) -> np.ndarray:
        weights = np.ascontiguousarray(weights, np.float32)
        wind = self._short.at_sources(weights)
        coarse = self._coarsen(weights)
        coarse[:, self._coarse_nodes] = self._smooth.at_sources(coarse.take(self._coarse_nodes, axis=1))
        _add_refined(coarse.reshape(2, *self._shape), self._runs, self._shares, wind)
        return wind

    def add_to(self, weights: np.ndarray, field: np.ndarray) -> None:
        weights = np.ascontiguousarray(weights, np.float32)
        self._short.add_to(weights, field)
        coarse = np.zeros((2, *self._shape), np.float32)
        self._smooth.add_to(self._coarsen(weights).take(self._coarse_nodes, axis=1), coarse)
        rows, width = np.arange(self._grid.rows), self._grid.columns
        whole_rows = np.stack([rows, 0 * rows, rows * width, (rows + 1) * width], axis=1)
        _add_refined(coarse, whole_rows, self._shares, field.reshape(2, -1, copy=False))

    def _coarsen(self, weights: np.ndarray) -> np.ndarray:
        coarse = np.zeros((2, *self._shape), np.float32)
        _add_coarsened(weights, self._runs, self._shares, coarse)
        return coarse.reshape(2, -1)


@inlined
def _wrapped(column: int, columns: int) -> int:
    return column if column < columns else column % columns


@kernel
def _add_coarsened(values: np.ndarray, runs: np.ndarray, shares: np.ndarray, coarse: np.ndarray) -> None:
    """Runs are rows of (grid row, first column, first position in `values`, end position)."""
    stride, columns = len(shares), coarse.shape[2]
    for row, column, first, end in runs:
        low, up = divmod(row, stride)
        for component in range(2):
            cell, phase = divmod(column, stride)
            a = b = c = d = np.float32(0)  # the sums for this cell's four coarse columns
            at = first
            while at < end + 3 * stride:
                for p in range(phase, min(stride, phase + end - at)):
                    value = values[component, at + p - phase]
                    a, b = a + shares[p, 0] * value, b + shares[p, 1] * value
                    c, d = c + shares[p, 2] * value, d + shares[p, 3] * value
                for i in range(4):
                    coarse[component, low + i, _wrapped(cell, columns)] += shares[up, i] * a
                a, b, c, d = b, c, d, np.float32(0)
                at, cell, phase = at + stride - phase, cell + 1, 0


@kernel
def _add_refined(coarse: np.ndarray, runs: np.ndarray, shares: np.ndarray, values: np.ndarray) -> None:
    """The transpose of `_add_coarsened`."""
    stride, columns = len(shares), coarse.shape[2]
    for row, column, first, end in runs:
        low, up = divmod(row, stride)
        for component in range(2):
            cell, phase = divmod(column, stride)
            a = b = c = d = np.float32(0)
            at = first - phase - 3 * stride
            while at < end:
                a, b, c, d = b, c, d, np.float32(0)
                for i in range(4):
                    d += shares[up, i] * coarse[component, low + i, _wrapped(cell, columns)]
                for p in range(max(first - at, 0), min(stride, end - at)):
                    values[component, at + p] += (
                        shares[p, 0] * a + shares[p, 1] * b + shares[p, 2] * c + shares[p, 3] * d
                    )
                at, cell = at + stride, cell + 1
