"""What one call of a day-by-day run has done, and the summary of its whole folder."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from ...formats.products.days import DaysRecord
from ..cycle_output import Figures
from ..resume import Resumption, has_tracks, stored_headers
from ..summary import summarise
from .days import Day
from .standing import may_get_more

logger = logging.getLogger(__name__)


@dataclass
class Tally:
    """It holds the cycles' times and not their figures, so that memory does not grow from day to day."""

    dates: list[str] = field(default_factory=list)  # that were worked on
    stopped: str = ""  # why the days after those were left
    logged: set[str] = field(default_factory=set)
    _made: set[str] = field(default_factory=set)
    _failed: dict[str, Figures] = field(default_factory=dict)
    _resumption: Resumption = field(default_factory=Resumption)
    _began: float = field(default_factory=time.perf_counter)

    def add(self, cycles: list[Figures], resumption: Resumption) -> None:
        self._made |= {figures["time"] for figures in cycles}
        self._failed |= {figures["time"]: figures for figures in cycles if "failed" in figures}
        self._resumption.orphaned += resumption.orphaned
        for reason, centres in resumption.redone.items():
            self._resumption.redone.setdefault(reason, []).extend(centres)

    def log(self, problems: list[str], warnings: list[str]) -> None:
        """At once, since the summary may be hours away."""
        for problem in problems:
            logger.error("%s", problem)
        for warning in warnings:
            logger.warning("%s", warning)
        self.logged.update(problems, warnings)

    def summary(self, days: list[Day], record: DaysRecord) -> dict[str, Any]:
        """Of every cycle in the folder. Its `problems` are those that the same command can mend."""
        stored, unreadable = stored_headers(record.folder)
        cycles, resumption = list(self._failed.values()), self._resumption
        for figures in (cycle.figures for cycle in stored.values() if has_tracks(cycle)):
            if figures["time"] not in self._failed:
                (cycles if figures["time"] in self._made else resumption.kept).append(figures)
        summary = summarise(cycles, resumption, [], time.perf_counter() - self._began)
        dates, problems, warnings = {day.date for day in days}, list[str](), list(unreadable.values())
        for date, day in sorted(record.days.items()):
            (problems if date in dates else warnings).extend(dated(date, day.problems))
            warnings += dated(date, day.warnings)
        return summary | {
            "problems": problems + [self.stopped] * bool(self.stopped),
            "warnings": summary["warnings"] + warnings,
            "days": day_states(days, record),
        }


def day_states(days: list[Day], record: DaysRecord) -> dict[str, list[str]]:
    """The dates of the period and of the folder's other days, by how far they are."""
    states: dict[str, list[str]] = {"finished": [], "provisional": [], "unfinished": []}
    for date in sorted({*record.days, *(day.date for day in days)}):
        if (found := record.days.get(date)) is None or found.problems:
            states["unfinished"].append(date)
        else:
            states["provisional" if may_get_more(found, days) else "finished"].append(date)
    return states


def dated(date: str, messages: list[str]) -> list[str]:
    return [f"{date}: {message}" for message in messages]
