"""The bistatic radar equation and its Jacobian, integrated on rings of equal delay.

    P(delay, doppler) = scale x mean over the disc of weight x slope density x lobe^2 x sinc^2

On a ring the lobe is constant, so the Doppler sum comes first and the rings are then weighted by delay.
Lanes hold sixteen points while sampling the surface, and the eleven Doppler columns afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core import simd
from ...core.jit import inlined, kernel
from ...core.simd import LANES
from ..constants import DELAYS, DOPPLERS
from ..dense import PADDED_BINS
from ..footprints import Footprints, box_cells, finite_between
from . import quadrature
from .quadrature import FINE_RADII, MAX_BLOCKS, MAX_RINGS
from .rings import apply_gain, ring_points, surface_terms
from .scattering import slope_density, slope_variance

_IS_COLUMN = (np.arange(LANES) < DOPPLERS).astype(np.float32)

# Offsets of the per-point quantities in the work space. The odd block keeps them apart in the cache.
_POINTS = (MAX_RINGS * MAX_BLOCKS + 1) * LANES
_X, _Y, _WEIGHT, _SLOPE, _DOPPLER, _CELL, _UP, _ACROSS, _VALUE = range(0, 9 * _POINTS, _POINTS)
_RATE = _X  # of the slope variance, once the positions are no longer needed
_CORNERS = 9 * _POINTS  # four runs: the derivative to the wind at each corner of the point's cell
_NODE_STRIDE = (MAX_RINGS + 1) * LANES


class Tables(NamedTuple):
    """What the kernels read as data, each flat and float32."""

    gains: np.ndarray  # of the antennas
    cubics: np.ndarray  # of the slope law
    lobes: np.ndarray  # the receiver's response in delay


def integrate(
    frames: np.ndarray, footprints: Footprints, tables: Tables, speed: np.ndarray, jacobian: np.ndarray
) -> np.ndarray:
    """Power (n, PADDED_BINS). It also fills `jacobian` (entries, PADDED_BINS), unless that is empty."""
    power = np.empty((len(frames), PADDED_BINS), np.float32)
    ring_starts = np.zeros(MAX_RINGS + 1, np.int64)
    cell_rings = np.zeros(footprints.largest if len(jacobian) else 0, np.int32)
    boxes, offsets = footprints.boxes, footprints.offsets
    _integrate(frames, boxes, offsets, *tables, speed, ring_starts, cell_rings, power, jacobian)
    return power


@kernel
def _integrate(
    frames: np.ndarray,
    boxes: np.ndarray,
    offsets: np.ndarray,
    gains: np.ndarray,
    cubics: np.ndarray,
    lobes: np.ndarray,
    speed: np.ndarray,
    ring_starts: np.ndarray,
    cell_rings: np.ndarray,
    power: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    derive = len(jacobian) > 0
    points = simd.aligned_empty(13 * _POINTS)
    response, weights = simd.aligned_zeros(FINE_RADII), simd.aligned_zeros((DELAYS + 1) * LANES)
    ring_sums = simd.aligned_zeros(MAX_RINGS * LANES)
    node_sums = simd.aligned_zeros(len(cell_rings) * _NODE_STRIDE)
    for k in range(len(frames)):
        frame, box, first, last = frames[k], boxes[k], offsets[k], offsets[k + 1]
        if not finite_between(speed, first, last):
            simd.fill(power, k * PADDED_BINS, (k + 1) * PADDED_BINS, np.nan)
            if derive:
                simd.fill(jacobian, first * PADDED_BINS, last * PADDED_BINS, 0.0)
            continue
        rings = _place_points(frame, box, points, ring_starts)
        apply_gain(frame, gains, points, _X, _Y, _WEIGHT, ring_starts[rings])
        _sample_surface(frame, box, cubics, speed, first, points, ring_starts[rings])
        quadrature.delay_weights(frame, rings, lobes, response, weights)
        for ring in range(rings):
            start, stop = ring_starts[ring], ring_starts[ring + 1]
            if derive:
                ring_sum = _sum_ring_by_node(frame, box, ring, points, start, stop, node_sums, cell_rings)
            else:
                ring_sum = _sum_ring(frame, points, start, stop)
            simd.store(ring_sums, ring * LANES, ring_sum)
        _weigh_rings(weights, ring_sums, 0, 0, rings, power, k * PADDED_BINS)
        if derive:
            _weigh_nodes(box, weights, node_sums, cell_rings, jacobian, first)


@inlined
def _place_points(frame: Any, box: Any, points: np.ndarray, ring_starts: np.ndarray) -> int:
    radius = quadrature.disc_radius(frame, box)
    rings = quadrature.ring_count(radius)
    at = 0
    for ring in range(rings):
        rho = (ring + 0.5) / rings
        blocks = quadrature.block_count(frame, radius, rho)
        for block in range(blocks):
            cosine, sine = quadrature.directions(ring, blocks, block)
            x, y, area = ring_points(frame, simd.broadcast(rho), cosine, sine)
            simd.store(points, _X + at, x)
            simd.store(points, _Y + at, y)
            simd.store(points, _WEIGHT + at, area * (1 / (blocks * LANES)))
            at += LANES
        ring_starts[ring + 1] = at
    return rings


@inlined
def _sample_surface(
    frame: Any, box: Any, cubics: np.ndarray, speed: np.ndarray, first: int, points: np.ndarray, count: int
) -> None:
    # Short passes, so that the processor overlaps the long dependency chains of successive blocks.
    for at in range(0, count, LANES):
        x, y = simd.load(points, _X + at), simd.load(points, _Y + at)
        weight, slope, doppler = surface_terms(frame, x, y)
        cell, up, across = box_cells(frame, box, x, y)
        simd.store(points, _WEIGHT + at, weight * simd.load(points, _WEIGHT + at))
        simd.store(points, _SLOPE + at, slope)
        simd.store(points, _DOPPLER + at, doppler)
        simd.store(points, _CELL + at, cell)
        simd.store(points, _UP + at, up)
        simd.store(points, _ACROSS + at, across)
    for at in range(0, count, LANES):
        cell, up, across = (
            simd.load(points, _CELL + at),
            simd.load(points, _UP + at),
            simd.load(points, _ACROSS + at),
        )
        simd.store(points, _VALUE + at, simd.bilinear(speed, first, box.columns, cell, up, across))
    for at in range(0, count, LANES):
        variance, rate = slope_variance(cubics, simd.load(points, _VALUE + at))
        simd.store(points, _VALUE + at, variance * frame.slope_factor)
        simd.store(points, _RATE + at, rate * frame.slope_factor)
    for at in range(0, count, LANES):
        variance, rate = simd.load(points, _VALUE + at), simd.load(points, _RATE + at)
        density, derivative = slope_density(variance, rate, simd.load(points, _SLOPE + at))
        weight, across = simd.load(points, _WEIGHT + at), simd.load(points, _ACROSS + at)
        simd.store(points, _VALUE + at, weight * density)
        high = weight * derivative * simd.load(points, _UP + at)
        low = weight * derivative - high
        simd.store(points, _CORNERS + at, low - low * across)
        simd.store(points, _CORNERS + _POINTS + at, low * across)
        simd.store(points, _CORNERS + 2 * _POINTS + at, high - high * across)
        simd.store(points, _CORNERS + 3 * _POINTS + at, high * across)


@inlined
def _column_dopplers(frame: Any) -> simd.Lanes:
    return frame.first_doppler + frame.doppler_step * simd.lane_numbers()


@inlined
def _sum_ring(frame: Any, points: np.ndarray, start: int, stop: int) -> simd.Lanes:
    columns, summed = _column_dopplers(frame), simd.broadcast(0.0)
    for at in range(start, stop):
        summed += simd.pick(points, _VALUE + at) * simd.sinc_squared(
            simd.pick(points, _DOPPLER + at) - columns
        )
    return summed


@inlined
def _sum_ring_by_node(
    frame: Any,
    box: Any,
    ring: int,
    points: np.ndarray,
    start: int,
    stop: int,
    node_sums: np.ndarray,
    cell_rings: np.ndarray,
) -> simd.Lanes:
    """`_sum_ring`, which also adds its derivatives to `node_sums` and notes the ring's bit in its cells."""
    columns, summed = _column_dopplers(frame), simd.broadcast(0.0)
    row_stride = box.columns * _NODE_STRIDE
    for at in range(start, stop):
        response = simd.sinc_squared(simd.pick(points, _DOPPLER + at) - columns)
        summed += simd.pick(points, _VALUE + at) * response
        cell = np.uint32(points[np.uint64(_CELL + at)])
        cell_rings[cell] |= 1 << ring
        low = cell * _NODE_STRIDE + ring * LANES
        high = low + row_stride
        simd.accumulate(node_sums, low, simd.pick(points, _CORNERS + at) * response)
        simd.accumulate(node_sums, low + _NODE_STRIDE, simd.pick(points, _CORNERS + _POINTS + at) * response)
        simd.accumulate(node_sums, high, simd.pick(points, _CORNERS + 2 * _POINTS + at) * response)
        simd.accumulate(
            node_sums, high + _NODE_STRIDE, simd.pick(points, _CORNERS + 3 * _POINTS + at) * response
        )
    return summed


