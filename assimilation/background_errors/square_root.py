"""Kernels that build winds from Gaussian eddies centred on a lattice over the sphere.

An eddy has a complex amplitude, velocity potential + i stream function, and a wind is u + i v. The wind of an
eddy is then its amplitude times the complex gradient of its bell, exp(-chord^2 / (2 width^2)).
Angles and lengths are in radians.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ...core.jit import inlined, kernel

_SPACING = 1.1  # widths between centres; the variance then ripples by about 1 %
_SPARE_CENTRES = 3  # on every ring, for the tight ones around a pole
_REACH = 3.6  # widths; what lies beyond holds 0.003 % of the variance
_EDGE = float(np.exp(-0.5 * _REACH**2))  # taken off the bell, so that winds fall to zero without a step


class Lattice(NamedTuple):
    """Rings at Gaussian latitudes from the south, each with evenly spaced centres from longitude 0."""

    width: float
    reach: float  # as an arc
    latitude: np.ndarray
    first: np.ndarray  # number of each ring's first centre, then the number of centres
    gain: np.ndarray  # per ring; amplitudes of unit variance give u^2 + v^2 a mean of 1


def lattice_for(width: float) -> Lattice:
    rings = int(np.ceil(np.pi / (_SPACING * width)))
    sines, weights = roots_legendre(rings)  # Evenly spaced rings would err by 10 % at a pole.
    latitude = np.arcsin(sines)
    centres = np.ceil(2 * rings * np.cos(latitude)).astype(np.int64) + _SPARE_CENTRES
    area = 2 * np.pi * weights / centres
    reach = 2 * np.arcsin(min(1.0, _REACH * width / 2))
    arc = (np.arange(200) + 0.5) * reach / 200
    slope = (np.exp((np.cos(arc) - 1) / width**2) - _EDGE) * np.sin(arc)
    energy = 2 * np.pi * reach * np.mean(slope**2 * np.sin(arc))
    return Lattice(width, reach, latitude, np.concatenate([[0], np.cumsum(centres)]), np.sqrt(area / energy))


@inlined
def _rings_near(lattice: Lattice, latitude: float) -> range:
    south, north = latitude - lattice.reach, latitude + lattice.reach
    return range(np.searchsorted(lattice.latitude, south), np.searchsorted(lattice.latitude, north))


@inlined
def _view(lattice: Lattice, latitude: float, ring: int) -> tuple[float, float, float, float, float, float]:
    """How a ring looks from a latitude: the longitudes within reach, and products for `_gradient`."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    ring_sine, ring_cosine = np.sin(lattice.latitude[ring]), np.cos(lattice.latitude[ring])
    limit = (np.cos(lattice.reach) - sine * ring_sine) / max(cosine * ring_cosine, 1e-300)
    half_span = np.arccos(min(1.0, max(-1.0, limit)))
    return (
        half_span,
        sine * ring_sine,
        cosine * ring_cosine,
        ring_cosine,
        cosine * ring_sine,
        sine * ring_cosine,
    )


@inlined
def _gradient(view: tuple[float, ...], width: float, sine: float, cosine: float) -> complex:
    """Of a bell whose centre lies east of the point by the angle with this sine and cosine."""
    bell = max(0.0, np.exp((view[1] + view[2] * cosine - 1) / width**2) - _EDGE)
    return complex(bell * view[3] * sine, bell * (view[4] - view[5] * cosine))


@kernel
def winds_of_eddies(
    lattice: Lattice, latitude: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sparse matrix from amplitudes to winds at points, as row starts, centres and values."""
    most = int(np.pi * (_REACH / _SPACING + 2) ** 2)
    starts = np.zeros(len(latitude) + 1, np.int64)
    centres, values = np.empty(most * len(latitude), np.int32), np.empty(most * len(latitude), np.complex64)
    filled = 0
    for point in range(len(latitude)):
        for ring in _rings_near(lattice, latitude[point]):
            view = _view(lattice, latitude[point], ring)
            count = lattice.first[ring + 1] - lattice.first[ring]
            step = 2 * np.pi / count
            west = int(np.ceil((longitude[point] - view[0]) / step))
            east = min(int(np.floor((longitude[point] + view[0]) / step)) + 1, west + count)
            for centre in range(west, min(east, west + len(values) - filled)):
                angle = centre * step - longitude[point]
                centres[filled] = lattice.first[ring] + centre % count
                values[filled] = lattice.gain[ring] * _gradient(
                    view, lattice.width, np.sin(angle), np.cos(angle)
                )
                filled += 1
        starts[point + 1] = filled
    return starts, centres[:filled].copy(), values[:filled].copy()


@kernel
def product(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A sparse matrix times a complex vector. Unlike SciPy's, it sums single-precision values in double."""
    result = np.empty(len(starts) - 1, np.complex128)
    for row in range(len(result)):
        total = 0j
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[entry] * vector[np.uint32(columns[entry])]
        result[row] = total
    return result


@kernel
def adjoint_product(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray, size: int
) -> np.ndarray:
    result = np.zeros(size, np.complex128)
    for row in range(len(vector)):
        factor = vector[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            result[np.uint32(columns[entry])] += np.conj(values[entry]) * factor
    return result


@kernel
def paint(
    lattice: Lattice,
    centres: np.ndarray,
    amplitudes: np.ndarray,
    latitudes: np.ndarray,
    longitudes: np.ndarray,
    field: np.ndarray,
) -> None:
    """Add the winds of the eddies at sorted `centres` to a field (2, latitudes, evenly spaced longitudes)."""
    ring_starts = np.searchsorted(centres, lattice.first)
    sines, cosines = np.sin(longitudes), np.cos(longitudes)
    step = longitudes[1] - longitudes[0]
    for row in range(len(latitudes)):
        for ring in _rings_near(lattice, latitudes[row]):
            view = _view(lattice, latitudes[row], ring)
            count = lattice.first[ring + 1] - lattice.first[ring]
            for eddy in range(ring_starts[ring], ring_starts[ring + 1]):
                longitude = 2 * np.pi * (centres[eddy] - lattice.first[ring]) / count
                sine, cosine = np.sin(longitude), np.cos(longitude)
                amplitude = lattice.gain[ring] * amplitudes[eddy]
                offset = (longitude - longitudes[0]) % (2 * np.pi)
                done = 0
                for turn in range(-1, 3):  # Columns may run past 360 degrees.
                    middle = offset + 2 * np.pi * turn
                    west = max(done, int(np.ceil((middle - view[0]) / step)))
                    east = min(len(longitudes), int(np.floor((middle + view[0]) / step)) + 1)
                    for column in range(west, east):
                        wind = amplitude * _gradient(
                            view,
                            lattice.width,
                            sine * cosines[column] - cosine * sines[column],
                            cosine * cosines[column] + sine * sines[column],
                        )
                        field[0, row, column] += wind.real
                        field[1, row, column] += wind.imag
                    done = max(done, east)


@kernel
def add_refined(coarse: np.ndarray, stride: int, field: np.ndarray) -> None:
    """Add to a field (2, rows, columns) the bilinear values of one given at every `stride`th node."""
    line = np.empty(coarse.shape[2], np.float32)
    for component in range(2):
        for row in range(field.shape[1]):
            low, up = row // stride, np.float32(row % stride / stride)
            for column in range(len(line)):
                line[column] = (1 - up) * coarse[component, low, column] + up * coarse[
                    component, low + 1, column
                ]
            for left in range(len(line) - 1):
                slope = (line[left + 1] - line[left]) / stride
                for across in range(min(stride, field.shape[2] - left * stride)):
                    field[component, row, left * stride + across] += line[left] + slope * across
