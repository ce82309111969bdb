"""Tests on each map that know its noise and its track, and the superobservations of those that pass."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...physics.observations import Geometry, Records
from ...physics.slope_law import SlopeLaw
from ..settings import Settings
from ..superobservations import Aligner, Fits, Superobservations
from .along_track import power_steps, running_median, track_median
from .reasons import Qc, reject

# Neighbouring bins share their noise, so a map's mean square residual has few degrees of freedom.
_BINS_PER_DEGREE_OF_FREEDOM = 4
_NOISE_ALLOWANCE = 4.0  # standard deviations
_WIND_ALLOWANCE = 4.0  # standard deviations of the background's error


@dataclass(frozen=True)
class Groups:
    """The DDMs that may become one superobservation each, and what the background says there."""

    index: np.ndarray  # of each DDM's group
    geometry: Geometry  # the rest has one row for each group
    latitude: np.ndarray
    longitude: np.ndarray
    modelled: np.ndarray  # W
    speed: np.ndarray  # m/s
    speed_error: np.ndarray  # m/s


class Averaged(NamedTuple):
    qc: np.ndarray  # of each DDM
    misfit: (
        np.ndarray
    )  # of each DDM: the RMS of its residual over the expected error, on the informative bins
    superobservations: Superobservations
    group: np.ndarray  # that each superobservation comes from
    member: np.ndarray  # the superobservation of each DDM that passed
    ratio: np.ndarray  # measured over modelled power, of each DDM that passed


def screen_and_average(
    records: Records, track: np.ndarray, maps: np.ndarray, groups: Groups, law: SlopeLaw, settings: Settings
) -> Averaged:
    """`maps` are the measured ones in watts, and their missing bins are filled in place."""
    qc, group, threshold = np.zeros(len(records), np.int8), groups.index, settings.ddm.bin_threshold
    reject(qc, np.isnan(groups.modelled[group, 0, 0]), Qc.NO_BACKGROUND)
    reject(qc, _fill_missing_bins(maps, groups, threshold), Qc.MISSING_POWER)
    aligner = Aligner(maps, records.geometry, group, groups.geometry, groups.modelled, threshold)
    fits, means = aligner.compare()
    reject(qc, ~((fits.gain > 0) & np.isfinite(fits.residual)), Qc.MISSING_POWER)

    rows = np.flatnonzero(qc == Qc.ASSIMILATED)
    fits, later = Fits(*(values[rows] for values in fits)), qc[rows]
    group, track, peak = group[rows], track[rows], aligner.peak[group[rows]].astype(np.float64)
    # One map has few dark bins, and interference raises them too, so the noise is that of its neighbours.
    thermal = running_median(np.nan_to_num(np.sqrt(fits.thermal_variance)) * peak * 1e17, track) / 1e17
    signal = fits.gain**2 * fits.model_mean_square
    noise = (
        settings.ddm.relative_error**2 / np.minimum(records.interval[rows], 1) * signal
        + (thermal / peak) ** 2
    )
    freedom = np.maximum(fits.bins / _BINS_PER_DEGREE_OF_FREEDOM, 1)
    gain_error = np.sqrt(noise / signal / freedom)
    brightness = np.log(fits.gain * peak)

    reject(
        later,
        _wrong_power(fits.gain, brightness, gain_error, track, group, groups, law, settings),
        Qc.POWER_DIFFERENCE,
    )
    reject(
        later,
        _wrong_shape(fits, noise * (1 + _NOISE_ALLOWANCE * np.sqrt(2 / freedom)), settings),
        Qc.LOW_CORRELATION,
    )
    qc[rows] = later
    misfit = np.full(len(qc), np.nan, np.float32)
    misfit[rows] = np.sqrt(fits.residual / noise)

    kept = later == Qc.ASSIMILATED
    rows, group, track = rows[kept], group[kept], track[kept]
    step = np.zeros(len(rows), bool)
    if settings.ddm.bias_correction and len(rows):
        variance, rise = law.variance(groups.speed)
        wind_effect = (groups.speed_error * rise / variance)[group]
        seconds = (records.time[rows] - records.time[0]) / np.timedelta64(1, "s")
        departure = brightness[kept] - _modelled_between_groups(peak[kept], group, track, seconds)
        step = power_steps(departure, gain_error[kept], wind_effect, seconds, track)
    starts = step | (np.diff(group, prepend=-1) != 0)
    member, source = np.cumsum(starts) - 1, group[starts]
    counts = np.bincount(member)
    measured = means[source]
    # Most groups keep all their DDMs, and with them the mean that they already have.
    changed = counts != np.bincount(groups.index)[source]
    again = changed[member]
    measured[changed] = aligner.average(rows[again], (np.cumsum(changed) - 1)[member[again]])
    superobservations = Superobservations(
        geometry=groups.geometry[source],
        latitude=groups.latitude[source],
        longitude=groups.longitude[source],
        track=track[starts],
        after_step=step[starts],
        seconds=np.bincount(member, np.minimum(records.interval[rows], 1)),
        thermal_noise=np.sqrt(np.bincount(member, thermal[kept] ** 2)) / counts,
        measured=measured,
        modelled=groups.modelled[source],
    )
    return Averaged(qc, misfit, superobservations, source, member, fits.gain[kept])


def _modelled_between_groups(
    peak: np.ndarray, group: np.ndarray, track: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """The logarithm of the modelled peak at each DDM's own time, with no step between groups."""
    first = np.flatnonzero(np.diff(group, prepend=-1))
    # Tracks follow one another on this clock, so far apart that none leans on its neighbour.
    clock = seconds + 1e7 * track
    return np.interp(
        clock, np.add.reduceat(clock, first) / np.diff(first, append=len(group)), np.log(peak[first])
    )


