"""Cross-validation: a part of a calibration is kept only if it predicts tracks that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...core.progress import Progress
from ...training.trainer import Watchers
from .likelihood import fit_of
from .tracks import FOLDS, Tracks
from .training import estimate
from .unknowns import PARTS, Unknowns

_SIGNIFICANT = 1.7  # standard errors; chance alone gives that much one time in twenty at most


@dataclass(frozen=True)
class Verdict:
    """What one part adds to those kept before it, in the log likelihood of all held-out tracks."""

    part: str
    gain: float
    standard_error: float

    @property
    def needed(self) -> float:
        """The gain above which the part is kept."""
        return _SIGNIFICANT * self.standard_error

    @property
    def kept(self) -> bool:
        return self.gain > self.needed


class HeldOut(NamedTuple):
    cost: np.ndarray  # of each sector
    residual: np.ndarray  # of each sample, in log power


class Selection(NamedTuple):
    verdicts: list[Verdict]
    parts: list[str]  # those kept, and the level with any of them
    numbers: Tensor  # the mean over the folds, for those parts
    before: HeldOut  # with the plain operator
    after: HeldOut


def select_parts(
    tracks: Tracks, unknowns: Unknowns, try_waves: bool, watchers: Watchers, progress: Progress
) -> Selection:
    """A fold's fit starts from its own earlier ones alone, so it never sees the tracks that score it."""
    candidates = [part for part in PARTS if part != "waves" or (try_waves and tracks.has_waves)]
    numbers = [torch.zeros(unknowns.size, dtype=torch.float64)] * FOLDS
    fitted: list[str] = []
    scores, verdicts = list[HeldOut](), list[Verdict]()
    for done, part in enumerate(candidates):
        trial = []
        for fold, start in enumerate(numbers):
            progress(done * FOLDS + fold, len(candidates) * FOLDS, f"fitting: {part}")
            others = [batch for other in range(FOLDS) if other != fold for batch in tracks.folds[other]]
            trial.append(estimate(unknowns, [*fitted, part], others, start, watchers).numbers)
        if not scores:
            plain = trial
            scores.append(_held_out(tracks, unknowns, [each * unknowns.free(()) for each in trial]))
        # Fitted offsets make a track's own error look smaller than it will be on a track that they never saw.
        score = _held_out(tracks, unknowns, list(map(unknowns.with_track_error, trial, plain)))
        gains = scores[-1].cost - score.cost
        verdicts.append(Verdict(part, float(gains.sum()), float(gains.std(ddof=1) * np.sqrt(len(gains)))))
        # The other parts are measured from the level, so it stays in the fit even if it is no gain itself.
        if verdicts[-1].kept or part == "level":
            fitted, numbers = [*fitted, part], trial
            scores.append(score)
    gained = any(verdict.kept for verdict in verdicts)
    mean = torch.stack(numbers).mean(dim=0)
    return Selection(verdicts, fitted * gained, mean, scores[0], scores[-1 if gained else 0])


def _held_out(tracks: Tracks, unknowns: Unknowns, numbers: Sequence[Tensor]) -> HeldOut:
    """Each fold with the numbers that were fitted to the others."""
    cost, residual = np.zeros(tracks.sector.max() + 1), np.empty(len(tracks.samples))
    for batches, own in zip(tracks.folds, numbers, strict=True):
        for stretches in batches:
            fit, real = (
                fit_of(unknowns(own.expand(len(stretches.rows), -1)), stretches),
                stretches.real.numpy(),
            )
            np.add.at(cost, tracks.sector[stretches.rows[:, 0]], fit.cost.numpy())
            residual[stretches.rows[real]] = fit.residual.numpy()[real]
    return HeldOut(cost, residual)
