"""Quality control of one cycle's DDMs. The first test that a DDM fails is its reason."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...physics.constants import DELAYS, DOPPLERS
from ...physics.frames import local_frames, specular_bin_on_map
from ...physics.geodesy import ecef_to_geodetic
from ...physics.grid import Grid
from ...physics.observations import Geometry, Records
from ...physics.protocol import DdmOperator
from ...physics.sea import WindSea
from ...physics.slope_law import VARIANCE_UNIT
from ..background_errors.flow import FlowDependentErrors, rescaled_factor
from ..method import Method
from ..settings import QcSettings, Settings
from ..superobservations import Superobservations, averaging_seconds, group_starts, mean_geometry
from ..tracks import pair_numbers, track_starts
from .averaging import Groups, screen_and_average
from .bins import agreement
from .reasons import Qc, reject

NOT_MODELLED, BY_PHYSICS, BY_EMULATOR = range(3)


@dataclass(frozen=True)
class Screened:
    """One cycle's records after QC, and the maps that go on to the analysis.

    Those are superobservations, or one map for each assimilated DDM in the presets `joint` and `paper`.
    """

    records: Records
    qc: np.ndarray  # int8, a Qc for each record
    background: np.ndarray  # (2, records), wind at the specular point, m/s
    speed: np.ndarray  # (rows, columns), the background's, m/s
    # The field that the maps were modelled from: that speed or, along tracks, the slope variance of
    # `Method.screening_sea` in `VARIANCE_UNIT`.
    surface: np.ndarray
    background_errors: FlowDependentErrors  # that the tests allowed for
    served: np.ndarray  # int8 for each record: NOT_MODELLED, BY_PHYSICS or BY_EMULATOR
    measured: np.ndarray  # (maps, 17, 11), W
    modelled: np.ndarray  # the same from the background, before bias correction
    geometry: Geometry  # of each map
    map_of: np.ndarray  # for each assimilated DDM, the index of its map
    ratio: np.ndarray  # for each assimilated DDM, measured over modelled power
    superobservations: Superobservations | None = None
    misfit: np.ndarray | None = None  # of each record: its map's RMS residual over the expected error
    wind_sea: WindSea | None = None  # of the background

    @property
    def accepted(self) -> np.ndarray:
        """The rows of the records that are assimilated."""
        return np.flatnonzero(self.qc == Qc.ASSIMILATED)


def screen_metadata(records: Records, settings: QcSettings) -> np.ndarray:
    """The tests that need neither maps nor winds. A missing value fails its test."""
    qc = np.zeros(len(records), np.int8)
    flagged = records.flagged if settings.flag_rule == "any" else records.poor_quality
    reject(qc, flagged & settings.quality_flags, Qc.QUALITY_FLAGS)
    reject(qc, ~(records.snr > settings.min_snr), Qc.LOW_SNR)
    reject(qc, ~(records.incidence < settings.max_incidence), Qc.HIGH_INCIDENCE)
    reject(qc, ~specular_bin_on_map(records.geometry), Qc.SPECULAR_BIN_OFF_MAP)
    rows = np.flatnonzero(qc == Qc.ASSIMILATED)
    qc[rows[local_frames(records.geometry[rows])["valid"] == 0]] = Qc.BAD_GEOMETRY
    return qc


def screen(
    records: Records, read_power: Callable[[Records], np.ndarray], method: Method, background: np.ndarray
) -> Screened:
    """Run every test against a background wind (2, rows, columns). Maps are read only where needed.

    Records are sorted by spacecraft, PRN and time.
    """
    settings, grid, operator = method.settings, method.grid, method.surface_operator
    qc, limits = screen_metadata(records, settings.qc), settings.qc
    specular_wind = grid.interpolate(background, records.latitude, records.longitude)
    specular_speed = wind_speed(specular_wind)
    reject(qc, np.isnan(specular_speed), Qc.NO_BACKGROUND)
    reject(qc, (specular_speed < limits.min_wind) | (specular_speed > limits.max_wind), Qc.WIND_OUT_OF_RANGE)

    rows = np.flatnonzero(qc == Qc.ASSIMILATED)
    candidates, served = records[rows], np.zeros(len(records), np.int8)
    measured, speed, errors = read_power(candidates), wind_speed(background), method.errors_of(background)
    surface, wind_sea = speed, None
    if settings.ddm.along_track:
        wind_sea, surface = sea_surface(method, background, speed)
    given = records, qc, specular_wind, speed, surface, errors, served
    if not (settings.ddm.along_track and len(rows)):
        modelled, by = model_ddms(operator, candidates.geometry, grid, surface)
        qc[rows], ratio = _test_singly(measured, modelled, settings)
        served[rows], kept = by, qc[rows] == Qc.ASSIMILATED
        maps = measured[kept], modelled[kept], candidates.geometry[kept]
        return Screened(*given, *maps, np.arange(kept.sum()), ratio[kept])

    track = (np.cumsum(track_starts(pair_numbers(records), records.time)) - 1)[rows]
    seconds = settings.ddm.averaging_seconds
    starts = group_starts(candidates, track, averaging_seconds(grid.step) if seconds is None else seconds)
    geometry, group = mean_geometry(candidates.geometry, starts), np.cumsum(starts) - 1
    latitude, longitude, _ = ecef_to_geodetic(geometry.sp_pos)
    modelled, by = model_ddms(operator, geometry, grid, surface)
    mean_speed = np.bincount(group, specular_speed[rows]) / np.bincount(group)
    factor = rescaled_factor(errors.factor_at(latitude, longitude), settings.background_error.scale or 1, 1)
    speed_error = factor * np.sqrt(method.speed_covariance.variance)
    groups = Groups(group, geometry, latitude, longitude, modelled, mean_speed, speed_error)
    averaged = screen_and_average(candidates, track, measured, groups, method.wind_law, settings)
    misfit, means = np.full(len(records), np.nan, np.float32), averaged.superobservations
    qc[rows], served[rows], misfit[rows] = averaged.qc, by[group], averaged.misfit
    maps = means.measured, means.modelled, means.geometry
    return Screened(*given, *maps, averaged.member, averaged.ratio, means, misfit, wind_sea)


def sea_surface(method: Method, wind: np.ndarray, speed: np.ndarray) -> tuple[WindSea, np.ndarray]:
    """The sea under a wind (2, rows, columns) with that speed in m/s, and its `Screened.surface`."""
    wind_sea = WindSea(method.wind_law, method.grid, wind, speed)
    surface = wind_sea.variance(method.screening_sea)
    surface *= 1 / VARIANCE_UNIT
    return wind_sea, surface


def _test_singly(
    measured: np.ndarray, modelled: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The map tests of the paper's Table 1. Gives the reasons, and measured over modelled power."""
    qc, fit = np.zeros(len(measured), np.int8), agreement(measured, modelled, settings.ddm)
    reject(qc, np.isnan(modelled[:, 0, 0]), Qc.NO_BACKGROUND)
    reject(qc, np.isnan(fit.power_difference), Qc.MISSING_POWER)
    reject(qc, ~(np.abs(fit.power_difference) < settings.qc.max_power_difference), Qc.POWER_DIFFERENCE)
    reject(qc, ~(fit.correlation > settings.qc.min_correlation), Qc.LOW_CORRELATION)
    reject(qc, ~(np.isfinite(fit.ratio) & (fit.ratio > 0)), Qc.MISSING_POWER)
    return qc, fit.ratio


def model_ddms(
    operator: DdmOperator, geometry: Geometry, grid: Grid, surface: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Modelled DDMs in watts, and what served each."""
    power, emulated = np.empty((len(geometry), DELAYS, DOPPLERS), np.float32), np.empty(len(geometry), bool)
    for rows, batch in operator.batches(geometry, grid, surface):
        power[rows], emulated[rows] = batch.power(batch.footprints.take(surface)), batch.emulated
    return power, np.select([np.isnan(power[:, 0, 0]), emulated], [NOT_MODELLED, BY_EMULATOR], BY_PHYSICS)


def wind_speed(wind: np.ndarray) -> np.ndarray:
    """The magnitude of (2, ...) winds; several times faster than `hypot`."""
    speed = np.einsum("i...,i...->...", wind, wind)
    return np.sqrt(speed, out=speed)