def _fill_missing_bins(maps: np.ndarray, groups: Groups, threshold: float) -> np.ndarray:
    """Give them the model's shape, so that maps can be shifted. True where half the signal is missing."""
    with np.errstate(invalid="ignore", over="ignore"):
        rows = np.flatnonzero(~np.isfinite(np.einsum("nij->n", maps)))
    known, modelled = np.isfinite(maps[rows]), groups.modelled[groups.index[rows]].astype(np.float64)
    bright = modelled > threshold * modelled.max(axis=(1, 2), keepdims=True, initial=0)
    measured_sum, modelled_sum = (
        np.sum(each, (1, 2), where=known & bright) for each in (maps[rows], modelled)
    )
    gain = np.divide(measured_sum, modelled_sum, out=np.zeros(len(rows)), where=modelled_sum > 0)
    maps[rows] = np.where(known, maps[rows], np.nan_to_num(gain[:, None, None] * modelled))
    hopeless = np.zeros(len(maps), bool)
    hopeless[rows] = 2 * (known & bright).sum(axis=(1, 2)) <= bright.sum(axis=(1, 2))
    return hopeless


def _wrong_power(
    gain: np.ndarray,
    brightness: np.ndarray,
    gain_error: np.ndarray,
    track: np.ndarray,
    group: np.ndarray,
    groups: Groups,
    law: SlopeLaw,
    settings: Settings,
) -> np.ndarray:
    """Too far from its neighbours, or beyond what any likely wind gives at its track's median scale."""
    limit = np.log1p(settings.qc.max_power_difference)
    stands_out = np.abs(brightness - running_median(brightness, track)) > limit + gain_error
    starts = np.diff(group, prepend=-1) != 0
    departure = np.log(gain)
    if settings.ddm.bias_correction:
        departure = departure - track_median(departure[starts], track[starts])[np.cumsum(starts) - 1]
    calmer, middle, windier = (
        np.log(law.variance(groups.speed + side * _WIND_ALLOWANCE * groups.speed_error)[0])[group]
        for side in (-1, 0, 1)
    )
    limit = limit + _NOISE_ALLOWANCE * gain_error
    return stands_out | (departure > middle - calmer + limit) | (departure < middle - windier - limit)


def _wrong_shape(fits: Fits, noise: np.ndarray, settings: Settings) -> np.ndarray:
    """Whether the correlation with the model is too low once that much noise variance is set aside."""
    least = settings.qc.min_correlation
    if least <= 0:
        return np.zeros(len(noise), bool)
    return fits.residual - noise > fits.gain**2 * fits.model_variance * (1 / least**2 - 1)
