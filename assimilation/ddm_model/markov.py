"""Covariances along tracks that are sums of smooth random processes and white noise, in linear time.

Each process has unit variance and the Matern 3/2 correlation (1 + x) exp(-x), x = sqrt(3) distance / length.
With its slope it is a Markov process, so a Kalman filter factorises the covariance, and a backward pass
completes the solve (Durbin and Koopman 2012, section 4.4). State 2 p is process p, and 2 p + 1 its slope.
"""

import math
from functools import cached_property

import numpy as np

from ...core.jit import inlined, kernel

_FORGOTTEN = 50.0  # lengths; an infinite distance becomes this


def correlation(distance: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    x = math.sqrt(3) * distance / length
    return (1 + x) * np.exp(-x)


def transitions(distance: np.ndarray, length: float) -> np.ndarray:
    """The matrices (n, 4) that carry a process over each distance; zero where that is infinite."""
    x = np.minimum(distance * (math.sqrt(3) / length), _FORGOTTEN)
    decay = np.exp(-x) * (x < _FORGOTTEN)
    slope = x * decay
    return np.stack([decay + slope, slope, -slope, decay - slope], axis=1)


class MarkovCovariance:
    """Of n values: the sum of each process times its loading (n, processes), and noise of a variance (n,).

    `steps` holds the `transitions` of each process from the value before.
    """

    def __init__(self, steps: list[np.ndarray], loadings: np.ndarray, noise: np.ndarray) -> None:
        self._steps, self.loadings = np.stack(steps, axis=1), np.ascontiguousarray(loadings, np.float64)
        self._noise = np.ascontiguousarray(noise, np.float64)
        self._gains, self.forecast_variance = np.empty((len(noise), 2 * len(steps))), np.empty(len(noise))
        """Of each value, given those before it."""
        self._factorise(np.zeros(0))

    @cached_property
    def _no_gains(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self._gains), np.ones(len(self._gains))

    def forecast_errors(self, values: np.ndarray) -> np.ndarray:
        """Each value less what those before it predict."""
        return self._pass(values, 0, self._gains, self.forecast_variance)[0]

    def solve(self, values: np.ndarray) -> np.ndarray:
        """The inverse of the covariance times the values."""
        return self._pass(values, 1, self._gains, self.forecast_variance)[0]

    def multiply(self, values: np.ndarray) -> np.ndarray:
        """The covariance times the values."""
        # Without gains, the passes only sum each value's correlations with all the others.
        sums = self._pass(values, 2, *self._no_gains)[1]
        return np.einsum("np,np->n", sums, self.loadings) + self._noise * values

    def processes(self, values: np.ndarray) -> np.ndarray:
        """The expected value (n, processes) of each process, given all the values."""
        return self._pass(values, 2, self._gains, self.forecast_variance)[1]

    def explained(self, shares: np.ndarray) -> np.ndarray:
        """By how much all the values lower the variance of the sum of the first processes times `shares`."""
        return self._factorise(np.append(shares, np.zeros(self.loadings.shape[1] - len(shares))))

    def _factorise(self, shares: np.ndarray) -> np.ndarray:
        states, rows = self._gains.shape[1], len(self._noise) if len(shares) else 0
        explained, leads = np.zeros(rows), np.zeros((rows, states))
        work = np.zeros((states + 1, states))
        _factorise(
            self._steps,
            self.loadings,
            self._noise,
            shares,
            work,
            self._gains,
            self.forecast_variance,
            leads,
            explained,
        )
        return explained

    def _pass(
        self, values: np.ndarray, depth: int, gains: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if values.shape != self._noise.shape:
            raise ValueError(f"expected {self._noise.shape} values, but got {values.shape}")
        result, processes = np.array(values, np.float64), np.empty(self.loadings.shape)
        state = np.zeros((3, self._gains.shape[1]))
        _solve(self._steps, self.loadings, gains, variance, depth, state, result, processes)
        return result, processes


@kernel
def _carry(steps: np.ndarray, k: int, backward: bool, matrix: np.ndarray) -> None:
    """Replace a symmetric matrix M by T M T', or by T' M T, for the transition T to value k."""
    sign = -1.0 if backward else 1.0
    for p in range(steps.shape[1]):
        a, b, d = steps[k, p, 0], sign * steps[k, p, 1], steps[k, p, 3]
        for q in range(p + 1):
            e, f, h = steps[k, q, 0], sign * steps[k, q, 1], steps[k, q, 3]
            i, j = 2 * p, 2 * q
            w, x, y, z = matrix[i, j], matrix[i, j + 1], matrix[i + 1, j], matrix[i + 1, j + 1]
            w, x, y, z = a * w + b * y, a * x + b * z, d * y - b * w, d * z - b * x
            matrix[i, j] = matrix[j, i] = w * e + x * f
            matrix[i, j + 1] = matrix[j + 1, i] = x * h - w * f
            matrix[i + 1, j] = matrix[j, i + 1] = y * e + z * f
            matrix[i + 1, j + 1] = matrix[j + 1, i + 1] = z * h - y * f


@kernel
def _factorise(
    steps: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    shares: np.ndarray,
    work: np.ndarray,
    gains: np.ndarray,
    variance: np.ndarray,
    leads: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Forwards, `work` is the part of the states' unit covariance that the values so far explain.
    Backwards, it is the information that the later values hold about the states; its last row is scratch."""
    processes, states = loadings.shape[1], gains.shape[1]
    for k in range(len(noise)):
        _carry(steps, k, False, work)
        total = noise[k]
        for i in range(states):
            link = 0.0 if i % 2 else loadings[k, i // 2]
            for p in range(processes):
                link -= work[i, 2 * p] * loadings[k, p]
            work[states, i] = link
            total += 0.0 if i % 2 else link * loadings[k, i // 2]
        for p in range(len(shares)):
            leads[k, 2 * p] += shares[p]
            for i in range(states):
                leads[k, i] -= work[i, 2 * p] * shares[p]
        variance[k] = total
        for i in range(states):
            gains[k, i] = gain = work[states, i] / total
            for j in range(states):
                work[i, j] += gain * work[states, j]
    for i in range(states):
        for j in range(states):
            work[i, j] = 0.0
    for k in range(len(explained) - 1, -1, -1):
        total = 1 / variance[k]
        for i in range(states):
            link = 0.0
            for j in range(states):
                link += work[i, j] * gains[k, j]
            work[states, i] = link
            total += link * gains[k, i]
        for p in range(processes):
            for i in range(states):
                change = loadings[k, p] * (
                    (0.0 if i % 2 else loadings[k, i // 2] * total / 2) - work[states, i]
                )
                work[2 * p, i] += change
                work[i, 2 * p] += change
            explained[k] += shares[p] * (shares[p] - leads[k, 2 * p])
        for i in range(states):
            for j in range(states):
                explained[k] += leads[k, i] * work[i, j] * leads[k, j]
        _carry(steps, k, True, work)


@inlined
def _advance(steps: np.ndarray, k: int, p: int, sign: float, state: np.ndarray, row: int) -> float:
    value, slope, turn = state[row, 2 * p], state[row, 2 * p + 1], sign * steps[k, p, 1]
    state[row, 2 * p] = steps[k, p, 0] * value + turn * slope
    state[row, 2 * p + 1] = steps[k, p, 3] * slope - turn * value
    return state[row, 2 * p]


@kernel
def _solve(
    steps: np.ndarray,
    loadings: np.ndarray,
    gains: np.ndarray,
    variance: np.ndarray,
    depth: int,
    state: np.ndarray,
    values: np.ndarray,
    processes: np.ndarray,
) -> None:
    """The values become forecast errors, and at depth 1 the solution. Depth 2 also fills `processes`."""
    count, states = loadings.shape[1], gains.shape[1]
    for k in range(len(values)):
        for p in range(count):
            values[k] -= loadings[k, p] * _advance(steps, k, p, 1.0, state, 0)
        for i in range(states):
            state[0, i] += gains[k, i] * values[k]
    for k in range(len(values) - 1 if depth else -1, -1, -1):
        values[k] /= variance[k]
        for i in range(states):
            values[k] -= gains[k, i] * state[1, i]
        for p in range(count):
            processes[k, p] = state[1, 2 * p]
            state[1, 2 * p] += loadings[k, p] * values[k]
            _advance(steps, k, p, -1.0, state, 1)
    for k in range(len(values) if depth > 1 else 0):
        for p in range(count):
            state[2, 2 * p] = _advance(steps, k, p, 1.0, state, 2) + loadings[k, p] * values[k]
            processes[k, p] += state[2, 2 * p]
