"""Sample statistics of short runs of DDMs on one track (Huang et al. 2021, appendix)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...assimilation.observation_errors.empirical import window_bins
from ...assimilation.tracks import pair_numbers
from ...core.tables import Table
from ...physics.constants import BINS, DOPPLERS
from ...physics.observations import Geometry, Records

BATCH = 25  # DDMs; 150 km at 1 Hz
MIN_SNR = 3.0  # dB
MIN_WIND = 3.0  # m/s
MAX_WIND_RANGE = 0.1  # of the batch's mean

_NOISE_BINS = 2 * DOPPLERS  # the first two rows
_FIRST_CLEAR_ROW = 3.5  # a specular point any earlier puts signal into them
_SPIKE = 4.0  # one DDM's squared departure over the batch's variance, averaged over bins; noise gives 1


def steady_batches(records: Records, speed: np.ndarray) -> np.ndarray:
    """The rows (batches, 25) of unbroken runs that pass the appendix's tests.

    Records are sorted by spacecraft, PRN and time, and `speed` is the wind at each in m/s.
    """
    placed = (records.geometry.sp_row >= _FIRST_CLEAR_ROW) & np.isfinite(records.geometry.sp_col)
    rows = np.flatnonzero(~records.flagged & (records.snr > MIN_SNR) & (speed > MIN_WIND) & placed)
    steps = np.diff(records.time[rows]) / np.timedelta64(1, "s")
    breaks = np.abs(steps / records.interval[rows[1:]] - 1) > 0.5
    for label in (pair_numbers(records), records.geometry.antenna, records.interval):
        breaks |= np.diff(label[rows]) != 0
    runs = [run[: len(run) // BATCH * BATCH] for run in np.split(rows, np.flatnonzero(breaks) + 1)]
    batches = np.concatenate(runs).reshape(-1, BATCH)
    return batches[np.ptp(speed[batches], axis=1) < MAX_WIND_RANGE * speed[batches].mean(axis=1)]


@dataclass(frozen=True)
class Batches(Table):
    """Statistics on the 84 bins of the error model's window; NaN for those missing or off the map."""

    power: np.ndarray  # (n, 84) W
    departures: np.ndarray  # (n, 25, 84) W, scaled so that their summed products are the sample covariance
    thermal_variance: np.ndarray  # W^2
    speed: np.ndarray  # m/s
    freedom: np.ndarray  # degrees of freedom of each variance

    @classmethod
    def of(
        cls, maps: np.ndarray, geometry: Geometry, speed: np.ndarray, duration: np.ndarray, *, detrend: bool
    ) -> Self:
        """From the maps (25 n, 17, 11) in watts, geometry and wind of whole batches, one after the other.

        `duration` is each DDM's integration time over the one that the statistics are to stand for.
        Batches with a spike in one DDM are left out: interference would swamp their variance.
        """
        flat, places = maps.reshape(-1, BINS).astype(np.float64), window_bins(geometry)
        window = np.where(places >= 0, np.take_along_axis(flat, places, axis=1), np.nan)
        values = np.hstack([flat[:, :_NOISE_BINS], window]).reshape(-1, BATCH, _NOISE_BINS + places.shape[1])
        values[np.isinf(values)] = np.nan
        trends = np.linalg.qr(_trends(geometry) if detrend else np.ones((len(values), BATCH, 1)))[0]
        freedom, signal = BATCH - trends.shape[2], trends @ (trends.mT @ values)
        departures = (values - signal) * np.sqrt(duration[::BATCH, None, None] / freedom)
        shares = np.maximum(1 - (trends**2).sum(axis=2), 1e-3) / freedom  # of each DDM in a variance
        # Speckle follows the power, which at a DDM's edges can double within a batch: hence an RMS.
        power = np.sqrt(np.einsum("nd,ndb->nb", shares, signal[..., _NOISE_BINS:] ** 2))
        thermal = (departures[..., :_NOISE_BINS] ** 2).sum(axis=1).mean(axis=1)
        wind = speed.reshape(-1, BATCH).mean(axis=1)
        whole = cls(power, departures[..., _NOISE_BINS:], thermal, wind, np.full(len(values), freedom))
        return whole[np.isfinite(thermal) & ((_observed_shares(departures) / shares).max(axis=1) < _SPIKE)]


def _trends(geometry: Geometry) -> np.ndarray:
    """(n, 25, 9): how the signal drifts, with time and as the specular point slides within its bin."""
    time = np.broadcast_to(np.linspace(-1, 1, BATCH), (len(geometry) // BATCH, BATCH))
    row, column = (
        ((place + 0.5) % 1 - 0.5).reshape(-1, BATCH) for place in (geometry.sp_row, geometry.sp_col)
    )
    return np.stack([time**0, time, time**2, time**3, row, row**2, column, column**2, row * column], axis=-1)


def _observed_shares(departures: np.ndarray) -> np.ndarray:
    """Each DDM's share in its batch's variance, averaged over the bins."""
    squares = np.nan_to_num(departures**2)
    variance = squares.sum(axis=1, keepdims=True)
    summed = (squares / np.where(variance > 0, variance, 1)).sum(axis=2)
    return summed / np.maximum((variance > 0).sum(axis=2), 1)
