"""Saying so when inputs were given, or needed, and served little of a run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.times import stamp
from .feeds.kinds import KINDS
from .windows import WaveTally, reached

if TYPE_CHECKING:
    from .plan import Plan

USE = "use"  # in a cycle's `made_from` and figures

_LITTLE = 0.5  # of a run's period
_NAMED = 3  # empty fields


@dataclass
class InputUse:
    """What served in one cycle."""

    waves: WaveTally = field(default_factory=WaveTally)  # of the assimilated DDMs
    observations: Counter[str] = field(default_factory=Counter)  # by their name in `KINDS`
    empty: list[str] = field(default_factory=list)  # in words, the background's fields without data

    def as_record(self) -> dict[str, Any]:
        return {
            "waves": [self.waves.ddms, self.waves.without],
            "observations": dict(self.observations),
            "empty": list(dict.fromkeys(self.empty)),
        }


def use_warnings(plan: "Plan", records: list[dict[str, Any]], *, waves_wanted: bool) -> list[str]:
    """From the records of the plan's cycles."""
    empty = list(dict.fromkeys(message for record in records for message in record["empty"]))
    warnings = [f"{message}, so that time is left out" for message in empty[:_NAMED]]
    if more := len(empty[_NAMED:]):
        warnings.append(f"{more} more times of the background are left out for the same reason")
    if waves_wanted:
        tally = WaveTally(*(sum(record["waves"][part] for record in records) for part in (0, 1)))
        warnings += tally.warnings(plan.winds)
    elif unused := plan.winds.files_of_waves_alone():
        warnings.append(
            f"the wave heights in {unused[0]} are not used: they serve a slope law with a wave term, and the "
            "swell of the default preset's DDMs"
        )
    for kind in plan.feeds if records else ():
        warnings += _feed_warnings(plan, kind, sum(record["observations"].get(kind, 0) for record in records))
    return warnings


def _feed_warnings(plan: "Plan", kind: str, used: int) -> list[str]:
    spans, slots = plan.feeds[kind].archive.spans, plan.by_slot()
    spans, files = spans[~np.isnat(spans).any(axis=1)], f"the {KINDS[kind].label} files"
    if not len(spans):
        return [f"{files} hold no valid time, so they serve none of the run"]
    share = reached(slots.starts, slots.length, spans).mean()
    if share and not used:
        return [f"{files} serve none of the run: no wind of theirs lies on the grid and passes the checks"]
    if share >= _LITTLE:
        return []
    return [
        f"{files} span {stamp(spans.min())} to {stamp(spans.max())}, and serve "
        f"{f'only {share:.0%}' if share else 'none'} of the run from {stamp(plan.starts[0])} to "
        f"{stamp(plan.starts[-1] + plan.length)}"
    ]
