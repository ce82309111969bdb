"""GFS forecasts from NOAA's open bucket. An index beside each file says which bytes hold the few fields."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from .client import Client, Span
from .errors import Damaged, NotFound
from .hours import WAVES, WINDS, Getter, as_datetime, checked_output
from .orders import HOUR, Delivery, floor
from .services import address, host_of

_BETWEEN_RUNS = 6 * HOUR
# A run has seen the observations up to 3 hours after its start, so forecasts of 6 to 11 hours are independent
# of those at their own time. Older runs serve next, and the latest one last.
_RUNS_BACK = (1, 2, 3, 0)
_MESSAGES = {
    WINDS: (("UGRD", "10 m above ground"), ("VGRD", "10 m above ground")),
    WAVES: (("HTSGW", "surface"),),
}
_USUAL_MESSAGE = 1_000_000  # bytes
_NEW_FOLDERS = np.datetime64("2021-03-23")
_SHORT = "some hours are forecasts of under 6 hours, which may have seen the scatterometers that judge them"


class Gfs:
    name, source, suffix = "gfs", "GFS forecasts", ".grib2"

    def __init__(self, client: Client) -> None:
        self._client, self._url = client, address("GFS")

    def edition(self, hour: np.datetime64) -> str:
        return ""

    def offer(self, hour: np.datetime64, part: str) -> tuple[int, Getter]:
        for back in _RUNS_BACK:
            for url in self._files(floor(hour, _BETWEEN_RUNS) - back * _BETWEEN_RUNS, hour, part):
                with suppress(NotFound):
                    spans = byte_spans(self._client.read(f"{url}.idx").content, _MESSAGES[part], host_of(url))
                    size = sum(_USUAL_MESSAGE if stop is None else stop - start for start, stop in spans)
                    note = _SHORT * (part == WINDS and not back)
                    return size, partial(self._write, url, spans, hour, part, note)
        raise NotFound(
            "is not published: GFS is there from 2021, some hours after each run; try --background era5"
        )

    def _files(self, run: np.datetime64, hour: np.datetime64, part: str) -> Iterator[str]:
        start, lead = as_datetime(run), (hour - run) // HOUR
        folder = f"{self._url}/gfs.{start:%Y%m%d/%H}"
        if part == WAVES:
            yield f"{folder}/wave/gridded/gfswave.t{start:%H}z.global.0p25.f{lead:03}.grib2"
            return
        name = f"gfs.t{start:%H}z.pgrb2.0p25.f{lead:03}"
        if run < _NEW_FOLDERS:
            yield f"{folder}/{name}"
        yield f"{folder}/atmos/{name}"  # The change came in the course of a day.

    def _write(
        self, url: str, spans: list[Span], hour: np.datetime64, part: str, note: str, path: Path
    ) -> Delivery:
        content = b"".join(self._client.read(url, span).content for span in spans)
        if not _is_whole_grib(content):
            raise Damaged("its bytes are not the messages that its index lists; run the same command again")
        with checked_output(path, hour, part) as partial_path:
            partial_path.write_bytes(content)
        return Delivery(path, note=note)


def byte_spans(index: bytes, messages: tuple[tuple[str, str], ...], host: str) -> list[Span]:
    """Where messages of these names and levels lie. Neighbours are joined, and two may share one offset."""
    lines = [line.split(":") for line in index.decode(errors="replace").splitlines() if line.strip()]
    if not all(len(line) > 5 and line[1].isdecimal() for line in lines):
        raise Damaged(f"{host} sent a GFS index that cannot be read; run the same command again")
    offsets: list[int] = sorted({int(line[1]) for line in lines})
    found = [next((int(line[1]) for line in lines if tuple(line[3:5]) == each), None) for each in messages]
    spans: list[Span] = []
    if None in found:
        raise NotFound("the index lacks the field")
    for start, stop in zip(offsets, [*offsets[1:], None], strict=True):
        if start in found:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, stop))
    return spans


def _is_whole_grib(content: bytes) -> bool:
    """A message of edition 2 states its length, and ends with a mark."""
    place = 0
    while content.startswith(b"GRIB", place):
        length = int.from_bytes(content[place + 8 : place + 16])
        if length < 20 or not content.startswith(b"7777", place + length - 4):
            return False
        place += length
    return 0 < place == len(content)
