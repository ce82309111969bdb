"""Informative bins, and how a measured DDM compares with its model there. Maps are (n, 17, 11), in watts."""

from dataclasses import dataclass

import numpy as np

from ...core.jit import inlined, kernel
from ...core.tables import Table
from ...physics.constants import BINS
from ..settings import DdmSettings

# A bin chosen by its measured power alone can be noise where the model is zero, and its ratio infinite.
_MODEL_FLOOR = 0.01  # of the model's peak
_WATT_UNIT = np.float32(1e17)  # squared watts underflow float32


@dataclass(frozen=True)
class Agreement(Table):
    """One value per DDM; NaN where half the bins that matter are missing, or none has power."""

    power_difference: (
        np.ndarray
    )  # mean of (measured - model) / measured, on the bins that the measurement picks
    correlation: np.ndarray  # on the same bins
    gain: np.ndarray  # the least-squares factor on the model, on the same bins
    ratio: np.ndarray  # mean of measured / model, on the informative bins


def informative_bins(measured: np.ndarray, modelled: np.ndarray, settings: DdmSettings) -> np.ndarray:
    """Which bins are assimilated, (n, 187): those above a share of the measured or the modelled peak."""
    return _choose(_flat(measured), _flat(modelled), settings.bin_threshold, settings.bins_from == "model")


def agreement(measured: np.ndarray, modelled: np.ndarray, settings: DdmSettings) -> Agreement:
    bins = informative_bins(measured, modelled, settings)
    return Agreement(*_compare(_flat(measured), _flat(modelled), bins, settings.bin_threshold))


def _flat(maps: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(maps, np.float32).reshape(-1, BINS)


@inlined
def _peak(maps: np.ndarray, k: int) -> np.float32:
    # Positive floats order like their bits, and an integer maximum vectorises. NaN is passed over.
    bits, peak = maps.view(np.int32), np.int32(0)
    for b in range(BINS):
        peak = max(peak, bits[k, b] if bits[k, b] < 0x7F800000 else np.int32(0))
    return np.int32(peak).view(np.float32)


@kernel
def _choose(measured: np.ndarray, modelled: np.ndarray, threshold: float, from_model: bool) -> np.ndarray:
    bins = np.empty(measured.shape, np.bool_)
    for k in range(len(bins)):
        least_measured = np.float32(-np.inf if from_model else threshold * _peak(measured, k))
        least_modelled = np.float32((threshold if from_model else _MODEL_FLOOR) * _peak(modelled, k))
        for b in range(BINS):
            y = measured[k, b]
            bins[k, b] = (y > least_measured) & (y < np.float32(np.inf)) & (modelled[k, b] > least_modelled)
    return bins


@kernel
def _compare(measured: np.ndarray, modelled: np.ndarray, bins: np.ndarray, threshold: float) -> np.ndarray:
    result = np.full((4, len(bins)), np.nan)
    zero, one = np.float32(0), np.float32(1)
    for k in range(len(bins)):
        least = np.float32(threshold * _peak(measured, k)) * _WATT_UNIT
        bright = np.float32(threshold * _peak(modelled, k)) * _WATT_UNIT
        n = sum_y = sum_h = yy = hh = yh = inverse_ratios = used = ratios = expected = missing = zero
        for b in range(BINS):
            y, h = measured[k, b] * _WATT_UNIT, modelled[k, b] * _WATT_UNIT
            finite = abs(y) < np.float32(np.inf)
            expected += one if h > bright else zero
            missing += one if (h > bright) & (not finite) else zero
            used += one if bins[k, b] else zero
            ratios += y / h if bins[k, b] else zero
            picked = finite & (y > least)
            inverse_ratios += h / y if picked else zero
            n += one if picked else zero
            y, h = (y if picked else zero), (h if picked else zero)
            sum_y, sum_h, yy, hh, yh = sum_y + y, sum_h + h, yy + y * y, hh + h * h, yh + y * h
        if n > 0 and 2 * missing < expected:
            count = np.float64(n)
            spread = (count * yy - np.float64(sum_y) ** 2) * (count * hh - np.float64(sum_h) ** 2)
            covariance = count * yh - np.float64(sum_y) * sum_h
            result[0, k] = 1 - inverse_ratios / n
            result[1, k] = covariance / np.sqrt(spread) if n > 2 and spread > 0 else 0.0
            result[2, k] = yh / hh
            result[3, k] = ratios / used
    return result
