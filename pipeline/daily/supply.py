"""The inputs of a day-by-day run. Each date has a folder, and only three are filled at a time."""

import logging
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...core.progress import Progress, silent
from ...download import hours, orders
from ...download.fetching import fetch_files
from ...download.ledger import Ledger
from ...download.orders import BACKGROUND, LEVEL1, SCATTEROMETER, Coverage, Request
from ...formats.products.run_folder import locked
from .days import Day, Span

INPUTS = "inputs"
_KINDS = (LEVEL1, BACKGROUND, SCATTEROMETER)
_DATE = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"

logger = logging.getLogger(__name__)


@dataclass
class Stock:
    """What was fetched for a span: a day's own, or the edge of a day that is not being analysed."""

    span: Span
    files: dict[str, list[Path]] = field(default_factory=dict)  # by kind, as are the next two
    keys: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unpublished: bool = False  # whether the archive has no Level 1 of it
    provisional: bool = False  # whether it is so recent that more may come


@dataclass(frozen=True)
class DayInputs:
    own: Stock
    edges: list[Stock]

    @property
    def stocks(self) -> list[Stock]:
        return [self.own, *self.edges]

    def files(self, kind: str) -> list[Path]:
        """Hours of the background that neighbours share are taken once. No orbit of theirs is needed."""
        stocks = [self.own] if kind == SCATTEROMETER else self.stocks[::-1]
        by_name = {path.name: path for stock in stocks for path in stock.files.get(kind, ())}
        return [by_name[name] for name in sorted(by_name)]

    def keys(self, kinds: Iterable[str] = _KINDS) -> set[str]:
        return {key for kind in kinds for stock in self.stocks for key in stock.keys.get(kind, ())}

    @property
    def problems(self) -> list[str]:
        problems = [problem for each in self.own.problems.values() for problem in each]
        for edge in self.edges:
            if causes := [*edge.problems.get(LEVEL1, ()), *edge.problems.get(BACKGROUND, ())]:
                problems.append(f"its tracks run into {edge.span.date}, where {causes[0]}")
        return problems


class Supply:
    """request: its coverage gives the region. keep: whether what is fetched stays for good."""

    def __init__(self, run: Path, request: Request, *, scatterometer: bool, keep: bool) -> None:
        self._folder, self._request, self._keep = run / INPUTS, request, keep
        self._others = [BACKGROUND, *[SCATTEROMETER] * scatterometer]
        self._stocks: dict[str, Stock] = {}  # of days' own spans, by date

    def gather(self, day: Day, following: Day | None, progress: Progress) -> DayInputs:
        """Delete what this day does not need, and then fetch what it does.

        following: the day that will be analysed next. If it is a neighbour, it is fetched whole at once.
        """
        self.discard(spare=[day.date, *(edge.date for edge in day.edges)])
        own, edges = self._own(day, progress), []
        for edge in day.edges:
            if following and following.date == edge.date:
                edges.append(self._own(following, progress))
            else:
                edges.append(self._stocks.get(edge.date) or self._fetch(edge, None, progress))
        return DayInputs(own, edges)

    def ask(self, day: Day) -> DayInputs:
        """What the services now offer for a day. Nothing is fetched."""
        own = self._fetch(day.span, day.margin, silent, dry_run=True)
        return DayInputs(own, [self._fetch(edge, None, silent, dry_run=True) for edge in day.edges])

    def discard(self, spare: Collection[str] = ()) -> None:
        """Delete what was fetched for all but these dates. Any other file stays, and so does its folder."""
        self._stocks = {date: stock for date, stock in self._stocks.items() if date in spare}
        for folder in sorted(path for path in self._folder.glob(_DATE) if path.is_dir()):
            if not self._keep and folder.name in spare:
                continue
            with locked(folder):
                for ledger in (Ledger(folder / kind) for kind in _KINDS):
                    if self._keep:
                        ledger.keep()
                    elif changed := ledger.discard():
                        logger.warning(
                            "%s was changed after it was fetched, so it is not deleted", changed[0]
                        )
            _remove_if_empty(folder)
        _remove_if_empty(self._folder)

    def _own(self, day: Day, progress: Progress) -> Stock:
        if day.date not in self._stocks:
            self._stocks[day.date] = self._fetch(day.span, day.margin, progress)
        return self._stocks[day.date]

    def _fetch(
        self, span: Span, margin: np.timedelta64 | None, progress: Progress, *, dry_run: bool = False
    ) -> Stock:
        """An edge has no margin. It is never taken whole, and needs a background only for its DDMs."""
        request = replace(self._request, coverage=Coverage(*span, self._request.coverage.region))
        if margin is None:
            request = replace(request, whole=False, margin=0 * orders.HOUR)
        else:
            request = replace(request, margin=margin)
        stock = Stock(span)

        def add(kinds: list[str]) -> None:
            fetched = fetch_files(
                *(request, kinds, self._folder.absolute() / span.date, lambda plan: None),
                lambda done, total, note="": progress(done, total, f"MB of {span.date}"),
                dry_run=dry_run,
                temporary=not self._keep,
            )
            stock.files |= fetched.files
            stock.keys |= fetched.keys
            stock.notes += fetched.notes
            stock.problems |= {
                kind: each
                for kind, each in fetched.problems_by_kind.items()
                if kind not in fetched.unpublished
            }
            stock.unpublished |= LEVEL1 in fetched.unpublished
            stock.provisional |= bool(fetched.provisional and span.end + hours.LATENCY > orders.now())

        add([LEVEL1])
        awaited = stock.unpublished and stock.provisional
        if stock.keys[LEVEL1] or not (margin is None or awaited or stock.problems):
            add([BACKGROUND] if margin is None else self._others)
        return stock


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
