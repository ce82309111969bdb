"""Whether the stated errors of the wind speed are right: the RMS of the real error over the stated one."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .scores import WIND_BANDS, Interval, Tally

HEALTHY_RATIO = (0.7, 1.4)


@dataclass(frozen=True)
class ErrorScore:
    """The reference's own error variance has been taken out of `actual` and `ratio`."""

    count: int
    stated: float
    """The RMS of the stated errors, in m/s."""
    actual: float
    """The RMS of the real errors, in m/s."""
    ratio: float
    """The RMS of real over stated error: 1 if they are right, and above 1 if the run claims too much."""
    ratio_interval: Interval


ErrorScores = dict[str, dict[str, ErrorScore]]
"""By place or band of wind speed, then by the winds that were scored."""


class ErrorLedger:
    """Running sums, for a reference whose speeds have an independent error of `reference_error` m/s."""

    def __init__(self, reference_error: float) -> None:
        self.reference_error = reference_error
        self._tallies: dict[str, dict[str, Tally]] = defaultdict(lambda: defaultdict(Tally))

    def add(
        self,
        place: str,
        group: np.ndarray,
        speeds: Mapping[str, np.ndarray],
        stated: Mapping[str, np.ndarray],
        reference: np.ndarray,
        averaged: np.ndarray | float = 1.0,
        *,
        by_wind: bool = False,
    ) -> None:
        """Score the `stated` errors of some of the `speeds`, which are NaN where a run has none.

        Each `reference` speed is a mean of `averaged` values with independent errors.
        Bands are of the background's speed. Bands of the reference's would select on the error itself.
        """
        rows = {place: np.ones(len(group), bool)}
        for band, (low, high) in WIND_BANDS.items() if by_wind else ():
            rows[band] = (speeds["background"] >= low) & (speeds["background"] < high)
        for name, error in stated.items():
            variance = np.where(error > 0, error, np.nan) ** 2
            squared = (speeds[name] - reference) ** 2 - self.reference_error**2 / averaged
            terms = {"stated": variance, "actual": squared, "ratio": squared / variance}
            for row, within in rows.items():
                self._tallies[row][name].add(
                    group[within], {key: each[within] for key, each in terms.items()}
                )

    def scores(self) -> ErrorScores:
        """Without the rows in which nothing was counted. The bands come last."""
        found: ErrorScores = {}
        for row in sorted(self._tallies, key=lambda row: row in WIND_BANDS):
            for name, tally in self._tallies[row].items():
                # A tally's bias is the mean of what it was given, which here are squares.
                stated, actual, ratio = tally.scores().values()
                if ratio.count:
                    means = [stated.bias, actual.bias, ratio.bias, *ratio.bias_interval]
                    stated_rms, actual_rms, rms_ratio, low, high = np.sqrt(np.maximum(means, 0)).tolist()
                    found.setdefault(row, {})[name] = ErrorScore(
                        ratio.count, stated_rms, actual_rms, rms_ratio, (low, high)
                    )
        return found
