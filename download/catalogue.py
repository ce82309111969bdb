"""NASA's search service, the Common Metadata Repository (CMR). It needs no login, and is sent none."""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np

from ..core.times import parse_time
from .client import Client
from .errors import DownloadError
from .services import ADDRESSES, address, host_of

_SEARCH = "/granules.umm_json"
_PAGE_SIZE = 2000
_NEXT_PAGE = "CMR-Search-After"
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,200}")
_SIDE_FILES = (".md5", ".sha256", ".dmrpp", ".xml", ".json", ".png")
_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30}


@dataclass(frozen=True)
class Listing:
    """One granule's data file."""

    name: str  # with no folder in it
    url: str
    start: np.datetime64
    end: np.datetime64
    size: int | None  # bytes, if they are stated exactly
    rough_size: int
    checksum: tuple[str, str] | None  # hashlib's name of the algorithm, and the digest in hexadecimal

    @property
    def edition(self) -> str:
        """Changes when the file is published again."""
        return f"{self.size} {self.checksum and self.checksum[1]}"


def search(
    client: Client, collection: str, start: np.datetime64, end: np.datetime64, problems: list[str]
) -> list[Listing]:
    """The granules of a collection, by its short name, that reach into a period. They come by name.

    One whose name could lead out of a folder is left out, and added to `problems`.
    """
    url = address("CMR").removesuffix(_SEARCH) + _SEARCH
    period = ",".join(f"{time.astype('datetime64[s]')}Z" for time in (start, end))
    query = {"short_name": collection, "provider": "POCLOUD", "temporal": period, "page_size": _PAGE_SIZE}
    try:
        found = [_listing(record) for record in _records(client, url, query)]
    except DownloadError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DownloadError(
            f"{host_of(url)} does not answer as NASA's search service does; check DDMVAR_CMR_URL"
        ) from None
    within = {
        each.name: each for each in found if each.start < end and (each.end > start or each.start >= start)
    }
    for name in [name for name in within if not _PLAIN_NAME.fullmatch(name)]:
        del within[name]
        problems.append(
            f"{collection} lists a file as {name[:60]!r}, which is not a plain name; tell PO.DAAC"
        )
    return [within[name] for name in sorted(within)]


def _records(client: Client, url: str, query: dict[str, Any]) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = []
    headers: dict[str, str] = {}
    while True:
        reply = client.read(url, params=query, headers=headers)
        page = json.loads(reply.content)
        records += [item["umm"] for item in page["items"]]
        hits = int(reply.headers.get("CMR-Hits") or page["hits"])
        if len(records) >= hits or not page["items"]:
            return records
        if not reply.headers.get(_NEXT_PAGE):
            raise DownloadError(f"{host_of(url)} listed only {len(records)} of {hits} files; try again later")
        headers = {_NEXT_PAGE: reply.headers[_NEXT_PAGE]}


def _listing(record: dict[str, Any]) -> Listing:
    links = [each["URL"] for each in record["RelatedUrls"] if each.get("Type") == "GET DATA"]
    url = next((link for link in links if not urlsplit(link).path.endswith(_SIDE_FILES)), "")
    name = unquote(urlsplit(url).path.rpartition("/")[2])
    if url.startswith(ADDRESSES["ARCHIVE"] + "/"):
        url = address("ARCHIVE") + url.removeprefix(ADDRESSES["ARCHIVE"])
    times = record["TemporalExtent"].get("RangeDateTime") or {}
    start = times.get("BeginningDateTime") or record["TemporalExtent"]["SingleDateTime"]
    files = record.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    data_files = [each for each in files if not each.get("Name", "").endswith(_SIDE_FILES)]
    facts: dict[str, Any] = min(data_files, key=lambda each: each.get("Name") != name, default={})
    size = int(facts["SizeInBytes"]) if facts.get("SizeInBytes") else None
    rough_size = size or int(float(facts.get("Size", 0)) * _UNITS.get(facts.get("SizeUnit", "MB"), 1))
    period = parse_time(start), parse_time(times.get("EndingDateTime") or start)
    return Listing(name, url, *period, size, rough_size, _checksum(facts.get("Checksum", {})))


def _checksum(stated: dict[str, str]) -> tuple[str, str] | None:
    algorithm = stated.get("Algorithm", "").lower().replace("-", "")
    return (algorithm, stated["Value"].lower()) if algorithm in hashlib.algorithms_guaranteed else None
