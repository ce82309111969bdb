"""Cross-validation on a real swath: analyse it with blocks of cells withheld, and score at those cells."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...assimilation.background_errors.structure_functions import StructureFunctions
from ...assimilation.settings import Settings
from ...formats.scatterometer.swath import read_swath
from ...scatterometer.geometry import spacing_km
from ...scatterometer.swath_analysis import SwathAnalysis
from ...scatterometer.swath_background import pair
from .error_scores import ErrorLedger
from .references import SwathReference

BLOCK_KM = 100.0
WITHHELD_SHARE = 0.2


@dataclass(frozen=True)
class Orbit:
    """Cells on (row, cell), with the observed wind and the file's model wind (2, row, cell) in m/s."""

    latitude: np.ndarray
    longitude: np.ndarray
    wind: np.ndarray  # NaN where unusable
    background: np.ndarray

    @classmethod
    def read(cls, path: Path) -> Self:
        swath = read_swath(path)
        wind, background = pair(swath), pair(swath, "model_")
        wind[:, ~swath.usable.values | np.isnan(background[0])] = np.nan
        return cls(swath.latitude.values, swath.longitude.values, wind, background)

    def withheld(self, seed: int) -> np.ndarray:
        """Square blocks of cells, each drawn at random."""
        side = round(BLOCK_KM / spacing_km(self.latitude, self.longitude))
        row, cell = np.indices(self.latitude.shape) // side
        drawn = np.random.default_rng(seed).random((row.max() + 1, cell.max() + 1)) < WITHHELD_SHARE
        return drawn[row, cell]


class WithheldScore(NamedTuple):
    background: float  # vector RMS at the withheld cells, m/s
    analysis: float
    background_ratio: float  # RMS of real over stated speed error, with the scatterometer's own allowed for
    analysis_ratio: float
    rejected: int  # cells that failed the first-guess check

    @property
    def reduction(self) -> float:
        """Of the vector RMS, in percent."""
        return 100 * (1 - self.analysis / self.background)


def score_withheld(
    orbit: Orbit, seed: int, settings: Settings, functions: StructureFunctions | None = None
) -> WithheldScore:
    usable = np.isfinite(orbit.wind[0])
    hidden, wind, background = (
        orbit.withheld(seed)[usable],
        orbit.wind[:, usable],
        orbit.background[:, usable],
    )
    shown = np.where(hidden, np.nan, wind)[..., None]
    analysis = SwathAnalysis(
        orbit.latitude[usable], orbit.longitude[usable], shown, None, background, settings, functions
    )
    winds, observed = (
        {"background": background[:, hidden], "analysis": analysis.wind[:, hidden]},
        wind[:, hidden],
    )
    stated = {name: error[hidden] for name, error in zip(winds, analysis.speed_errors(), strict=True)}
    ledger, speeds = (
        ErrorLedger(SwathReference.usual_error),
        {name: np.hypot(*each) for name, each in winds.items()},
    )
    ledger.add("withheld", np.zeros(hidden.sum()), speeds, stated, np.hypot(*observed))
    before, after = (float(np.sqrt(np.square(each - observed).sum(axis=0).mean())) for each in winds.values())
    ratios = ledger.scores()["withheld"]
    return WithheldScore(
        before, after, ratios["background"].ratio, ratios["analysis"].ratio, analysis.term.rejected
    )
