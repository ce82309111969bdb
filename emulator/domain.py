"""Whether a DDM lies in a model's training domain, and whether its winds suit so few samples."""

import math

import numpy as np

from ..core import simd
from ..core.jit import inlined, kernel
from ..core.simd import LANES
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.scattering import HIGH_KINK, slope_density
from .layout import TRAITS, WIND_TRAITS

_LOWEST, _HIGHEST, _SHARPNESS, _SPANS_KINK = map(TRAITS.index, WIND_TRAITS)
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@kernel
def inside(traits: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each row, whether its first traits are within `limits` (2, as many as are to be tested)."""
    within = np.ones(len(traits), np.bool_)
    for k in range(len(traits)):
        for trait in range(limits.shape[1]):
            within[k] &= (limits[0, trait] <= traits[k, trait]) & (traits[k, trait] <= limits[1, trait])
    return within


def describe_winds(footprints: Footprints, speed: np.ndarray, traits: np.ndarray) -> None:
    """Fill in the WIND_TRAITS of each box. Sharpness is NaN for an empty box or a NaN wind.

    Sharpness is the largest second difference between nodes of the specular cross-section, over its value at
    that node. It sees fronts, eyewalls and calm patches. At the slope model's upper kink the derivative
    triples, along a line too fine for the samples.
    """
    _describe(footprints.boxes, footprints.offsets, checked(speed, (int(footprints.offsets[-1]),)), traits)


@kernel
def _describe(boxes: np.ndarray, offsets: np.ndarray, speed: np.ndarray, traits: np.ndarray) -> None:
    mirror, lanes = np.ones(len(speed) + LANES, np.float32), np.empty(LANES, np.float32)
    for entry in range(len(speed)):
        mirror[entry] = speed[entry]
    for at in range(0, len(speed), LANES):
        simd.store(mirror, at, slope_density(simd.load(mirror, at), simd.broadcast(0.0))[0])
    for k in range(len(boxes)):
        lowest, highest, summed = np.float32(np.inf), np.float32(-np.inf), np.float32(0)
        for entry in range(np.uint64(offsets[k]), np.uint64(offsets[k + 1])):
            lowest, highest = min(lowest, speed[entry]), max(highest, speed[entry])
            summed += speed[entry]
        traits[k, _LOWEST], traits[k, _HIGHEST] = lowest, highest
        traits[k, _SPANS_KINK] = lowest <= HIGH_KINK < highest
        traits[k, _SHARPNESS] = np.nan
        if boxes[k].rows and math.isfinite(summed):
            traits[k, _SHARPNESS] = _sharpness(mirror, offsets[k], boxes[k].rows, boxes[k].columns, lanes)


@inlined
def _sharpness(field: np.ndarray, first: int, rows: int, columns: int, lanes: np.ndarray) -> float:
    squares = simd.broadcast(0.0)
    for left in range(1, columns - 1, LANES):
        room = columns - 1 - left - simd.load(_LANE_NUMBERS, 0)
        for row in range(1, rows - 1):
            at = first + row * columns + left
            middle = simd.load(field, at)
            eastward = simd.load(field, at - 1) + simd.load(field, at + 1) - 2 * middle
            northward = simd.load(field, at - columns) + simd.load(field, at + columns) - 2 * middle
            square = (eastward * eastward + northward * northward) / (middle * middle)
            squares = simd.maximum(squares, simd.where_above(room, 0, square, 0))
    simd.store(lanes, 0, squares)
    largest = np.float32(0)
    for lane in range(LANES):
        largest = max(largest, lanes[lane])
    return math.sqrt(largest)
