"""The data services on loopback. NASA's records are cut to the pattern of a real reply."""

import base64
import copy
import hashlib
import json
import re
import sys
import threading
from dataclasses import dataclass, field
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, quote, unquote, urlsplit

import numpy as np
import xarray as xr

TOKEN, USERNAME, PASSWORD = "t0ken-s3cret", "somebody", "pa55-s3cret"
LOGIN_PAGE = b"<!DOCTYPE html><html><body>Earthdata Login: Username, Password</body></html>"
ERA5_NAMES = {
    "u10": "10m_u_component_of_wind",
    "v10": "10m_v_component_of_wind",
    "swh": "significant_height_of_combined_wind_waves_and_swell",
}


@dataclass
class Answer:
    status: int = 200
    body: bytes | Path = b""
    headers: dict = field(default_factory=dict)
    cut_after: int | None = None  # bytes


@dataclass
class Seen:
    host: str  # "nasa", or "cloud" for everything that must never see a login
    path: str
    query: dict
    headers: dict
    sent: int = 0


class StandIns:
    """Two servers: NASA's, which redirects to signed addresses on the other, as the real archive does.

    `files` holds what the open services have, by path. `faults` may replace the answer to a request.
    """

    def __init__(self, data):
        self._pattern = json.loads((data / "services/cmr_pocloud_granules.umm.json").read_text())["items"][0]
        self.records, self.files, self.seen, self.faults = {}, {}, [], []
        self.ranges, self.page_size, self.signature = True, 2, "first"
        self._servers = {name: _Server(self, name) for name in ("nasa", "cloud")}
        self.nasa, self.cloud = (f"http://127.0.0.1:{each.server_port}" for each in self._servers.values())
        for server in self._servers.values():
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        for server in self._servers.values():
            server.shutdown()
            server.server_close()

    @property
    def environment(self):
        nasa = {"CMR": f"{self.nasa}/search", "EARTHDATA": self.nasa, "ARCHIVE": self.nasa}
        others = {name: f"{self.cloud}/{name.lower()}" for name in ("ERA5", "GFS", "NDBC")}
        return {f"DDMVAR_{name}_URL": url for name, url in (nasa | others).items()} | {
            "EARTHDATA_TOKEN": TOKEN
        }

    def publish(self, collection, path, start, end, name=None, content=None):
        """Gives the part of the record that holds the size and the checksum.

        content: a buffer to serve in the place of the file. Its checksum is not stated.
        """
        name, record = name or path.name, copy.deepcopy(self._pattern)
        old_name, old_collection = (
            record["umm"]["GranuleUR"] + ".nc",
            record["umm"]["CollectionReference"]["ShortName"],
        )
        text = json.dumps(record).replace(old_name, quote(name, safe="")).replace(old_collection, collection)
        umm = json.loads(text.replace("https://archive.podaac.earthdata.nasa.gov", self.nasa))["umm"]
        umm["TemporalExtent"]["RangeDateTime"] = {
            "BeginningDateTime": f"{start}Z",
            "EndingDateTime": f"{end}Z",
        }
        facts = umm["DataGranule"]["ArchiveAndDistributionInformation"][0]
        if content is None:
            with path.open("rb") as file:
                facts["Checksum"]["Value"] = hashlib.file_digest(file, "md5").hexdigest()
        else:
            del facts["Checksum"]
        size = path.stat().st_size if content is None else len(content)
        facts |= {"SizeInBytes": size, "Size": size / 2**20}
        self.records.setdefault(collection, []).append(record | {"umm": umm})
        self.files[f"/signed/{name}"] = path if content is None else content
        return facts

    def publish_level1(self, path, version="2.1", content=None):
        start, end = (
            datetime.strptime(each, "%Y%m%d-%H%M%S") for each in re.findall(r"\d{8}-\d{6}", path.name)
        )
        return self.publish(
            f"CYGNSS_L1_V{version}", path, start.isoformat(), end.isoformat(), content=content
        )

    def serve_folder(self, prefix, folder):
        self.files |= {
            f"{prefix}/{path.relative_to(folder)}": path for path in folder.rglob("*") if path.is_file()
        }

    def fail(self, pattern, change, times=1):
        """The next answers for paths that match become `change`, or what it makes of the right answer."""
        self.faults.append([re.compile(pattern), change, times])

    def asked(self, pattern):
        return [each for each in self.seen if re.search(pattern, each.path)]

    def answer(self, request):
        right = self._nasa(request) if request.host == "nasa" else self._file(request)
        for fault in self.faults:
            if fault[2] > 0 and fault[0].search(request.path):
                fault[2] -= 1
                return fault[1](right) if callable(fault[1]) else fault[1]
        return right

    def _nasa(self, request):
        login = request.headers.get("Authorization")
        if request.path == "/search/granules.umm_json":
            return self._search(request)
        if request.path == "/api/users/find_or_create_token":
            if login != "Basic " + base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode():
                return Answer(401, b'{"error": "invalid_credentials"}')
            return Answer(body=json.dumps({"access_token": TOKEN, "expiration_date": "01/01/2099"}).encode())
        if login != f"Bearer {TOKEN}":
            return Answer(401, f"{login} is not valid".encode())
        name = quote(request.path.split("/", 3)[-1], safe="")
        return Answer(
            303, headers={"Location": f"{self.cloud}/signed/{name}?signature={self.signature}-s3cret"}
        )

    def _search(self, request):
        start, end = request.query["temporal"][0].split(",")
        hits = [
            record
            for record in self.records.get(request.query["short_name"][0], [])
            if (times := record["umm"]["TemporalExtent"]["RangeDateTime"])["BeginningDateTime"] <= end
            and times["EndingDateTime"] >= start
        ]
        first = int(request.headers.get("CMR-Search-After", 0))
        body = {"hits": len(hits), "took": 1, "items": hits[first : first + self.page_size]}
        headers = {"CMR-Hits": len(hits), "CMR-Search-After": first + self.page_size}
        return Answer(body=json.dumps(body).encode(), headers=headers)

    def _file(self, request):
        if request.path.startswith("/signed/") and request.query["signature"] != [f"{self.signature}-s3cret"]:
            return Answer(403, b"Request has expired")
        if (content := self.files.get(request.path)) is None:
            return Answer(404, b"<html>Not Found</html>")
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
        if not (wanted and self.ranges):
            return Answer(body=content)
        size = content.stat().st_size if isinstance(content, Path) else len(content)
        first, last = int(wanted[1]), min(int(wanted[2] or size), size - 1)
        if isinstance(content, Path):
            with content.open("rb") as file:
                file.seek(first)
                part = file.read(last + 1 - first)
        else:
            part = content[first : last + 1]
        return Answer(206, part, {"Content-Range": f"bytes {first}-{last}/{size}"})


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, services, name):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.services, self.name = services, name

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):  # A client may hang up.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        parts = urlsplit(self.path)
        request = Seen(self.server.name, unquote(parts.path), parse_qs(parts.query), dict(self.headers))
        self.server.services.seen.append(request)
        answer = self.server.services.answer(request)
        body = answer.body.read_bytes() if isinstance(answer.body, Path) else answer.body
        self.send_response(answer.status)
        for name, value in ({"Content-Length": len(body)} | answer.headers).items():
            self.send_header(name, value)
        self.end_headers()
        sent = memoryview(body)[: answer.cut_after]
        request.sent = len(sent)
        self.wfile.write(sent)
        self.close_connection |= answer.cut_after is not None

    do_POST = do_GET

    def log_message(self, *_):
        pass


