"""From fitted numbers to a calibration, and to what is told about it."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ...formats.level1.granule import SPACECRAFT_IDS
from ...formats.products.calibration import Calibration
from ...physics.power_offsets import PowerOffsets
from ...physics.slope_law import KATZBERG, SlopeLaw
from .selection import Verdict
from .tracks import Keys, Tracks
from .unknowns import INCIDENCES, NEPERS_PER_DECIBEL, SPEEDS, WAVE_HEIGHTS


class Misfit(NamedTuple):
    """RMS of measured less expected power in dB, on held-out tracks. The wind's error is part of it."""

    whole: float
    between_tracks: float  # of the tracks' means
    along_tracks: float  # about those means

    @classmethod
    def of(cls, residual: np.ndarray, tracks: Tracks) -> Self:
        means = (np.bincount(tracks.track, residual) / np.bincount(tracks.track))[tracks.track]
        parts = (residual, means, residual - means)
        return cls(*(float(np.sqrt(np.mean(part**2)) / NEPERS_PER_DECIBEL) for part in parts))


@dataclass(frozen=True)
class FittedCalibration:
    """What `fit_calibration` found. With no verdict `kept` and no `sea`, the calibration changes nothing."""

    path: Path
    report: Path
    calibration: Calibration  # with `slope_law`, `offsets` and `sea`
    verdicts: tuple[Verdict, ...]
    before: Misfit
    after: Misfit
    tracks: int
    superobservations: int
    collocated: int  # of those, with a scatterometer's wind
    windows: tuple[int, int]  # of 20 minutes: how many were read, and how many the files reach into
    simulated: bool
    problems: tuple[str, ...]  # files and windows that could not be read

    @property
    def sea(self) -> dict[str, tuple[float, float]]:
        """The sizes of the sea, each with its standard error."""
        return dict(self.calibration.sea)

    @property
    def kept(self) -> tuple[str, ...]:
        """The parts that the held-out tracks support."""
        return tuple(verdict.part for verdict in self.verdicts if verdict.kept)


def calibration_of(
    values: dict[str, np.ndarray], parts: Collection[str], keys: Keys, bandwidth: float | None
) -> Calibration:
    law = SlopeLaw.from_table(SPEEDS, np.exp(values["law"])) if "law" in parts else KATZBERG
    law = law.with_factors(
        incidence=(INCIDENCES, np.exp(values["incidence"])) if "incidence" in parts else None,
        wave_height=(WAVE_HEIGHTS, np.exp(values["waves"])) if "waves" in parts else None,
    )
    kinds: dict[str, dict[Any, float]] = {"spacecraft": {}, "antenna": {}, "transmitter": {}, "prn": {}}
    if "level" in parts:
        # A spacecraft that the fit never saw shares the constellation's level too.
        own = dict(zip(keys.spacecraft, values["spacecraft"].tolist(), strict=True))
        numbers = sorted({*own, *range(1, len(SPACECRAFT_IDS) + 1)})
        kinds["spacecraft"] = {number: values["level"].item() + own.get(number, 0) for number in numbers}
    if "offsets" in parts:
        kinds["antenna"] = dict(zip(keys.antenna, values["antenna"].tolist(), strict=True))
        for (kind, number), decibels in zip(keys.transmitter, values["transmitter"].tolist(), strict=True):
            kinds[kind][number] = decibels
    return Calibration(law, PowerOffsets(**kinds), bandwidth)