@inlined
def _weigh_nodes(
    box: Any,
    weights: np.ndarray,
    node_sums: np.ndarray,
    cell_rings: np.ndarray,
    jacobian: np.ndarray,
    first: int,
) -> None:
    """Write each node's Jacobian from the few rings that pass it, and clear the work space."""
    nodes = box.rows * box.columns
    for node in range(nodes):
        # The last column starts no cell, so looking left from the first column finds nothing, as it should.
        passing = cell_rings[node] | cell_rings[max(node - 1, 0)]
        if node >= box.columns:
            passing |= cell_rings[node - box.columns] | cell_rings[max(node - box.columns - 1, 0)]
        inner, outer = simd.bit_span(passing)
        _weigh_rings(
            weights, node_sums, node * _NODE_STRIDE, inner, outer, jacobian, (first + node) * PADDED_BINS
        )
        for ring in range(inner, outer):
            simd.store(node_sums, node * _NODE_STRIDE + ring * LANES, 0.0)
    for node in range(nodes):
        cell_rings[node] = 0


@inlined
def _weigh_rings(
    weights: np.ndarray, sums: np.ndarray, source: int, inner: int, outer: int, maps: np.ndarray, target: int
) -> None:
    """One map from the Doppler sums of rings inner to outer, six rows at a time to keep them in registers."""
    for row in range(0, DELAYS, 6):
        a = b = c = d = e = f = simd.broadcast(0.0)
        for ring in range(inner, outer):
            ring_sum, at = simd.load(sums, source + ring * LANES), row * LANES + ring
            a += simd.pick(weights, at) * ring_sum
            b += simd.pick(weights, at + LANES) * ring_sum
            c += simd.pick(weights, at + 2 * LANES) * ring_sum
            d += simd.pick(weights, at + 3 * LANES) * ring_sum
            e += simd.pick(weights, at + 4 * LANES) * ring_sum
            f += simd.pick(weights, at + 5 * LANES) * ring_sum
        # Each row overwrites the spare lanes of the one before; the last row's become the padding.
        at = target + row * DOPPLERS
        simd.store(maps, at, a)
        simd.store(maps, at + DOPPLERS, b)
        simd.store(maps, at + 2 * DOPPLERS, c)
        simd.store(maps, at + 3 * DOPPLERS, d)
        simd.store(maps, at + 4 * DOPPLERS, e * simd.load(_IS_COLUMN, 0))
        if row + 5 < DELAYS:
            simd.store(maps, at + 5 * DOPPLERS, f)
