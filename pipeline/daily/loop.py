"""Taking a period through fetching, analysis and deletion, one day after another."""

import gc
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.progress import Progress
from ...core.times import stamp
from ...download.login import find_login
from ...download.orders import BACKGROUND, LEVEL1, SCATTEROMETER, Request
from ...formats.products import run_folder
from ...formats.products.days import DayRecord, DaysRecord
from ...formats.products.run import Run
from ..configuration import make_method
from ..plan import plan_part
from ..running import (
    Scheduler,
    Workforce,
    make_due_cycles,
    prepare,
    require_one_workforce,
    workforce,
    write_summary,
)
from ..summary import summarise
from .days import Day, days_of
from .standing import admitted_record, is_made, may_get_more, sound_cycles
from .supply import DayInputs, Supply
from .tally import Tally, dated, day_states

_MOST_IN_VAIN = 3  # days in a row without a cycle. A service is then down, or its record has ended.
_PROVISIONAL = "more of its inputs may still be published; the same command will then analyse it again"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DailyRun(Run):
    """A `Run` whose `summary["days"]` lists the dates that are finished, provisional and unfinished."""

    worked_on: tuple[str, ...] = ()
    """The dates that this call fetched; none if nothing was left to do."""


def run_daily(
    request: Request,
    folder: Path,
    settings: Settings,
    *,
    scatterometer: bool,
    keep_inputs: bool,
    workers: int,
    scheduler: "Scheduler | None",
    progress: Progress,
) -> DailyRun:
    """`settings` hold the period and the region, and `request` the choices of what to fetch."""
    require_one_workforce(workers, scheduler)
    if not isinstance(scatterometer, bool):  # `assimilate` takes files by this name.
        raise InputError("scatterometer says whether ASCAT is fetched and assimilated; give True or False")
    days, folder, tally = days_of(settings), folder.absolute(), Tally()
    sources = {
        "background": request.background,
        "level1_version": request.version,
        "scatterometer": scatterometer,
    }
    if not (folder / run_folder.DAYS).exists():
        find_login()  # before a new folder is made
    with ExitStack() as stack:
        require_held = stack.enter_context(run_folder.locked(folder))
        record = admitted_record(folder, sources)
        supply = Supply(folder, request, scatterometer=scatterometer, keep=keep_inputs)
        due, settled = _due(days, record, sound_cycles(folder, settings), supply)
        if due:
            find_login()
            work = workforce(stack, workers, scheduler)
            _Loop(record, settings, scatterometer, supply, work, require_held, tally).run(due, progress)
        else:
            supply.discard()
            if settled:
                record.write()
        if due or _summarised_days(folder) != day_states(days, record):
            write_summary(folder, tally.summary(days, record))
    run = DailyRun(folder, worked_on=tuple(tally.dates))
    for level, key in ((logging.ERROR, "problems"), (logging.WARNING, "warnings")):
        for message in run.summary[key]:
            if message not in tally.logged and (due or level == logging.ERROR):
                logger.log(level, "%s", message)
    return run


def _due(
    days: list[Day], record: DaysRecord, sound: set[np.datetime64], supply: Supply
) -> tuple[list[Day], bool]:
    """The days to work on, and whether any provisional one has become final without new inputs."""
    due, settled = [], False
    for day in days:
        if not is_made(day, record.days, sound):
            due.append(day)
        elif may_get_more(before := record.days[day.date], days):
            offered = supply.ask(day)
            keys = offered.keys() if before.provisional else offered.keys([LEVEL1])
            if not keys.issubset(before.fetched):
                due.append(day)
            elif offered.problems:
                logger.warning("%s may have more inputs by now (%s)", day.date, offered.problems[0])
            elif before.provisional and not any(stock.provisional for stock in offered.stocks):
                before.provisional, settled = False, True
                before.warnings = [each for each in before.warnings if each != _PROVISIONAL]
    return due, settled


def _summarised_days(folder: Path) -> object:
    try:
        return Run(folder).summary.get("days")
    except InputError:
        return None


