"""Whether a change of RMSD can be told from chance, in a word and in a sentence."""

import math
from dataclasses import dataclass

from ..verification.scores import CONFIDENCE, FEWEST_GROUPS, Interval, Score

BETTER, WORSE, TOO_FEW = "better", "worse", "too few matches"
_ENOUGH_TRACKS = 20  # With fewer, resampling gives intervals that are somewhat too narrow.


@dataclass(frozen=True)
class Verdict:
    """Speeds at the specular points against one reference, before and after a change. All are in m/s."""

    reference: str
    matches: int = 0
    tracks: int = 0
    rmsd_before: float = math.nan
    rmsd_after: float = math.nan
    interval: Interval = (math.nan, math.nan)
    """Of the change in RMSD, from resampling whole tracks."""

    @classmethod
    def of(cls, reference: str, scores: dict[str, Score]) -> "Verdict":
        """From two scores on the same points, or none."""
        if not scores:
            return cls(reference)
        before, after = scores.values()
        return cls(reference, after.count, after.groups, before.rmsd, after.rmsd, after.rmsd_change_interval)

    @property
    def change(self) -> float:
        return self.rmsd_after - self.rmsd_before

    @property
    def word(self) -> str:
        low, high = self.interval
        return BETTER if high < 0 else WORSE if low > 0 else TOO_FEW

    def sentence(self, before: str = "the background", after: str = "the analysis") -> str:
        if not self.matches:
            return f"No assimilated DDM was matched with {self.reference}."
        found = (
            f"Against {self.reference}, the RMSD of wind speed is {self.rmsd_before:.2f} m/s for {before} "
            f"and {self.rmsd_after:.2f} m/s for {after}, at {self.matches:,} matches on {self.tracks:,} "
            "tracks."
        )
        if math.isnan(self.interval[0]):
            return f"{found} An interval needs {FEWEST_GROUPS} tracks."
        digits = 2 if min(map(abs, self.interval)) >= 0.01 else 3
        change, low, high = (f"{value:+.{digits}f}" for value in (self.change, *self.interval))
        found += f" The change is {change} m/s, with a {CONFIDENCE:.0%} interval of {low} to {high}."
        if self.word == TOO_FEW:
            return f"{found} That includes zero, so these matches cannot tell it from chance."
        return found + " With so few tracks the interval is itself uncertain." * (
            self.tracks < _ENOUGH_TRACKS
        )


def leading(verdicts: list[Verdict]) -> Verdict:
    """Of those that have an interval, the one with the most matches. It is not chosen by its outcome."""
    return max(
        verdicts,
        key=lambda each: (each.tracks >= FEWEST_GROUPS, each.matches),
        default=Verdict("any independent wind"),
    )
