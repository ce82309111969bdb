"""CYGNSS Level 1 and ASCAT orbits from NASA's archive, PO.DAAC."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..core.exceptions import InputError
from ..core.regions import eastward_width
from ..core.times import stamp
from ..formats.level1.subset import UnusualLayout, write_subset
from . import orders
from .catalogue import Listing, search
from .client import Client
from .errors import Damaged, RangesRefused
from .ledger import Ledger
from .orders import DAY, HOUR, LEVEL1, SCATTEROMETER, Coverage, Delivery, Item, Order, Request, floor
from .remote_file import RemoteFile, mismatch, pieces_folder

VERSIONS = ("3.2", "3.1", "3.0", "2.1")  # of Level 1, the best first
_ASCAT = ("ASCATB-L2-25km", "ASCATC-L2-25km")
_FIRST_DAY = np.datetime64("2017-03-18")
_LATENCY = 7 * DAY  # from the start of a day until all of its Level 1 files are out
_ASCAT_LATENCY = 6 * HOUR
# All eight spacecraft flew until late 2022. Since then a whole day has six or seven files.
_LAST_DAY_OF_EIGHT = np.datetime64("2022-11-26")
_USED_SHARE = 0.38  # of a granule's bytes, about
_VERSION_TAG = re.compile(r"\.a(\d)(\d)\.d\d\d")


def order_level1(client: Client, request: Request, ledger: Ledger) -> Order:
    order = Order(LEVEL1, "CYGNSS", needs_login=True, one_by_one=True)
    by_day = _best_granules(client, request, order.problems)
    listings = list({each.name: each for _, found in by_day.values() for each in found}.values())
    versions = sorted({version for version, found in by_day.values() if found})
    order.source, order.largest = order.source + " and".join(f" v{version}" for version in versions), 0
    remarks = list(_gaps({day: found for day, (_, found) in by_day.items()}))
    order.unpublished = not (listings or order.problems)
    (order.notes if listings else order.problems).extend(remarks)
    order.provisional = bool(orders.ceiling(request.coverage.end, DAY) - DAY + _LATENCY > orders.now())
    if request.version:
        _require_no_newer(ledger.folder, listings, request.version)
    for listing in listings:
        if ledger.holds(listing.name, listing.edition, None if request.whole else _within(request, listing)):
            order.kept.append(listing.name)
            continue
        share = 1.0 if request.whole else _USED_SHARE * _share(request.reach, listing)
        get = partial(_level1, client, listing, request, ledger)
        held = sum(piece.stat().st_size for piece in pieces_folder(ledger.folder, listing).glob("*"))
        order.items.append(Item(listing.name, max(int(share * listing.rough_size) - held, 0), get))
        order.largest += listing.rough_size
    return order


def order_scatterometer(client: Client, request: Request, ledger: Ledger) -> Order:
    """With the orbits either side that a DDM can still be matched with."""
    start, end, _ = request.coverage
    order = Order(SCATTEROMETER, "ASCAT at 25 km", needs_login=True)
    order.provisional = bool(end + _ASCAT_LATENCY > orders.now())
    listings = {
        each.name: each
        for name in _ASCAT
        for each in search(client, name, start - HOUR, end + HOUR, order.problems)
    }
    if not listings:
        order.notes.append(f"no ASCAT orbit is published for {stamp(start)} to {stamp(end)}")
    for name, listing in listings.items():
        if ledger.holds(name, listing.edition):
            order.kept.append(name)
        else:
            order.items.append(
                Item(name, listing.rough_size, partial(_whole, client, listing, ledger.folder))
            )
    return order


def _best_granules(
    client: Client, request: Request, problems: list[str]
) -> dict[np.datetime64, tuple[str, list[Listing]]]:
    """By day, the first version that has any file for it, and those files."""
    start, end, _ = request.coverage
    days = {day: ("", list[Listing]()) for day in np.arange(floor(start, DAY), end, DAY)}
    for version in [request.version] if request.version else VERSIONS:
        if not (wanting := [day for day, (_, found) in days.items() if not found]):
            break
        period = max(start, wanting[0]), min(end, wanting[-1] + DAY)
        listings = search(client, f"CYGNSS_L1_V{version}", *period, problems)
        for day in wanting:
            days[day] = version, [each for each in listings if _is_of_day(each, day)]
    return days


def _is_of_day(listing: Listing, day: np.datetime64) -> bool:
    """A file that only runs a moment into it is not."""
    shared = min(listing.end, day + DAY) - max(listing.start, day)
    return bool(shared >= min(listing.end - listing.start, np.timedelta64(1, "m")))


def _gaps(by_day: dict[np.datetime64, list[Listing]]) -> Iterator[str]:
    """A line for each kind of shortfall, with the first day that has it."""
    days: dict[str, list[np.datetime64]] = {}
    for day, listings in by_day.items():
        count, recent = len({each.name[:5] for each in listings}), day + _LATENCY > orders.now()
        if not count and recent:
            remark = "not yet published, which takes up to 6 days; try again later, or choose an earlier day"
        elif not count:
            other = f"a day from {_FIRST_DAY}" if day < _FIRST_DAY else "another day or version"
            remark = f"not published; choose {other}"
        elif recent:
            remark = f"probably incomplete: {count} spacecraft so far, and files arrive for up to 6 days"
        elif count < (8 if day < _LAST_DAY_OF_EIGHT else 6):
            remark = f"incomplete: it has files of only {count} spacecraft"
        else:
            continue
        days.setdefault(remark, []).append(day)
    for remark, (first, *later) in days.items():
        yield f"Level 1 of {stamp(first)[:10]}{f' and {len(later)} more days' * bool(later)} is {remark}"


def _require_no_newer(folder: Path, listings: list[Listing], version: str) -> None:
    """Of two versions of a record an analysis takes the newer, so an older one would be passed over."""
    for listing in listings:
        for path in folder.glob(f"{listing.name[: len('cyg01.ddmi.s20210121')]}*"):
            if (tag := _VERSION_TAG.search(path.name)) and f"{tag[1]}.{tag[2]}" > version:
                raise InputError(
                    f"{path} is newer than version {version}, and would be used; choose another folder"
                )


def _within(request: Request, listing: Listing) -> Coverage:
    """The part of the reach that lies in the granule's days."""
    start, end, region = request.reach
    first, last = floor(listing.start, DAY), floor(listing.end, DAY) + DAY
    return Coverage(max(start, first), min(end, last), region)


