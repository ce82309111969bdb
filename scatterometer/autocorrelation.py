"""Autocorrelations along the track of observation minus background, summed over any number of swaths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .geometry import even_runs, track_components

RANGE_KM = 6400.0


@dataclass(frozen=True, eq=False)
class LagSums:
    """What one swath adds, for the along-track and the cross-track component, at lags of `spacing_km`."""

    spacing_km: float
    products: np.ndarray
    pairs: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True, eq=False)
class Autocorrelations:
    """Up to the first distance without pairs."""

    distance_km: np.ndarray
    longitudinal: np.ndarray
    transverse: np.ndarray
    pairs: np.ndarray
    standard_deviation: float
    """Of one component, in m/s."""


def lag_sums(latitude: np.ndarray, longitude: np.ndarray, departure: np.ndarray) -> LagSums | None:
    """From departures (2, row, cell) in m/s, NaN where unusable; None if there are none."""
    spacing, runs = even_runs(latitude, longitude)
    if not runs:
        return None
    sums, totals = np.zeros((3, int(RANGE_KM / spacing) + 1)), np.zeros(2)
    for run in runs:
        turned = track_components(latitude[run], longitude[run], departure[:, run])
        valid = np.isfinite(turned).all(axis=0)
        series = np.concatenate([np.where(valid, turned, 0.0), valid[None]])
        padded = fft.next_fast_len(2 * len(valid))
        power = np.square(np.abs(fft.rfft(series, padded, axis=1))).sum(axis=2)
        lags = min(len(valid), sums.shape[1])
        sums[:, :lags] += fft.irfft(power, padded)[:, :lags]
        totals += series[:2].sum(axis=(1, 2))
    pairs = np.rint(sums[2])
    return LagSums(spacing, sums[:2], pairs, totals) if pairs[0] else None


def autocorrelations(swaths: Sequence[LagSums]) -> Autocorrelations:
    """Pool swaths at the widest spacing among them, about the mean of them all."""
    distance = np.arange(0, RANGE_KM, max(swath.spacing_km for swath in swaths))
    sums = np.zeros((3, len(distance)))
    for swath in swaths:
        lags = swath.spacing_km * np.arange(len(swath.pairs))
        sums += [np.interp(distance, lags, values) for values in (*swath.products, swath.pairs)]
    reached = np.logical_and.accumulate(sums[2] >= 1)
    products, pairs = sums[:2, reached], sums[2, reached]
    mean = sum(swath.totals for swath in swaths) / pairs[0]
    covariance = products / pairs - mean[:, None] ** 2
    variance = np.maximum(covariance[:, :1], 1e-12)
    along, across = covariance / variance
    return Autocorrelations(distance[reached], along, across, pairs, float(np.sqrt(variance.mean())))
