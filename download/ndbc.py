"""Moored buoys from NOAA's National Data Buoy Center. Its files are kept as it serves them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..core.exceptions import InputError
from ..core.regions import in_region
from ..core.times import stamp
from ..formats.buoys.stations import LIST_NAME, Station, parse_stations
from ..formats.buoys.text import GZIP_MARK, parse_readings
from ..formats.files.atomic import atomic_output
from . import orders
from .client import Client
from .errors import Damaged, NotFound
from .hours import as_datetime
from .ledger import Ledger
from .orders import BUOYS, DAY, Coverage, Delivery, Item, Order, Request
from .services import address, host_of

_CYGNSS_BAND = (-40.0, 40.0, 0.0, 360.0)
_REAL_TIME = 44 * DAY
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_USUAL_SIZE = 600_000  # bytes, of a packed year or of the real-time text


def order_buoys(client: Client, request: Request, ledger: Ledger) -> Order:
    """An item for each buoy and month. The list of stations is needed for that, so it is read at once."""
    order, (start, end, region) = Order(BUOYS, "NDBC moored buoys"), request.coverage
    order.provisional = bool(end + DAY > orders.now())
    stations = _station_list(client, request, ledger, order)
    wanted = [each for each in stations.values() if _is_wanted(each, start, end, region or _CYGNSS_BAND)]
    if not wanted:
        order.notes.append("NDBC lists no moored buoy with an anemometer in that region and period")
    for month in np.arange(
        start.astype("datetime64[M]"), (end - np.timedelta64(1, "s")).astype("datetime64[M]") + 1
    ):
        first, last = np.array([month, month + 1]).astype("datetime64[ns]")
        period = Coverage(max(start, first), min(end, last))
        for station in wanted:
            key = f"buoy {station.identifier} for {stamp(period.start)[:10]} to {stamp(period.end)[:10]}"
            if ledger.holds(key, wanted=period):
                order.kept.append(key)
            else:
                get = partial(_buoy, client, station.identifier, period, ledger)
                order.items.append(Item(key, _USUAL_SIZE, get, if_absent="NDBC has no winds of some buoys"))
    return order


def _station_list(client: Client, request: Request, ledger: Ledger, order: Order) -> dict[str, Station]:
    """A list serves for all times before its download."""
    path, url = ledger.folder / LIST_NAME, f"{address('NDBC')}/metadata/{LIST_NAME}"
    kept = ledger.holds(LIST_NAME, wanted=request.coverage)
    content = path.read_bytes() if kept else client.read(url).content
    try:
        stations = parse_stations(content.decode(errors="replace"), f"the list from {host_of(url)}")
    except InputError as error:
        raise Damaged(str(error)) from None
    if kept:
        order.kept.append(LIST_NAME)
    else:
        until_now = [Coverage(np.datetime64("1970-01-01", "ns"), orders.now())]
        order.items.append(
            Item(LIST_NAME, len(content), lambda: Delivery(_saved(path, content), "", until_now))
        )
    return stations


def _is_wanted(station: Station, start: np.datetime64, end: np.datetime64, region: orders.Region) -> bool:
    if not (station.moored and station.identifier.isascii() and station.identifier.isalnum()):
        return False  # The identifier becomes part of a file's name.
    return any(
        each.start < end
        and each.end > start
        and each.measures_wind
        and not each.on_lake
        and each.height > 0
        and in_region(np.array(each.latitude), np.array(each.longitude), region)
        for each in station.deployments
    )


def _buoy(client: Client, identifier: str, period: Coverage, ledger: Ledger) -> Delivery:
    """The first of NDBC's files that has winds in the period."""
    for link, stem, is_final in _sources(identifier, period):
        with suppress(NotFound):
            held = [path for path in ledger.folder.glob(f"{stem}.txt*") if is_final]
            # A year's file serves each of its months.
            content = held[0].read_bytes() if held and ledger.vouches_for(held[0]) else None
            content = content or client.read(f"{address('NDBC')}/{link}").content
            try:
                time = parse_readings(content, "it").time
            except InputError as error:
                if len(content.split(b"\n")) < 3 and not content.startswith(GZIP_MARK):
                    continue  # The viewer's way of saying that there is no such file.
                raise Damaged(str(error)) from None
            if ((time >= period.start) & (time < period.end)).any():
                path = ledger.folder / f"{stem}.txt{'.gz' * content.startswith(GZIP_MARK)}"
                held_for = None if is_final else [Coverage(period.start, min(period.end, orders.now()))]
                return Delivery(_saved(path, content), coverage=held_for)
    raise NotFound("NDBC has no wind of it")


def _sources(identifier: str, period: Coverage) -> Iterator[tuple[str, str, bool]]:
    """The likeliest first: a link, the stem of our file, and whether that file will never grow."""
    start, lower = as_datetime(period.start), identifier.lower()
    # The feed forgets, so its file is named by the days that it is kept for, and replaces no other.
    dated = f"{identifier}_{start:%Y%m%d}_{as_datetime(period.end):%Y%m%d}"
    feed, is_recent = (
        (f"data/realtime2/{identifier}.txt", dated, False),
        period.start + _REAL_TIME > orders.now(),
    )
    if is_recent:
        yield feed
    year, this_year = f"{lower}h{start.year}", as_datetime(orders.now()).year
    if start.year < this_year:
        yield f"data/historical/stdmet/{year}.txt.gz", year, True
        yield f"view_text_file.php?filename={year}.txt.gz&dir=data/historical/stdmet/", year, True
    if start.year >= this_year - 1:
        folder, month = f"data/stdmet/{_MONTHS[start.month - 1]}", f"{lower}{start.month:x}{start.year}"
        yield f"{folder}/{month}.txt.gz", month, True
        yield f"{folder}/{lower}.txt", month, True  # The latest month is not packed yet.
    if not is_recent:
        yield feed


def _saved(path: Path, content: bytes) -> Path:
    with atomic_output(path) as partial_path:
        partial_path.write_bytes(content)
    return path
