"""Quality control against a DDM's neighbours: single maps that stand out, and steps in transmitter power.

Values come in the order of their tracks, and of time along each. `track` numbers them, rising.
"""

import numpy as np

_MEDIAN_OF = 7
_STEP_WINDOW = 4  # DDMs on either side
# GPS flex power steps by about 0.58 in the logarithm. The footprint is so wide that the wind cannot
# change the power by half of that in a second.
_LEAST_STEP = 0.28
_STEP_SIGNIFICANCE = 4.0  # standard deviations
_WIND_SECONDS = 10.0  # in which a specular point reaches winds whose error is another


def track_bounds(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each value, the index of its track's first and last."""
    first = np.flatnonzero(np.diff(track, prepend=-1))
    counts = np.diff(first, append=len(track))
    return np.repeat(first, counts), np.repeat(first + counts - 1, counts)


def running_median(values: np.ndarray, track: np.ndarray) -> np.ndarray:
    """Of the nearest few on the same track. It follows a step, and passes over up to three wild values."""
    first, last = track_bounds(track)
    start = np.maximum(np.minimum(np.arange(len(track)) - _MEDIAN_OF // 2, last + 1 - _MEDIAN_OF), first)
    window = start[:, None] + np.arange(_MEDIAN_OF)
    short = np.flatnonzero(last - first < _MEDIAN_OF - 1)
    window[short] = first[short, None] + np.arange(_MEDIAN_OF) % (last - first + 1)[short, None]
    return np.sort(values.astype(np.float32).take(window), axis=1)[:, _MEDIAN_OF // 2].astype(np.float64)


def track_median(values: np.ndarray, track: np.ndarray) -> np.ndarray:
    """For each value, the median of the finite ones on its track; NaN if there is none."""
    first, _ = track_bounds(track)
    known = np.isfinite(values)
    ordered = values[np.lexsort((np.where(known, values, np.inf), track))]
    counts = np.bincount(track, known).astype(int)[track]
    middle = (ordered[first + np.maximum(counts - 1, 0) // 2] + ordered[first + counts // 2]) / 2
    return np.where(counts > 0, middle, np.nan)


def power_steps(
    departure: np.ndarray, noise: np.ndarray, wind_effect: np.ndarray, seconds: np.ndarray, track: np.ndarray
) -> np.ndarray:
    """Whether the power jumps just before each DDM.

    `departure` is the logarithm of measured over modelled power at the times `seconds`, with the random error
    `noise`. `wind_effect` is the standard deviation that the background's error gives it.
    """
    index, (first, last) = np.arange(len(track)), track_bounds(track)
    running = np.concatenate([[0], np.cumsum(departure)])
    before, after = np.minimum(index - first, _STEP_WINDOW), np.minimum(last + 1 - index, _STEP_WINDOW)
    with np.errstate(invalid="ignore", divide="ignore"):
        later, earlier = running[index + after] - running[index], running[index] - running[index - before]
        jump = np.nan_to_num(np.abs(later / after - earlier / before))
        strength = jump / np.sqrt(1 / before + 1 / after)
    # Over a gap the wind has time to change.
    gap = np.diff(seconds, prepend=seconds[:1])
    least = np.hypot(_LEAST_STEP, _STEP_SIGNIFICANCE * wind_effect * np.minimum(gap / _WIND_SECONDS, 1))
    steps = np.zeros(len(track), bool)
    for k in np.flatnonzero((jump > least) & (strength > _STEP_SIGNIFICANCE * noise)).tolist():
        if strength[k] == strength[k - before[k] : k + after[k]].max():
            near = slice(max(k - 2 * _STEP_WINDOW, first[k]), min(k + 2 * _STEP_WINDOW, last[k] + 1))
            steps[k] = _is_abrupt(departure[near], k - near.start, least[k])
    return steps


def _is_abrupt(values: np.ndarray, split: int, least: float) -> bool:
    """Whether a step of that size remains beside the smooth curve that a front or a calm patch would give."""
    if len(values) < 2 * _STEP_WINDOW:
        return True
    x = (np.arange(len(values)) - split + 0.5) / len(values)
    curve = [x**0, x, x**2]
    (*_, size), step_misfit, *_ = np.linalg.lstsq(np.stack([*curve, x > 0], axis=1), values)
    smooth_misfit = np.linalg.lstsq(np.stack([*curve, x**3], axis=1), values)[1]
    return bool(abs(size) > least and step_misfit.sum() < smooth_misfit.sum())
