"""Quality control: the paper's Table 1, and tests that keep missing values out. The first failure counts."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...physics.constants import DELAYS, DOPPLERS
from ...physics.frames import local_frames, specular_bin_on_map
from ...physics.grid import Grid
from ...physics.observations import Geometry, Records
from ...physics.protocol import DdmOperator
from ..settings import QcSettings, Settings
from .bins import agreement

NOT_MODELLED, BY_PHYSICS, BY_EMULATOR = range(3)


class Qc(IntEnum):
    """Why a DDM was not assimilated, in the order of the tests."""

    ASSIMILATED = 0
    QUALITY_FLAGS = 1
    LOW_SNR = 2
    HIGH_INCIDENCE = 3
    SPECULAR_BIN_OFF_MAP = 4
    BAD_GEOMETRY = 5
    NO_BACKGROUND = 6
    WIND_OUT_OF_RANGE = 7
    MISSING_POWER = 8
    POWER_DIFFERENCE = 9
    LOW_CORRELATION = 10


@dataclass(frozen=True)
class Screened:
    """One cycle's records after QC. Arrays from `measured` on have rows for the assimilated DDMs only."""

    records: Records
    qc: np.ndarray  # int8, a Qc for each record
    background: np.ndarray  # (2, records), wind at the specular point, m/s
    served: np.ndarray  # int8 for each record: NOT_MODELLED, BY_PHYSICS or BY_EMULATOR
    measured: np.ndarray  # W
    modelled: np.ndarray  # W, from the background, before bias correction
    ratio: np.ndarray  # mean measured / modelled

    @property
    def accepted(self) -> np.ndarray:
        """The rows of the records that are assimilated."""
        return np.flatnonzero(self.qc == Qc.ASSIMILATED)


def screen_metadata(records: Records, settings: QcSettings) -> np.ndarray:
    """The tests that need neither maps nor winds. A missing value fails its test."""
    qc = np.zeros(len(records), np.int8)
    _reject(qc, records.flagged & settings.quality_flags, Qc.QUALITY_FLAGS)
    _reject(qc, ~(records.snr > settings.min_snr), Qc.LOW_SNR)
    _reject(qc, ~(records.incidence < settings.max_incidence), Qc.HIGH_INCIDENCE)
    _reject(qc, ~specular_bin_on_map(records.geometry), Qc.SPECULAR_BIN_OFF_MAP)
    rows = np.flatnonzero(qc == Qc.ASSIMILATED)
    qc[rows[local_frames(records.geometry[rows])["valid"] == 0]] = Qc.BAD_GEOMETRY
    return qc


def screen(
    records: Records,
    read_power: Callable[[Records], np.ndarray],
    operator: DdmOperator,
    grid: Grid,
    background: np.ndarray,
    settings: Settings,
) -> Screened:
    """Run every test against a background wind (2, rows, columns). Maps are read only where needed."""
    limits = settings.qc
    qc = screen_metadata(records, limits)
    specular_wind = grid.interpolate(background, records.latitude, records.longitude)
    specular_speed = np.hypot(*specular_wind)
    _reject(qc, np.isnan(specular_speed), Qc.NO_BACKGROUND)
    _reject(qc, (specular_speed < limits.min_wind) | (specular_speed > limits.max_wind), Qc.WIND_OUT_OF_RANGE)

    rows = np.flatnonzero(qc == Qc.ASSIMILATED)
    candidates = records[rows]
    modelled, emulated = model_ddms(operator, candidates.geometry, grid, wind_speed(background))
    measured = read_power(candidates)
    fit = agreement(measured, modelled, settings.ddm)
    later = qc[rows]
    _reject(later, np.isnan(modelled[:, 0, 0]), Qc.NO_BACKGROUND)
    served = np.zeros(len(records), np.int8)
    served[rows] = np.where(
        later == Qc.ASSIMILATED, np.where(emulated, BY_EMULATOR, BY_PHYSICS), NOT_MODELLED
    )
    _reject(later, np.isnan(fit.power_difference), Qc.MISSING_POWER)
    _reject(later, ~(np.abs(fit.power_difference) < limits.max_power_difference), Qc.POWER_DIFFERENCE)
    _reject(later, ~(fit.correlation > limits.min_correlation), Qc.LOW_CORRELATION)
    _reject(later, ~(np.isfinite(fit.ratio) & (fit.ratio > 0)), Qc.MISSING_POWER)
    qc[rows] = later
    kept = later == Qc.ASSIMILATED
    return Screened(records, qc, specular_wind, served, measured[kept], modelled[kept], fit.ratio[kept])


def model_ddms(
    operator: DdmOperator, geometry: Geometry, grid: Grid, speed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Modelled DDMs in watts, and whether the emulator served each."""
    power, emulated = np.empty((len(geometry), DELAYS, DOPPLERS), np.float32), np.empty(len(geometry), bool)
    for rows, batch in operator.batches(geometry, grid, speed):
        power[rows], emulated[rows] = batch.power(batch.footprints.take(speed)), batch.emulated
    return power, emulated


def wind_speed(wind: np.ndarray) -> np.ndarray:
    """The magnitude of (2, ...) winds; several times faster than `hypot`."""
    speed = np.einsum("i...,i...->...", wind, wind)
    return np.sqrt(speed, out=speed)


def yield_table(counts: dict[str, int]) -> list[dict[str, Any]]:
    """From counts by lower-case Qc name: how many DDMs reached and passed each test, and that share."""
    remaining, table = sum(counts.values()), []
    for test in list(Qc)[1:]:
        passed = remaining - counts.get(test.name.lower(), 0)
        share = passed / remaining if remaining else None
        table.append({"test": test.name.lower(), "tested": remaining, "passed": passed, "yield": share})
        remaining = passed
    return table


def count_reasons(qc: np.ndarray) -> dict[str, int]:
    return {reason.name.lower(): int(np.count_nonzero(qc == reason)) for reason in Qc}


def _reject(qc: np.ndarray, failed: np.ndarray, reason: Qc) -> None:
    qc[failed & (qc == Qc.ASSIMILATED)] = reason
