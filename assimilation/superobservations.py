"""Superobservations: the mean of the DDMs that one track gives in a few seconds, with their mean geometry.

At 2 Hz the maps are 3 km apart on a 14 km grid, so their mean holds all that the analysis can use of them.
The receiver's window moves by up to a whole bin between maps, so each is first shifted to the mean's bins.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ..core import simd
from ..core.jit import kernel
from ..core.simd import LANES
from ..core.tables import Table
from ..physics.constants import BINS, DELAYS, DOPPLERS
from ..physics.observations import Geometry, Records

_SECONDS_PER_DEGREE = 32  # A specular point covers about 1.75 grid cells in this many seconds times the step.
_LONGEST = 8.0  # s; beyond it the geometry changes too much for one map to stand for all
_WATT_UNIT = 1e17  # Squared watts underflow float32.
_DARK = 0.015  # of the modelled peak; bins below it hold little but thermal noise
_FEWEST_DARK_BINS = 8
_EDGE = 0.25  # bins; how far past its last bin a map can be carried

# Lanczos weights for every 32nd of a bin. The Doppler axis is only just sampled finely enough, and
# fewer taps would blur it.
_TAPS, _PHASES = 6, 32
_LAGS = np.arange(_TAPS) - 2 - np.arange(_PHASES)[:, None] / _PHASES
_LANCZOS = np.sinc(_LAGS) * np.sinc(_LAGS / 3)
_LANCZOS = (_LANCZOS / _LANCZOS.sum(axis=1, keepdims=True)).astype(np.float32)
_LARGEST_SHIFT = 4  # bins
_MARGIN = _LARGEST_SHIFT + _TAPS // 2
_WIDTH = 2 * LANES  # of a row with its margins


@dataclass(frozen=True)
class Superobservations(Table):
    """In the order of their tracks, and of time along each. Maps are (n, 17, 11), in watts."""

    geometry: Geometry
    latitude: np.ndarray  # degrees
    longitude: np.ndarray
    track: np.ndarray  # index of its track in the cycle
    after_step: np.ndarray  # whether the power jumped just before it
    seconds: np.ndarray  # of integration
    thermal_noise: np.ndarray  # W, the standard deviation in each bin of the mean
    measured: np.ndarray  # NaN in the bins that not all of its DDMs reach
    modelled: np.ndarray  # from the background


class Fits(NamedTuple):
    """Each DDM against its group's modelled map, on the informative bins. Powers are in modelled peaks."""

    gain: np.ndarray  # the least-squares factor on the model
    bins: np.ndarray  # how many
    residual: np.ndarray  # mean square, after that factor
    model_mean_square: np.ndarray
    model_variance: np.ndarray
    thermal_variance: np.ndarray  # from the bins without signal; NaN if there are too few


def averaging_seconds(grid_step: float) -> float:
    """How long a superobservation lasts on a grid with that step in degrees."""
    return float(np.clip(np.round(_SECONDS_PER_DEGREE * grid_step), 1, _LONGEST))


def group_starts(records: Records, track: np.ndarray, seconds: float) -> np.ndarray:
    """Whether each record begins a group. Groups follow the clock, so no other record can move them."""
    tick = records.time.view(np.int64) // max(round(seconds * 1e9), 1)
    g, starts = records.geometry, np.ones(len(track), bool)
    jump = np.maximum(np.abs(np.diff(g.sp_row)), np.abs(np.diff(g.sp_col)))
    starts[1:] = (np.diff(track) != 0) | (np.diff(tick) != 0) | (np.diff(g.antenna) != 0) | (jump > 2)
    return starts


