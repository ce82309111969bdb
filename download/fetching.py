"""A whole fetch: find what is due of each kind, say so, get it, and keep account."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.exceptions import InputError
from ..core.progress import Progress
from ..formats.files.atomic import PARTIAL_SUFFIX
from ..formats.products.run_folder import locked
from .client import CONNECTIONS, Client
from .errors import DownloadError, NotFound, Unavailable
from .gfs import Gfs
from .hours import MODELS, order_hours
from .ledger import PIECES_SUFFIX, Ledger
from .ndbc import order_buoys
from .orders import BACKGROUND, BUOYS, KINDS, LEVEL1, SCATTEROMETER, Coverage, Delivery, Item, Order, Request
from .podaac import VERSIONS, order_level1, order_scatterometer

_MEGABYTE = 1_000_000
_OUTAGES = 2  # files in a row for which a service does not answer, before the rest of their kind are left


@dataclass(frozen=True)
class Planned:
    """What is due of one kind."""

    kind: str
    source: str
    files: int  # to fetch
    kept: int  # that are there already
    bytes: int  # about how many will move
    most_bytes: int | None  # of Level 1, if the server sends only whole files


@dataclass
class Fetched:
    """What `fetch` planned, and what came of it."""

    folder: Path
    plan: list[Planned] = field(default_factory=list)
    files: dict[str, list[Path]] = field(default_factory=dict)
    """By kind, those of the request that are now there."""
    notes: list[str] = field(default_factory=list)
    """What the services lack, and an analysis can do without."""
    problems_by_kind: dict[str, list[str]] = field(default_factory=dict)
    unanswered: list[str] = field(default_factory=list)
    """The kinds whose service could not even be asked what it has."""
    unpublished: list[str] = field(default_factory=list)
    """The kinds whose only problem is that the service has nothing of the period."""
    provisional: list[str] = field(default_factory=list)
    """The kinds of which asking again later may bring more."""
    keys: dict[str, list[str]] = field(default_factory=dict)
    """By kind, the services' names of what is now there; in a dry run also of what is due."""
    requests: int = 0
    bytes: int = 0

    @property
    def problems(self) -> list[str]:
        """What is needed and could not be had. The same call again tries only that."""
        return [problem for problems in self.problems_by_kind.values() for problem in problems]

    def as_dict(self) -> dict[str, Any]:
        shown = ("folder", "files", "notes", "problems", "requests", "bytes")
        return {"plan": [vars(each) for each in self.plan]} | {name: getattr(self, name) for name in shown}


Announce = Callable[[Sequence[Planned]], None]


def make_request(coverage: Coverage, background: str, version: str | float | None, whole: bool) -> Request:
    model, named = str(background).lower(), version and str(version).lower().removeprefix("v")
    if model not in MODELS:
        raise InputError(
            f"{background!r} is not a background that can be fetched; choose {' or '.join(MODELS)}"
        )
    if named and named not in VERSIONS:
        raise InputError(f"{version!r} is not a version of Level 1; choose one of {', '.join(VERSIONS)}")
    return Request(coverage, model, named or None, whole)


def chosen_kinds(only: str | Iterable[str] | None) -> list[str]:
    """In the order in which they are fetched. A text may name several, with commas between."""
    named = [
        word.strip().lower()
        for each in ([only] if isinstance(only, str) else only or ())
        for word in each.split(",")
    ]
    if unknown := [word for word in named if word not in KINDS]:
        raise InputError(f"{unknown[0]!r} is not a kind of file; choose from {', '.join(KINDS)}")
    return [kind for kind in KINDS if kind in named or not named]


def fetch_files(
    request: Request,
    kinds: list[str],
    folder: Path,
    announce: Announce,
    progress: Progress,
    *,
    dry_run: bool = False,
    temporary: bool = False,
) -> Fetched:
    """A file or a service that fails costs only itself. A failed login or a full disk ends it all.

    temporary: note in the ledgers that the new files may be deleted by `Ledger.discard`.
    """
    result = Fetched(folder)
    with ExitStack() as stack:
        client = stack.enter_context(closing(Client()))
        if not dry_run:
            stack.enter_context(locked(folder))
        ledgers = {kind: Ledger(folder / kind) for kind in kinds}
        orders = [_order(client, kind, request, ledgers[kind]) for kind in kinds]
        result.plan = [
            Planned(each.kind, each.source, len(each.items), len(each.kept), each.size, each.largest)
            for each in orders
        ]
        announce(result.plan)
        if not dry_run:
            _fill(client, request, orders, ledgers, progress, temporary)
    for order in orders:
        result.files[order.kind] = ledgers[order.kind].files(order.kept)
        result.notes += order.notes
        result.problems_by_kind |= {order.kind: order.problems} if order.problems else {}
        result.unanswered += [order.kind] * order.unanswered
        result.unpublished += [order.kind] * order.unpublished
        result.provisional += [order.kind] * order.provisional
        result.keys[order.kind] = order.kept + [item.key for item in order.items if dry_run]
    result.requests, result.bytes = client.requests, client.bytes
    return result


