"""A granule on NASA's server, whole or by byte ranges.

Whatever arrives is appended to a piece in a hidden folder, named by its first byte. So the folder itself says
what is still missing, whenever and however a transfer ended.
"""

import bisect
import hashlib
import io
import os
import shutil
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import requests

from ..core.exceptions import InputError
from ..formats.files.containers import sniff
from .catalogue import Listing
from .client import CONNECTIONS, Client, Span
from .errors import Damaged, DownloadError, Hiccup, RangesRefused
from .ledger import PIECES_SUFFIX
from .services import may_see_login

_HEADER_BLOCK = 2**14  # bytes; HDF5 reads its headers and indexes in far smaller bits
_LONGEST_RANGE = 2**24  # bytes; longer ones are shared among the connections
_LONGEST_GAP = 2**18  # bytes that are cheaper to read than to ask round
_SPARE_SHARE = 0.005  # of the file, that all such gaps may come to in one call


def pieces_folder(folder: Path, listing: Listing) -> Path:
    """Pieces of another edition of the file are never taken up."""
    edition = hashlib.sha256(listing.edition.encode()).hexdigest()[:8]
    return folder / f".{listing.name}.{edition}{PIECES_SUFFIX}"


class RemoteFile(io.RawIOBase):
    """Reading asks for what is missing, a little at a time. `prefetch` asks for much in few requests."""

    def __init__(self, client: Client, listing: Listing, folder: Path) -> None:
        self._client, self._listing, self._size = client, listing, listing.size
        self._folder, self._position, self._lock = pieces_folder(folder, listing), 0, threading.Lock()
        self._folder.mkdir(exist_ok=True)
        self._lengths = {int(path.name): path.stat().st_size for path in self._folder.glob("[0-9]*")}
        self._starts = sorted(self._lengths)
        self._signed: str | None = None  # where the archive last sent us, which spares a request each time
        self.failure: BaseException | None = None
        """Why a read failed, which HDF5 may report as an error of its own."""

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def save_whole(self, path: Path) -> None:
        """Go on from the bytes that are there, check size and checksum, and only then give it its name."""
        piece = self._folder / "0"
        for start in self._starts[1:] if 0 in self._lengths else self._starts:
            (self._folder / str(start)).unlink()
        self._client.persist(lambda: self._extend(piece), self._listing.url, lambda: _length(piece))
        if fault := mismatch(piece, self._listing):
            raise Damaged(f"{fault}; run the same command again, and tell PO.DAAC if it lasts")
        try:
            sniff(piece, "it")
        except InputError as error:
            raise Damaged(str(error)) from None
        with piece.open("rb+") as file:
            os.fsync(file.fileno())
        piece.replace(path)

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Have these ranges, each a first byte and the one after its last."""
        wanted = _joined(
            [gap for each in ranges for gap in self._missing(*each)], int(_SPARE_SHARE * self.size)
        )
        parts = [
            (first, min(first + _LONGEST_RANGE, stop))
            for each in wanted
            for start, stop in self._missing(*each)
            for first in range(start, stop, _LONGEST_RANGE)
        ]
        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            list(pool.map(lambda part: self._have(*part), parts))
        except KeyboardInterrupt:
            self._client.stopping.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    @property
    def size(self) -> int:
        if self._size is None:
            self._client.persist(lambda: self._ask(0, 1, keep=False), self._listing.url)
        assert self._size is not None, "a reply to a range states it"
        return self._size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self.size if whence == io.SEEK_END else self._position if whence else 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        try:
            stop = min(start + len(view), self.size)
            if self._missing(start, stop):
                self._have(start, min(max(stop, start + _HEADER_BLOCK), self.size))
            while self._position < stop:
                first = self._starts[bisect.bisect_right(self._starts, self._position) - 1]
                with (self._folder / str(first)).open("rb") as piece:
                    piece.seek(self._position - first)
                    if not (count := piece.readinto(view[self._position - start : stop - start])):
                        raise Damaged("a piece of it was changed on disk; run the same command again")
                self._position += count
        except BaseException as error:
            self.failure = error
            raise
        return self._position - start

    def _missing(self, start: int, stop: int) -> list[tuple[int, int]]:
        gaps = []
        with self._lock:
            near = slice(
                max(bisect.bisect_right(self._starts, start) - 1, 0), bisect.bisect_left(self._starts, stop)
            )
            for first in self._starts[near]:
                if first > start:
                    gaps.append((start, first))
                start = max(start, first + self._lengths[first])
        return gaps + [(start, stop)] * (start < stop)

    def _have(self, start: int, stop: int) -> None:
        def attempt() -> None:
            for gap in self._missing(start, stop):
                self._ask(*gap)

        def gained() -> int:
            return -sum(last - first for first, last in self._missing(start, stop))

        self._client.persist(attempt, self._listing.url, gained)

    def _ask(self, start: int, stop: int, *, keep: bool = True) -> None:
        if signed := self._signed:
            with suppress(DownloadError), self._client.get(signed, (start, stop)) as response:
                return self._take(response, start, stop, keep=keep)
            self._signed = None  # It has expired, so the archive is asked for another.
            return self._have(start, stop) if keep else None
        with self._client.get(self._listing.url, (start, stop), login=True) as response:
            self._take(response, start, stop, keep=keep, login=True)
        if response.history and not may_see_login(response.url):
            self._signed = response.url

    def _take(
        self, response: requests.Response, start: int, stop: int, *, keep: bool, login: bool = False
    ) -> None:
        blocks = self._client.blocks(response, login=login)
        total = response.headers.get("Content-Range", "").rpartition("/")[2]
        if response.status_code != 206 or not total.isdigit():
            next(blocks, None)  # It may be a login page.
            raise RangesRefused("the server sends only whole files")
        if self._size not in (None, int(total)):
            raise Damaged(
                f"it has {int(total):,} bytes, not the {self._size:,} that are listed; try again later"
            )
        self._size = int(total)
        if not keep:
            return
        path = self._folder / str(start)
        try:
            with path.open("wb") as piece:
                for block in blocks:
                    piece.write(block[: stop - start - piece.tell()])
        finally:
            with self._lock:
                if start not in self._lengths:
                    bisect.insort(self._starts, start)
                self._lengths[start] = _length(path)
        if self._lengths[start] < stop - start:
            raise Hiccup("keeps cutting the transfer short")

    def _extend(self, piece: Path) -> None:
        held, size = _length(piece), self._listing.size
        if size is not None and held >= size:
            return
        try:
            self._append(piece, (held, None) if held else None)
        except RangesRefused:
            self._append(piece, None)

    def _append(self, piece: Path, span: Span | None) -> None:
        with self._client.get(self._listing.url, span, login=True) as response:
            blocks = self._client.blocks(response, login=True)
            first = next(blocks, b"")  # A login page must not cost what is there.
            with piece.open("ab" if response.status_code == 206 else "wb") as file:
                file.write(first)
                file.writelines(blocks)
        # Without a stated length, a cut looks like the end.
        if "Content-Length" not in response.headers and _length(piece) < (self._listing.size or 0):
            raise Hiccup("keeps cutting the transfer short")


def mismatch(path: Path, listing: Listing) -> str | None:
    """How a file differs from its listing, if it does."""
    if listing.size not in (None, size := _length(path)):
        return f"it has {size:,} bytes, not the {listing.size:,} that are listed"
    if listing.checksum:
        with path.open("rb") as file:
            if hashlib.file_digest(file, listing.checksum[0]).hexdigest() != listing.checksum[1]:
                return f"its {listing.checksum[0].upper()} checksum is not the one that is listed"
    return None


def _length(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _joined(ranges: list[tuple[int, int]], spare: int) -> list[tuple[int, int]]:
    """Ranges that do not overlap, with their shortest gaps filled until `spare` bytes are spent."""
    ranges = sorted(ranges)
    gaps = sorted((ranges[index][0] - ranges[index - 1][1], index) for index in range(1, len(ranges)))
    bridged = set()
    for gap, index in gaps:
        if gap > min(spare, _LONGEST_GAP):
            break
        spare -= max(gap, 0)
        bridged.add(index)
    joined: list[tuple[int, int]] = []
    for index, (start, stop) in enumerate(ranges):
        joined.append((joined.pop()[0] if index in bridged else start, stop))
    return joined