@dataclass
class _Loop:
    record: DaysRecord
    settings: Settings
    scatterometer: bool
    supply: Supply
    work: Workforce
    require_held: Callable[[], None]
    tally: Tally
    _in_vain: int = field(default=0, init=False)

    def run(self, due: list[Day], progress: Progress) -> None:
        run_folder.clear(self.record.folder, cycles=False)
        for day in due:  # Whatever stops this call, none of them passes for finished.
            self.record.days.pop(day.date, None)
        self.record.write()
        spare: list[str] = []
        for number, day in enumerate(due):

            def step(done: int, total: int, note: str = "", number: int = number) -> None:
                progress(number, len(due), f"{done:,} of {total:,} {note}")

            following = due[number + 1] if number + 1 < len(due) else None
            inputs = self.supply.gather(day, following, step)
            outcome = self._analyse(day, inputs, step)
            self.require_held()
            self.record.days[day.date] = outcome
            self.record.write()
            self.tally.log(dated(day.date, outcome.problems), dated(day.date, outcome.warnings))
            self.tally.dates.append(day.date)
            # The last day's inputs cost no more room than they did, and may spare its repair the download.
            spare = [stock.span.date for stock in inputs.stocks if outcome.problems]
            gc.collect()  # A day's plan has cycles of references, and commands collect seldom.
            if self._in_vain >= _MOST_IN_VAIN and following:
                self.tally.stopped = (
                    f"{_MOST_IN_VAIN} days in a row could not be analysed, so those from {following.date} "
                    "were not tried; run the same command again later, or move --start past them"
                )
                break
        self.supply.discard(spare)
        progress(len(self.tally.dates), len(due))

    def _analyse(self, day: Day, inputs: DayInputs, progress: Progress) -> DayRecord:
        """With what there is. A day that lacks something is mended when a later call has it."""
        began, own = time.perf_counter(), inputs.own
        outcome = DayRecord(stamp(day.span.start), stamp(day.span.end), inputs.problems, list(own.notes))
        made = 0
        if own.unpublished and own.provisional:
            outcome.problems.insert(0, "its Level 1 is not yet published, which takes up to 6 days")
        # A failed download must not pass for a day without observations.
        elif own.files.get(BACKGROUND) and (own.files[LEVEL1] or LEVEL1 not in own.problems):
            made = self._make_cycles(day, inputs, outcome, progress)
        elif not outcome.problems:
            outcome.problems.append("no background could be fetched for it")
        self._in_vain = 0 if made else self._in_vain + 1
        outcome.provisional = any(stock.provisional for stock in inputs.stocks)
        outcome.unpublished = [stock.span.date for stock in inputs.stocks if stock.unpublished]
        outcome.fetched = sorted(inputs.keys()) if outcome.provisional or outcome.unpublished else []
        if made and own.unpublished:
            outcome.warnings.append("no Level 1 is published for it, so its cycles have no DDMs")
        outcome.warnings += [_PROVISIONAL] * (outcome.provisional and not outcome.problems)
        outcome.seconds = time.perf_counter() - began
        return outcome

    def _make_cycles(self, day: Day, inputs: DayInputs, outcome: DayRecord, progress: Progress) -> int:
        """Adds its problems and warnings to `outcome`, and gives the number of its cycles that now stand."""
        observed = {kind: inputs.files(kind) for kind in (LEVEL1, *[SCATTEROMETER] * self.scatterometer)}
        try:
            plan = plan_part(observed, inputs.files(BACKGROUND), self.settings, day.starts)
        except InputError as error:
            outcome.problems.append(str(error))
            return 0
        method = make_method(self.settings, plan.grid)
        complete = not (outcome.problems or plan.problems or inputs.own.unpublished)
        job, resumption = prepare(self.record.folder, plan, method, part=True, complete=complete)
        cycles, warnings = make_due_cycles(
            *(job, method, resumption, self.work, self.require_held),
            lambda done, total, note="": progress(done, total, f"cycles of {day.date}"),
        )
        summary = summarise(cycles, resumption, list(plan.problems), 1.0)
        outcome.problems += summary["problems"]
        outcome.warnings += warnings
        self.tally.add(cycles, resumption)
        return summary["cycles"] - len(summary["failed_cycles"])
