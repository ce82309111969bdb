"""What the fit keeps of each superobservation: a few numbers, in place of its maps and its wind field."""

from dataclasses import dataclass

import numpy as np
import torch

from ...assimilation.superobservations import Superobservations
from ...core.tables import Table
from ...emulator.module import DdmEmulator, slope_density
from ...physics.geodesy import incidence_angle
from ...physics.grid import Grid

TYPICAL_VARIANCE = 0.005  # of slopes; the response is a polynomial in ln(m / this)

_VARIANCES = TYPICAL_VARIANCE * np.exp(2 * np.cos(np.pi * (np.arange(6) + 0.5) / 6))  # a calm to a hurricane
_TO_POLYNOMIAL = np.linalg.pinv(np.vander(np.log(_VARIANCES / TYPICAL_VARIANCE), 5, increasing=True))
_BRIGHT = 0.2  # of the modelled peak; bins above it make the sum
_BINS_SHARING_NOISE = 5.0  # The measured correlation between bins, summed over a bin's neighbours.
NOISIEST = 0.15  # of the modelled sum; the logarithm of a noisier one is biased
_BATCH = 512


@dataclass(frozen=True)
class Samples(Table):
    """Power is summed over the bright bins, and its logarithm is natural."""

    time: np.ndarray
    position: np.ndarray  # (n, 3) specular point, ECEF, km
    longitude: np.ndarray  # degrees
    spacecraft: np.ndarray
    antenna: np.ndarray
    vehicle: np.ndarray  # 0 if unknown
    prn: np.ndarray
    incidence: np.ndarray  # degrees
    wave_height: np.ndarray  # m; NaN if there is none
    after_step: np.ndarray  # whether the power jumped just before it
    seconds: np.ndarray  # of integration
    thermal_noise: np.ndarray  # the standard deviation that it gives the logarithm
    response: np.ndarray  # (n, 5) rising coefficients of ln(emulated / measured power)
    smoothed: np.ndarray  # (n, bells, 2) the background's u and v at each scale, m/s
    error_factor: np.ndarray  # by which the background's gradient is expected to raise its error
    scatterometer: np.ndarray  # (n, 2) u and v in m/s; NaN if there is none


def samples_of(
    maps: Superobservations, emulator: DdmEmulator, grid: Grid, speed: np.ndarray, **columns: np.ndarray
) -> Samples:
    """`columns` are those that do not come from the maps. Rows that cannot serve are left out.

    Nothing is chosen by its measured power, as that would bend the law where the signal is weak.
    """
    geometry, modelled = maps.geometry, maps.modelled.astype(np.float64)
    bright = (modelled > _BRIGHT * modelled.max(axis=(1, 2), keepdims=True)) & np.isfinite(maps.measured)
    measured = np.where(bright, maps.measured, 0).astype(np.float64).sum(axis=(1, 2))
    emulated = [
        _emulated_sums(emulator, maps[rows], bright[rows], grid, speed)
        for rows in (slice(first, first + _BATCH) for first in range(0, len(maps), _BATCH))
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        response = np.log(np.concatenate(emulated) / measured[:, None]) @ _TO_POLYNOMIAL.T
        noise = maps.thermal_noise * np.sqrt(_BINS_SHARING_NOISE * bright.sum(axis=(1, 2)))
        noise /= np.sum(modelled, (1, 2), where=bright)
    samples = Samples(
        position=geometry.sp_pos / 1e3,
        longitude=maps.longitude,
        **{
            name: getattr(geometry, name)
            for name in ("spacecraft", "antenna", "vehicle", "prn", "wave_height")
        },
        incidence=incidence_angle(geometry.sc_pos, geometry.sp_pos),
        after_step=maps.after_step,
        seconds=maps.seconds,
        thermal_noise=noise,
        response=response,
        **columns,
    )
    known = np.isfinite(response).all(axis=1) & np.isfinite(samples.smoothed).all(axis=(1, 2))
    return samples[known & (noise < NOISIEST)]


def _emulated_sums(
    emulator: DdmEmulator, maps: Superobservations, bright: np.ndarray, grid: Grid, speed: np.ndarray
) -> np.ndarray:
    """Watts (n, variances) over a sea of each of `_VARIANCES`; NaN where the emulator does not serve."""
    with torch.no_grad():
        ddms = emulator.sample(maps.geometry, grid, torch.from_numpy(speed))
        weights = ddms.sample_weights(ddms.wind.new_tensor(bright)).double()
        density = slope_density(torch.from_numpy(_VARIANCES)[:, None, None], ddms.half_slope_squared.double())
        return (weights * density).sum(dim=2).where(ddms.usable, torch.nan).T.numpy()