def write_arco(fields, folder, days=1, **attributes):
    """Hourly fields as the ARCO store has them: Zarr 2, a chunk to an hour, and no chunk for other hours."""
    fields = fields[[name for name in ERA5_NAMES if name in fields]].drop_encoding().drop_attrs()
    day = fields.time.values[0].astype("datetime64[D]")
    hours = np.arange(day - 2, day + days + 2, dtype="datetime64[h]").astype("datetime64[ns]")
    store = fields.sortby("latitude", ascending=False).chunk(time=1).reindex(time=hours).chunk(time=1)
    store = store.rename({name: ERA5_NAMES[name] for name in fields.data_vars})
    store.attrs = {"valid_time_start": "1940-01-01", "valid_time_stop": str(day + days)} | attributes
    encoding = {"time": {"units": "hours since 1900-01-01", "dtype": "int64"}}
    store.to_zarr(
        folder, mode="w", zarr_format=2, consolidated=True, encoding=encoding, write_empty_chunks=False
    )
    return folder


def hourly_fields(first, count):
    """Coarse global winds and waves that tell their hour."""
    time = np.datetime64(first, "ns") + np.arange(count) * np.timedelta64(1, "h")
    places = {"time": time, "latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    values = np.broadcast_to(1 + np.arange(count, dtype="f4")[:, None, None] / 10, (count, 19, 36))
    return xr.Dataset({name: (tuple(places), values.copy()) for name in ERA5_NAMES}, places)