def _order(client: Client, kind: str, request: Request, ledger: Ledger) -> Order:
    try:
        if kind == BACKGROUND and request.background == Gfs.name:
            return order_hours(Gfs(client), request, ledger)
        if kind == BACKGROUND:
            from .era5 import Era5  # Zarr and xarray are slow to load.

            return order_hours(Era5(client), request, ledger)
        make = {LEVEL1: order_level1, SCATTEROMETER: order_scatterometer, BUOYS: order_buoys}[kind]
        return make(client, request, ledger)
    except DownloadError as error:
        return Order(
            kind, "unknown", problems=[f"{kind}: {error}"], unanswered=isinstance(error, Unavailable)
        )


def _fill(
    client: Client,
    request: Request,
    orders: list[Order],
    ledgers: dict[str, Ledger],
    progress: Progress,
    temporary: bool,
) -> None:
    if any(order.needs_login and order.items for order in orders):
        _ = client.token  # A login that is missing shows before hours of other downloads.
    meter = _Meter(client, sum(order.size for order in orders), progress)
    for order in orders:
        ledger = ledgers[order.kind]
        try:
            if order.items:
                ledger.sweep(PARTIAL_SUFFIX)
                ledger.begin((item.key for item in order.items), temporary=temporary)
                _Filling(order, ledger, meter, client.stopping).run()
            order.notes += ledger.notes(order.kept)
            if not order.problems:
                ledger.finish(request, order)
                ledger.sweep(PIECES_SUFFIX)
        except OSError as error:
            raise _unwritable(ledger.folder, error) from None


class _Filling:
    """Gets the items of one order. Only the calling thread writes in the ledger."""

    def __init__(self, order: Order, ledger: Ledger, meter: "_Meter", stopping: threading.Event) -> None:
        self._order, self._ledger, self._meter, self._stopping = order, ledger, meter, stopping
        self._outages: list[Unavailable] = []

    def run(self) -> None:
        order, failed, absent = self._order, dict[str, list[str]](), dict[str, list[str]]()
        # Large files are fetched in this thread, where Ctrl-C reaches them.
        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            outcomes = (map if order.one_by_one else pool.map)(self._get, order.items)
            for item, outcome in zip(order.items, outcomes, strict=True):
                if not isinstance(outcome, DownloadError):
                    self._ledger.record(item.key, outcome)
                    order.kept.append(item.key)
                elif isinstance(outcome, NotFound) and item.if_absent is not None:
                    absent.setdefault(item.if_absent, []).append(item.key)
                else:
                    failed.setdefault(str(outcome), []).append(item.key)
                self._meter.finished(item)
        except BaseException:
            self._stopping.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        order.problems += [
            f"{_several(keys)} could not be fetched: {cause}" for cause, keys in failed.items()
        ]
        order.notes += [f"{note} ({_several(keys)})" for note, keys in absent.items()]
        # ERA5's empty hours get mended, but a buoy that was silent stays so.
        order.provisional |= bool(absent) and order.kind == BACKGROUND

    def _get(self, item: Item) -> Delivery | DownloadError:
        if len(self._outages) >= _OUTAGES:
            return self._outages[-1]
        self._meter.current = item
        try:
            delivery = item.get()
        except DownloadError as error:
            self._outages += [error] if isinstance(error, Unavailable) else []
            return error
        self._outages = []
        return delivery


class _Meter:
    """Progress in megabytes of the plan. An item counts for its planned size, whatever it moves."""

    def __init__(self, client: Client, total: int, progress: Progress) -> None:
        self._client, self._total, self._progress = client, total, progress
        self._done, self._mark, self._shown, self._lock = 0, client.bytes, -1, threading.Lock()
        self.current: Item | None = None
        client.on_bytes = self._show

    def finished(self, item: Item) -> None:
        self._done, self._mark = self._done + item.size, self._client.bytes
        self._show()

    def _show(self) -> None:
        with self._lock:
            under_way = min(self._client.bytes - self._mark, self.current.size if self.current else 0)
            done, total = (
                -(-min(each, self._total) // _MEGABYTE) for each in (self._done + under_way, self._total)
            )
            if done > self._shown:
                self._shown = done
                self._progress(done, total, f"MB, {self.current.key[:24] if self.current else ''}")


def _several(keys: list[str]) -> str:
    return keys[0] + f" and {len(keys) - 1} more" * (len(keys) > 1)


def _unwritable(folder: Path, error: OSError) -> OSError:
    cause = error.strerror or "the disk is probably full"  # netCDF hides the cause.
    return OSError(
        f"{folder} cannot be written in ({cause}); check its free space and permissions, and run the same "
        "command again"
    )