def mean_geometry(geometry: Geometry, starts: np.ndarray) -> Geometry:
    """Of each group. The attitude is that of its middle DDM, since angles wrap round."""
    first = np.flatnonzero(starts)
    counts = np.diff(first, append=len(starts))
    middle, means = geometry[first + counts // 2], {}
    for field in fields(geometry):
        values = getattr(geometry, field.name)
        if values.dtype.kind == "f" and field.name != "attitude":
            means[field.name] = (np.add.reduceat(values, first).T / counts).T
    return replace(middle, **{name: np.ascontiguousarray(mean) for name, mean in means.items()})


def link_strength(geometry: Geometry) -> np.ndarray:
    """The factor on a DDM's power that can change from one second to the next, in arbitrary units."""
    return geometry.eirp * geometry.fresnel * np.exp(geometry.rx_gain * (np.log(10) / 10))


class Aligner:
    """Measured maps (n, 17, 11), in watts and finite, each with the index of its group."""

    def __init__(
        self,
        maps: np.ndarray,
        geometry: Geometry,
        group: np.ndarray,
        means: Geometry,
        modelled: np.ndarray,
        threshold: float,
    ) -> None:
        if maps.shape[1:] != (DELAYS, DOPPLERS):
            raise ValueError(f"expected maps of {DELAYS} x {DOPPLERS} bins, but got {maps.shape[1:]}")
        self._maps, self._group = np.ascontiguousarray(maps, np.float32).reshape(-1, BINS), group
        self._shift = np.stack([geometry.sp_row - means.sp_row[group], geometry.sp_col - means.sp_col[group]])
        self._steps = np.rint(np.clip(self._shift, -_LARGEST_SHIFT, _LARGEST_SHIFT) * _PHASES).astype(
            np.int32
        )
        self.relative_strength = link_strength(geometry) / link_strength(means)[group]
        self.peak = modelled.max(axis=(1, 2), initial=0)
        self._reached = _reached_bins(self._shift, group)
        self._threshold = threshold
        self._shapes = np.zeros((len(modelled), DELAYS, LANES), np.float32)
        with np.errstate(invalid="ignore", divide="ignore"):
            self._shapes[..., :DOPPLERS] = np.where(self._reached, modelled / self.peak[:, None, None], -1)
        self._shapes[..., DOPPLERS:] = -1

    def compare(self) -> tuple[Fits, np.ndarray]:
        """How each DDM fits, and the mean map of each group."""
        sums, means = self._run(np.arange(len(self._maps)), self._group)
        with np.errstate(invalid="ignore", divide="ignore"):
            bins, h, hh, yh, yy, dark_bins, dark = sums.T.astype(np.float64)
            to_peaks = 1 / (_WATT_UNIT * self.peak[self._group].astype(np.float64))
            fits = Fits(
                gain=yh / hh * to_peaks,
                bins=bins,
                residual=np.maximum(yy - yh**2 / hh, 0) / bins * to_peaks**2,
                model_mean_square=hh / bins,
                model_variance=hh / bins - (h / bins) ** 2,
                thermal_variance=np.where(dark_bins >= _FEWEST_DARK_BINS, dark / dark_bins, np.nan)
                * to_peaks**2,
            )
        return fits, np.where(self._reached, means, np.float32(np.nan))

    def average(self, rows: np.ndarray, into: np.ndarray) -> np.ndarray:
        """The mean maps of some of the DDMs, each going into the mean with that index, counted from 0."""
        reached = self._reached[self._group[rows[np.diff(into, prepend=-1) > 0]]]
        return np.where(reached, self._run(rows, into)[1], np.float32(np.nan))

    def _run(self, rows: np.ndarray, into: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.bincount(into)
        sums, totals = (
            np.empty((len(rows), 7), np.float32),
            np.zeros((len(counts), DELAYS, LANES), np.float32),
        )
        factor = (_WATT_UNIT / self.relative_strength).astype(np.float32)
        work = np.zeros((2, DELAYS + 2 * _MARGIN, _WIDTH), np.float32)
        _align(
            *(self._maps, rows, into, self._group, self._steps, factor),
            *(self._shapes, np.float32(self._threshold), work, sums, totals),
        )
        return sums, totals[..., :DOPPLERS] * (1 / (_WATT_UNIT * counts)).astype(np.float32)[:, None, None]


def _reached_bins(shift: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The bins (groups, 17, 11) that lie on the map of every DDM of the group."""
    first = np.flatnonzero(np.diff(group, prepend=-1))
    least, most = (extreme.reduceat(shift, first, axis=1)[..., None] for extreme in (np.minimum, np.maximum))
    rows, columns = (
        (np.arange(size) + least[axis] >= -_EDGE) & (np.arange(size) + most[axis] <= size - 1 + _EDGE)
        for axis, size in enumerate((DELAYS, DOPPLERS))
    )
    return rows[:, :, None] & columns[:, None]


@kernel
def _align(
    maps: np.ndarray,
    rows: np.ndarray,
    into: np.ndarray,
    group: np.ndarray,
    steps: np.ndarray,
    factor: np.ndarray,
    shapes: np.ndarray,
    threshold: np.float32,
    work: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Shift each map, add it to its total, and sum its products with the modelled shape.

    Shapes are negative where a bin does not count. Beyond the map, power is taken as zero along Doppler,
    where it has faded, and as level along delay, where it has not.
    """
    second = work[0].size
    for position in range(len(rows)):
        k = rows[position]
        for row in range(DELAYS):
            for column in range(DOPPLERS):
                work[0, row, _MARGIN + column] = maps[k, row * DOPPLERS + column]
        down, across = steps[0, k], steps[1, k]
        for row in range(DELAYS):
            y = simd.broadcast(0.0)
            for tap in range(_TAPS):
                at = row * _WIDTH + _MARGIN + across // _PHASES + tap - 2
                y += simd.load(work, at) * simd.pick(_LANCZOS, across % _PHASES * _TAPS + tap)
            simd.store(work, second + row * _WIDTH, y * factor[k])
        bins = h_sum = hh = yh = yy = dark_bins = dark_sum = simd.broadcast(0.0)
        for row in range(DELAYS):
            y = simd.broadcast(0.0)
            for tap in range(_TAPS):
                at = min(max(row + down // _PHASES + tap - 2, 0), DELAYS - 1) * _WIDTH
                y += simd.load(work, second + at) * simd.pick(_LANCZOS, down % _PHASES * _TAPS + tap)
            simd.accumulate(totals, (into[position] * DELAYS + row) * LANES, y)
            h = simd.load(shapes, (group[k] * DELAYS + row) * LANES)
            bright = simd.where_above(h, threshold, 1.0, 0.0)
            dark = simd.where_above(h, _DARK, 0.0, simd.where_above(h, -0.5, 1.0, 0.0))
            bins, h_sum, hh = bins + bright, h_sum + bright * h, hh + bright * h * h
            yh, yy = yh + bright * y * h, yy + bright * y * y
            dark_bins, dark_sum = dark_bins + dark, dark_sum + dark * y * y
        for index, lanes in enumerate((bins, h_sum, hh, yh, yy, dark_bins, dark_sum)):
            sums[position, index] = simd.total(lanes)
