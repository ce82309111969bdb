"""What a folder of downloads holds, so that nothing is fetched twice and a damaged file is fetched again."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.exceptions import InputError
from ..formats.files.atomic import PARTIAL_SUFFIX
from ..formats.files.fingerprints import Fingerprints
from ..formats.products.cf import NewerFormatError
from ..formats.products.run_folder import read_record, write_record
from .orders import Coverage, Delivery, Order, Request, subset_name

NAME, _FORMAT = ".fetch.json", "fetch_ledger"
PIECES_SUFFIX = ".pieces"


class Ledger:
    """Of one kind's folder. A lost or damaged ledger costs only downloads."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / NAME
        stored: dict[str, Any] = {}
        try:
            stored = read_record(self._path, _FORMAT) if self._path.is_file() else {}
        except NewerFormatError:
            raise
        except InputError:
            stored = {"under_way": True}
        self.exists = bool(stored)
        self.under_way: bool = stored.get("under_way", False)
        """Whether the latest fetch was begun and did not get all that it needed."""
        self._entries: dict[str, dict[str, Any]] = stored.get("entries", {})
        self._finished: list[dict[str, Any]] = stored.get("finished", [])
        self._status: dict[str, Any] = stored.get("status", {})
        self._temporary: set[str] = set(stored.get("temporary", ()))  # the names that `discard` may delete

    def delivered(self, key: str) -> Delivery | None:
        """What came of an item, if its file is still as it was."""
        with suppress(LookupError, TypeError, InputError):
            entry = self._entries[key]
            path = entry["file"] and self.folder / Path(entry["file"]).name
            if not path or self._fingerprint(path) == entry["fingerprint"]:
                return Delivery(path, entry["edition"], self.parts(key) or None, entry["note"])
        return None

    def parts(self, key: str) -> list[Coverage]:
        """The parts of an item that were ever fetched, even if its file has since been lost."""
        return [Coverage.from_list(each) for each in self._entries.get(key, {}).get("coverage") or ()]

    def holds(self, key: str, edition: str = "", wanted: Coverage | None = None) -> bool:
        """Whether this edition is there: the part `wanted`, or else all of it."""
        if not (found := self.delivered(key)) or found.edition != edition:
            return False
        return found.coverage is None or bool(wanted and any(each.holds(wanted) for each in found.coverage))

    def is_sound(self) -> bool:
        """Whether the latest fetch was finished, and its files are still as it left them."""
        return not self.under_way and all(
            self.delivered(key) for each in self._finished[-1:] for key in each["keys"]
        )

    def vouches_for(self, path: Path) -> bool:
        """Whether a file is as it was delivered, for whichever item."""
        entries = list(self._entries.items())
        return any(entry["file"] == path.name and self.delivered(key) for key, entry in entries)

    def files(self, keys: list[str]) -> list[Path]:
        return sorted({self.folder / name for key in keys if (name := self._entries[key]["file"])})

    def notes(self, keys: list[str]) -> list[str]:
        return sorted({self._entries[key]["note"] for key in keys} - {""})

    def record(self, key: str, delivery: Delivery) -> None:
        path, coverage = delivery.path, delivery.coverage
        self._entries[key] = {
            "file": path and path.name,
            "fingerprint": path and self._fingerprint(path),
            "edition": delivery.edition,
            "coverage": coverage and [each.as_list() for each in coverage],
            "note": delivery.note,
        }
        self._save()

    def begin(self, keys: Iterable[str], *, temporary: bool) -> None:
        """Temporary files are noted before they exist, so that a kill cannot leave one without an owner.

        A file that is there already is never noted, even if it then serves as a delivery.
        """
        names = {name for key in keys for name in (key, subset_name(key))} if temporary else set()
        self._temporary |= {name for name in names if not (self.folder / name).exists()}
        self.under_way = True
        self._save()

    def keep(self) -> None:
        """Let no file be temporary any more."""
        if self._temporary:
            self._temporary = set()
            self._save()

    def discard(self) -> list[Path]:
        """Delete the temporary files, and then the ledger and the folder if they are empty.

        Gives the files that stay because someone has changed them since they were delivered.
        """
        if not self.exists:
            self.sweep(PARTIAL_SUFFIX, NAME)  # A kill came while it was first written.
        elif self._temporary:
            self.sweep(PARTIAL_SUFFIX)
            self.sweep(PIECES_SUFFIX)
        recorded = {entry["file"] for entry in self._entries.values()}
        present = [
            path for name in sorted(self._temporary) if (path := self.folder / Path(name).name).exists()
        ]
        changed = [path for path in present if path.name in recorded and not self.vouches_for(path)]
        for path in present:
            if path not in changed:
                path.unlink()
        if self._temporary or (self.exists and not self._entries):
            gone = {None, *self._temporary}
            self._entries = {key: entry for key, entry in self._entries.items() if entry["file"] not in gone}
            self._finished, self._temporary = [], set()
            self._save() if self._entries else self._path.unlink()
        with suppress(OSError):
            self.folder.rmdir()
        return changed

    def sweep(self, suffix: str, prefix: str = "") -> None:
        """Remove what an interrupted fetch left, once it is of no more use."""
        for path in self.folder.glob(f".{prefix}*{suffix}"):
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()

    def finish(self, request: Request, order: Order) -> None:
        asked = {"coverage": request.coverage.as_list(), "choice": request.choice(order.kind)}
        others = [each for each in self._finished if not _is_same(each, asked)]
        outcome = {"keys": order.kept, "notes": order.notes, "provisional": order.provisional}
        self._finished, self.under_way = [*others, asked | outcome], False
        self._save()

    def settled(self, request: Request, kind: str) -> list[str] | None:
        """The notes of an earlier fetch that left nothing of this request to get, if there was one."""
        for each in reversed(self._finished):
            if (
                not each["provisional"]
                and request.choice(kind) in (None, each["choice"])
                and Coverage.from_list(each["coverage"]).holds(request.coverage)
                and all(map(self.delivered, each["keys"]))
            ):
                return each["notes"]
        return None

    def _fingerprint(self, path: Path) -> str:
        """A file is read only if its status has changed. The folder may move, so it is not kept."""
        known = self._status.get(path.name)
        fingerprints = Fingerprints({str(path): known} if known else None)
        if found := fingerprints.of(path):
            self._status[path.name] = fingerprints.memory[str(path)]
        return found

    def _save(self) -> None:
        content: dict[str, Any] = {
            "entries": self._entries,
            "finished": self._finished,
            "status": dict(self._status),
        }
        content |= {"temporary": sorted(self._temporary)} if self._temporary else {}
        write_record(self._path, _FORMAT, {"under_way": self.under_way} | content)


def _is_same(stored: dict[str, Any], asked: dict[str, Any]) -> bool:
    first, second = (Coverage.from_list(each["coverage"]) for each in (stored, asked))
    return first == second and stored["choice"] == asked["choice"]
