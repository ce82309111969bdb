"""Interpolation in time: which fields to use, and with what weights."""

import numpy as np

from ...core.times import stamp

LONGEST_STEP = np.timedelta64(6, "h")

# A parabola through very uneven times magnifies noise by the sum of its weights' sizes.
# Steps of 1 and 6 hours side by side stay under this.
_LARGEST_GAIN = 4.0


def covers(times: np.ndarray, time: np.datetime64) -> bool:
    """Whether `time` is one of the sorted `times`, or between two that are at most `LONGEST_STEP` apart."""
    after = int(np.searchsorted(times, time))
    return after < times.size and bool(times[after] == time or _is_step(times, after - 1))


def _is_step(times: np.ndarray, first: int) -> bool:
    return 0 <= first < times.size - 1 and times[first + 1] - times[first] <= LONGEST_STEP


def time_weights(times: np.ndarray, time: np.datetime64) -> dict[int, float]:
    """Weights by index: a parabola through the fields either side and the nearest third, else a line.

    There are none for a time that is not covered.
    """
    if not covers(times, time):
        return {}
    after = int(np.searchsorted(times, time))
    if times[after] == time:
        return {after: 1.0}
    thirds = [after - 2] * int(_is_step(times, after - 2)) + [after + 1] * int(_is_step(times, after))
    for third in sorted(thirds, key=lambda index: abs(times[index] - time)):
        weights = _lagrange(times, sorted([after - 1, after, third]), time)
        if sum(map(abs, weights.values())) <= _LARGEST_GAIN:
            return weights
    return _lagrange(times, [after - 1, after], time)


def _lagrange(times: np.ndarray, nodes: list[int], time: np.datetime64) -> dict[int, float]:
    return {
        node: float(np.prod([(time - times[k]) / (times[node] - times[k]) for k in nodes if k != node]))
        for node in nodes
    }


def why_not(times: np.ndarray, time: np.datetime64) -> str:
    after = int(np.searchsorted(times, time))
    if 0 < after < times.size:
        return (
            f"has a gap from {stamp(times[after - 1])} to {stamp(times[after])}, around {stamp(time)}; "
            f"add files, so that fields are at most {LONGEST_STEP} apart"
        )
    period = f"{stamp(times[0])} to {stamp(times[-1])}" if times.size > 1 else f"only {stamp(times[0])}"
    return f"covers {period}, not {stamp(time)}; add files for that time, or choose a time that is covered"
