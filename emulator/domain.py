"""Whether a DDM lies in a model's training domain, and whether its winds suit so few samples."""

import math

import numpy as np

from ..physics import simd
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.jit import inlined, kernel
from ..physics.scattering import HIGH_KINK, slope_density
from ..physics.simd import LANES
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

    Sharpness is the root-mean-square second difference of the cross-section's derivative to the wind, over
    the root mean square of that derivative. It sees fronts, eyewalls and calm patches. At the slope model's
    upper kink that derivative triples, along a line too fine for the samples.
    """
    _describe(footprints.boxes, footprints.offsets, checked(speed, (int(footprints.offsets[-1]),)), traits)


@kernel
def _describe(boxes: np.ndarray, offsets: np.ndarray, speed: np.ndarray, traits: np.ndarray) -> None:
    rate = np.ones(len(speed) + LANES, np.float32)
    for entry in range(len(speed)):
        rate[entry] = speed[entry]
    for at in range(0, len(speed), LANES):
        simd.store(rate, at, slope_density(simd.load(rate, at), simd.broadcast(0.0))[1])
    for k in range(len(boxes)):
        lowest, highest, summed = np.float32(np.inf), np.float32(-np.inf), np.float32(0)
        for entry in range(np.uint64(offsets[k]), np.uint64(offsets[k + 1])):
            lowest, highest, summed = (
                min(lowest, speed[entry]),
                max(highest, speed[entry]),
                summed + speed[entry],
            )
        traits[k, _LOWEST], traits[k, _HIGHEST] = lowest, highest
        traits[k, _SPANS_KINK] = lowest <= HIGH_KINK < highest
        known = boxes[k].rows > 0 and math.isfinite(summed)
        traits[k, _SHARPNESS] = (
            _sharpness(rate, offsets[k], boxes[k].rows, boxes[k].columns) if known else np.nan
        )


@inlined
def _sharpness(rate: np.ndarray, first: int, rows: int, columns: int) -> float:
    bends = squares = simd.broadcast(0.0)
    for left in range(1, columns - 1, LANES):
        inside = columns - 1 - left - simd.load(_LANE_NUMBERS, 0)
        for row in range(1, rows - 1):
            at = first + row * columns + left
            middle = simd.load(rate, at)
            eastward = simd.load(rate, at - 1) + simd.load(rate, at + 1) - 2 * middle
            northward = simd.load(rate, at - columns) + simd.load(rate, at + columns) - 2 * middle
            bends += simd.where_above(inside, 0, eastward * eastward + northward * northward, 0)
            squares += simd.where_above(inside, 0, middle * middle, 0)
    return math.sqrt(simd.total(bends) / (simd.total(squares) + 1e-20))
