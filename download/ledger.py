"""What a folder of downloads holds, so that nothing is fetched twice and a damaged file is fetched again."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.exceptions import InputError
from ..formats.files.fingerprints import Fingerprints
from ..formats.products.cf import NewerFormatError
from ..formats.products.run_folder import read_record, write_record
from .orders import Coverage, Delivery, Order, Request

NAME, _FORMAT = ".fetch.json", "fetch_ledger"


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

    def begin(self) -> None:
        self.under_way = True
        self._save()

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
        content = {"entries": self._entries, "finished": self._finished, "status": dict(self._status)}
        write_record(self._path, _FORMAT, {"under_way": self.under_way} | content)


def _is_same(stored: dict[str, Any], asked: dict[str, Any]) -> bool:
    first, second = (Coverage.from_list(each["coverage"]) for each in (stored, asked))
    return first == second and stored["choice"] == asked["choice"]
