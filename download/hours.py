"""A background as a file for each hour and part, whichever model it comes from."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from ..core.exceptions import InputError
from ..core.times import stamp
from ..formats.files.atomic import atomic_output
from ..formats.winds.source import open_fields
from . import orders
from .errors import Damaged, NotFound
from .ledger import Ledger
from .orders import BACKGROUND, HOUR, Delivery, Item, Order, Request, ceiling, floor

WINDS, WAVES = "winds", "waves"
MODELS = ("era5", "gfs")
FIELDS = {WINDS: ("u10", "v10"), WAVES: ("swh",)}
LATENCY = 14 * 24 * HOUR  # after which an hour that is not published never will be
_ONE_READER = threading.Lock()  # Not every build of ecCodes is safe in threads.

Getter = Callable[[Path], Delivery]


class Model(Protocol):
    name: str  # in `MODELS`
    source: str  # in words
    suffix: str

    def edition(self, hour: np.datetime64) -> str:
        """Changes when the model's keepers replace that hour."""

    def offer(self, hour: np.datetime64, part: str) -> tuple[int, Getter]:
        """About how many bytes it moves, and what writes it at a path. NotFound if it is not published."""


def order_hours(model: Model, request: Request, ledger: Ledger) -> Order:
    """The hours round the period are needed. Those beyond serve the parabola in time, and tracks' ends."""
    _require_one_model(ledger.folder, model.name)
    order, (start, end, _), reach = Order(BACKGROUND, model.source), request.coverage, request.reach
    unpublished: dict[tuple[str | None, str], list[np.datetime64]] = {}
    for hour in np.arange(floor(reach.start, HOUR) - HOUR, ceiling(reach.end, HOUR) + 2 * HOUR, HOUR):
        for part in FIELDS:
            name = f"{model.name}_{part}_{as_datetime(hour):%Y%m%dT%H}{model.suffix}"
            if ledger.holds(name, model.edition(hour)):
                order.kept.append(name)
                continue
            if_absent = _if_absent(part, needed=bool(start - HOUR < hour < end + HOUR))
            try:
                size, get = model.offer(hour, part)
                order.items.append(Item(name, size, partial(get, ledger.folder / name), if_absent))
            except NotFound as error:
                unpublished.setdefault((if_absent, str(error)), []).append(hour)
    for (if_absent, cause), (first, *later) in unpublished.items():
        hours = f"{stamp(first)}{f' and {len(later)} more hours' * bool(later)}"
        if if_absent is None:
            order.problems.append(f"the background of {hours} {cause}")
        else:
            order.notes.append(f"{if_absent} ({hours})")
            order.provisional |= bool(first + LATENCY > orders.now())
    return order


def as_datetime(time: np.datetime64) -> datetime:
    return time.astype("datetime64[s]").item()


@contextmanager
def checked_output(path: Path, hour: np.datetime64, part: str) -> Iterator[Path]:
    """As `atomic_output`, but the file gets its name only if the analysis's reader finds the hour in it."""
    with atomic_output(path) as partial_path:
        yield partial_path
        try:
            with _ONE_READER:
                fields = open_fields(partial_path, FIELDS[part])
                south, north, west, east = fields.bounds
                places = np.meshgrid(np.linspace(south, north, 90), np.linspace(west, east, 180))
                values = fields.at_points(hour, *places, skip_masked=True)
        except InputError:
            raise Damaged("what arrived is not that hour's field; run the same command again") from None
        if not np.isfinite(values).any(axis=(1, 2)).all():
            raise empty_field()


def empty_field() -> NotFound:
    return NotFound(
        "the service's field is empty or has holes; try again later, or choose the other background"
    )


def _if_absent(part: str, *, needed: bool) -> str | None:
    if part == WAVES:
        return "the background lacks wave heights at some hours, which the analysis can do without"
    return None if needed else "the background lacks hours of margin, so its ends are interpolated less well"


def model_in(folder: Path) -> str | None:
    """Whose hours a folder has been filled with."""
    return next((name for name in MODELS if any(folder.glob(f"{name}_{WINDS}_*"))), None)


def _require_one_model(folder: Path, name: str) -> None:
    if (other := model_in(folder)) and other != name:
        raise InputError(
            f"{folder} holds {other.upper()}, and an analysis takes one background; give --background "
            f"{other}, or move that folder away"
        )