def _share(reach: Coverage, listing: Listing) -> float:
    """Roughly, of a granule's chunks. Each holds some 30 degrees of four tracks between 38 S and 38 N."""
    held = min(reach.end, listing.end) - max(reach.start, listing.start)
    share = float(np.clip(held / max(listing.end - listing.start, np.timedelta64(1, "s")), 0, 1))
    if reach.region:
        south, north, west, east = reach.region
        share *= min((eastward_width(west, east) + 30) / 360, 1) * min((north - south + 20) / 76, 1)
    return share


def _level1(client: Client, listing: Listing, request: Request, ledger: Ledger) -> Delivery:
    subset = ledger.folder / orders.subset_name(listing.name)
    if not (request.whole or (ledger.folder / listing.name).exists()):
        # The new file replaces the old one, so it must hold what that did.
        wanted = _within(request, listing)
        parts = [*(each for each in ledger.parts(listing.name) if not wanted.holds(each)), wanted]
        with suppress(RangesRefused, UnusualLayout):
            any_sample = _twice(client, listing, ledger.folder, partial(_cut, listing.name, parts, subset))
            return Delivery(subset if any_sample else None, listing.edition, parts)
    delivery = _whole(client, listing, ledger.folder)
    subset.unlink(missing_ok=True)
    return delivery


def _cut(name: str, parts: list[Coverage], path: Path, remote: RemoteFile) -> bool:
    try:
        return write_subset(remote, remote.prefetch, parts, path, name)
    except Exception as error:
        if remote.failure or type(error) is InputError:
            raise remote.failure or Damaged(str(error)) from None
        raise


def _whole(client: Client, listing: Listing, folder: Path) -> Delivery:
    path = folder / listing.name
    if not (path.is_file() and (listing.size or listing.checksum) and not mismatch(path, listing)):
        _twice(client, listing, folder, lambda remote: remote.save_whole(path))
    return Delivery(path, listing.edition)


def _twice(client: Client, listing: Listing, folder: Path, work: Callable[[RemoteFile], bool | None]) -> bool:
    """Damaged bytes are thrown away and asked for once more. After any other failure they are kept."""
    for last in (False, True):
        remote = RemoteFile(client, listing, folder)
        try:
            result = work(remote)
            break
        except Damaged:
            remote.discard()
            if last:
                raise
    remote.discard()
    return bool(result)
