"""Whether a DDM lies in a model's training domain, and whether its winds suit so few samples.

The network never sees a wind. What limits it is the slope variance, whichever law gave that.
"""

import math

import numpy as np

from ..core import simd
from ..core.jit import inlined, kernel
from ..core.simd import LANES
from ..physics.dense import checked
from ..physics.footprints import Footprints
from ..physics.kernels.scattering import slope_variance
from ..physics.slope_law import SlopeLaw
from .kernels.samples import Samples
from .layout import TRAITS, WIND_TRAITS

_LOWEST, _HIGHEST, _SHARPNESS, _SPANS_KINK = map(TRAITS.index, WIND_TRAITS)


def inside(traits: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each row, whether its first traits are within `limits` (2, as many as are to be tested)."""
    tested = traits[:, : limits.shape[1]]
    return ((limits[0] <= tested) & (tested <= limits[1])).all(axis=1)


def describe_winds(samples: Samples, footprints: Footprints, speed: np.ndarray, law: SlopeLaw) -> None:
    """Fill in the WIND_TRAITS of each box. Sharpness is NaN for an empty box or a NaN wind.

    Sharpness is the largest second difference between nodes of the specular cross-section, over its value at
    that node. It sees fronts, eyewalls and calm patches. At a kink of the slope law, such as Katzberg's at
    46 m/s, the derivative changes along a line too fine for the samples.
    """
    boxes, offsets = footprints.boxes, footprints.offsets
    speed = checked(speed, (int(offsets[-1]),))
    _describe(boxes, offsets, speed, law.kernel_cubics, law.kinks, samples.slope_factor, samples.traits)


@kernel
def _describe(
    boxes: np.ndarray,
    offsets: np.ndarray,
    speed: np.ndarray,
    cubics: np.ndarray,
    kinks: np.ndarray,
    factor: np.ndarray,
    traits: np.ndarray,
) -> None:
    # Copies with room for vectors that reach past the last entry.
    winds, mirror = simd.aligned_zeros(len(speed) + LANES), simd.aligned_zeros(len(speed) + 2 * LANES)
    for entry in range(len(speed)):
        winds[entry] = speed[entry]
    for at in range(0, len(speed), LANES):
        simd.store(mirror, at, 1 / slope_variance(cubics, simd.load(winds, at))[0])
    for k in range(len(boxes)):
        traits[k, _SHARPNESS] = np.nan
        lightest, strongest, summed = _extremes(winds, offsets[k], offsets[k + 1])
        if boxes[k].rows and math.isfinite(summed):
            dimmest, brightest, _ = _extremes(mirror, offsets[k], offsets[k + 1])
            traits[k, _LOWEST], traits[k, _HIGHEST] = factor[k] / brightest, factor[k] / dimmest
            traits[k, _SHARPNESS] = _sharpness(mirror, offsets[k], boxes[k].rows, boxes[k].columns)
            for kink in range(len(kinks)):
                if lightest <= kinks[kink] < strongest:
                    traits[k, _SPANS_KINK] = 1


@inlined
def _extremes(values: np.ndarray, start: int, stop: int) -> tuple[float, float, float]:
    """The lowest and the highest of a range of values, and a sum that is finite only if they all are."""
    first = simd.pick(values, start)
    lowest, highest, summed = simd.broadcast(np.inf), simd.broadcast(-np.inf), first
    for at in range(start, stop, LANES):
        value = simd.where_above(stop - at, simd.lane_numbers(), simd.load(values, at), first)
        lowest, highest, summed = simd.minimum(value, lowest), simd.maximum(value, highest), summed + value
    return -simd.largest(0 - lowest), simd.largest(highest), simd.total(summed)


@inlined
def _sharpness(field: np.ndarray, first: int, rows: int, columns: int) -> float:
    squares = simd.broadcast(0.0)
    for left in range(1, columns - 1, LANES):
        room = columns - 1 - left - simd.lane_numbers()
        for row in range(1, rows - 1):
            at = first + row * columns + left
            middle = simd.load(field, at)
            eastward = simd.load(field, at - 1) + simd.load(field, at + 1) - 2 * middle
            northward = simd.load(field, at - columns) + simd.load(field, at + columns) - 2 * middle
            square = (eastward * eastward + northward * northward) / (middle * middle)
            squares = simd.maximum(simd.where_above(room, 0, square, 0), squares)
    return math.sqrt(simd.largest(squares))
