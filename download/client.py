"""HTTP, with the login kept to the hosts that may see it, and every failure sorted into a kind."""

import base64
import hashlib
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
import urllib3

from .. import __version__
from .errors import Damaged, DownloadError, Hiccup, LoginError, NotFound, RangesRefused, Unavailable
from .login import Login, find_login, is_token
from .retries import Result, persist
from .services import ADDRESSES, address, host_of, may_see_login, origin

CONNECTIONS = 6  # at once
_TIMEOUTS = (15, 60)  # s to connect, and of silence
_BLOCK = 2**18  # bytes
_LARGEST_REPLY = 2**28  # bytes, of one that is held in memory
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_NO_RANGES = (400, 403, 405, 416, 501)
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<!--.*?-->\s*)*<(!doctype\s+html|html|head|body)", re.I | re.S)
_TERMS = re.compile(rb"eula|end.user licen[cs]e|approve_app|accept.{0,40}terms|terms.{0,40}accept", re.I)

Span = tuple[int, int | None]
"""The first byte, and the one after the last; None is the end of the file."""


class Reply(NamedTuple):
    content: bytes
    headers: Mapping[str, str]


class _Session(requests.Session):
    """Requests would add a password from netrc to any host's requests, also after a redirect."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = lambda request: request
        self.headers["User-Agent"] = f"ddmvar/{__version__}"

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        if not may_see_login(prepared_request.url):
            prepared_request.headers.pop("Authorization", None)


class Client:
    """Serves several threads, and counts the `requests` made and the `bytes` received."""

    def __init__(self) -> None:
        self.requests = self.bytes = 0
        self.on_bytes: Callable[[], None] = lambda: None
        self.stopping = threading.Event()
        """Set it to end the transfers of all threads."""
        self._lock, self._session = threading.Lock(), _Session()
        self._session.hooks["response"].append(self._count)

    def close(self) -> None:
        self._session.close()

    @cached_property
    def login(self) -> Login:
        return find_login()

    @cached_property
    def token(self) -> str:
        """A password is exchanged for one. Ask before threads need it."""
        url = f"{address('EARTHDATA')}/api/users/find_or_create_token"
        return self.login.token or self.persist(lambda: self._exchange(url), url)

    def persist(
        self, attempt: Callable[[], Result], url: str, gained: Callable[[], int] = lambda: 0
    ) -> Result:
        return persist(attempt, host_of(url), self.stopping, gained)

    def read(self, url: str, span: Span | None = None, **options: Any) -> Reply:
        """A small file that needs no login, or a part of any. Where ranges are refused it is cut out here."""
        with suppress(RangesRefused):
            return self.persist(lambda: self._read(url, span, span, options), url)
        return self.persist(lambda: self._read(url, None, span, options), url)

    @contextmanager
    def get(
        self, url: str, span: Span | None = None, *, login: bool = False, **options: Any
    ) -> Iterator[requests.Response]:
        """One try. The reply has status 200, or 206 if it starts where `span` does."""
        headers = dict(options.pop("headers", {}))
        if span:
            headers["Range"] = f"bytes={span[0]}-{'' if span[1] is None else span[1] - 1}"
        if span or login:
            headers["Accept-Encoding"] = "identity"
        if origin(url) is None:
            raise DownloadError("its link is not a web address; tell the service's keepers")
        if login and may_see_login(url):
            headers["Authorization"] = f"Bearer {self.token}"
        with _line_faults():
            response = self._session.get(url, headers=headers, stream=True, timeout=_TIMEOUTS, **options)
        with response:
            self._require_success(response, span, login)
            yield response

    def blocks(self, response: requests.Response, *, login: bool = False) -> Iterator[bytes]:
        """The body as it arrives. A web page is never passed on as data."""
        # Some servers call a file's own gzip an encoding, and its checksum is of the packed bytes.
        decode, first = not urlsplit(response.url).path.endswith(".gz"), True
        while not self.stopping.is_set():
            with _line_faults():
                block = response.raw.read1(_BLOCK, decode_content=decode)
            if not block:
                return
            with self._lock:
                self.bytes += len(block)
            self.on_bytes()
            if first and _WEB_PAGE.match(block):
                raise self._page_for_data(response, block, login)
            first = False
            yield block
        raise Unavailable("the download was stopped; run the same command again")

    def _count(self, response: requests.Response, **_: Any) -> None:
        with self._lock:
            self.requests += 1

    def _read(self, url: str, asked: Span | None, wanted: Span | None, options: dict[str, Any]) -> Reply:
        start, stop = wanted or (0, None)
        with self.get(url, asked, **options) as response:
            content, place = bytearray(), start if response.status_code == 206 else 0
            for block in self.blocks(response):
                content += block[max(start - place, 0) : None if stop is None else max(stop - place, 0)]
                place += len(block)
                if len(content) > _LARGEST_REPLY:
                    raise DownloadError(f"{host_of(url)} sends far more than was expected; check its address")
                if stop is not None and place > stop:
                    break
        if stop is not None and len(content) < stop - start:
            raise Hiccup("keeps cutting the transfer short")
        if not wanted and _fails_stated_checksum(content, response.headers):
            raise Hiccup("keeps sending bytes that fail their checksum")
        return Reply(bytes(content), response.headers)

    def _exchange(self, url: str) -> str:
        # As bytes, since Requests would send text as Latin-1.
        secret: Any = self.login.username.encode(), self.login.password.encode()
        with _line_faults():
            response = self._session.post(url, auth=secret, timeout=_TIMEOUTS, allow_redirects=False)
        _raise_if_passing(response)
        with suppress(ValueError, LookupError, TypeError):
            if response.status_code == 200 and is_token(token := response.json()["access_token"]):
                return token
        if response.status_code in (401, 403):
            raise _unaccepted_terms() if _TERMS.search(response.content) else self.login.refused()
        raise LoginError(
            f"{host_of(url)} gave no token for the login (HTTP {response.status_code}); make one at "
            f"{ADDRESSES['EARTHDATA']}, and set EARTHDATA_TOKEN"
        )

    def _require_success(self, response: requests.Response, span: Span | None, login: bool) -> None:
        status, host = response.status_code, host_of(response.url)
        if status == 200:
            return
        if status == 206 and span:
            if not response.headers.get("Content-Range", "").startswith(f"bytes {span[0]}-"):
                raise RangesRefused(f"{host} sends other bytes than were asked for")
            return
        _raise_if_passing(response)
        with _line_faults():
            explanation = response.raw.read(_BLOCK, decode_content=True)
        if status in (404, 410):
            raise NotFound(f"{host} does not have it; try again later")
        if login and status in (401, 403) and _TERMS.search(explanation):
            raise _unaccepted_terms()
        if span and status in _NO_RANGES:
            raise RangesRefused(f"{host} refuses to send a part of it")
        if login and status in (401, 403):
            raise self._not_let_in(response)
        raise DownloadError(f"{host} answers HTTP {status}; check its address, or try again later")

    def _not_let_in(self, response: requests.Response) -> Exception:
        if "Authorization" in response.request.headers:
            return self.login.refused()
        return DownloadError(
            f"{host_of(response.url)} asks for a login, and yours goes only to Earthdata's hosts; "
            "if you trust it, name it in DDMVAR_ARCHIVE_URL"
        )

    def _page_for_data(self, response: requests.Response, page: bytes, login: bool) -> Exception:
        sent = f"{host_of(response.url)} sent a web page in place of data"
        if not login:
            return Damaged(f"{sent}; check the network and any proxy, and run the same command again")
        if _TERMS.search(page) and b"password" not in page.lower():
            return _unaccepted_terms()
        return LoginError(f"{sent}, probably to ask for a login; check the one in {self.login.source}")


def _fails_stated_checksum(content: bytearray, headers: Mapping[str, str]) -> bool:
    """Google's storage states one, of the bytes as it stores them."""
    stated = re.search(r"md5=([\w+/=]+)", headers.get("x-goog-hash", ""))
    if not stated or "Content-Encoding" in headers:
        return False
    return base64.b64encode(hashlib.md5(content, usedforsecurity=False).digest()).decode() != stated[1]


def _unaccepted_terms() -> LoginError:
    return LoginError(
        f"the data's terms of use (EULA) have not been accepted; sign in at {ADDRESSES['EARTHDATA']}, accept "
        "them under EULAs, and run the same command again"
    )


def _raise_if_passing(response: requests.Response) -> None:
    if response.status_code in _PASSING:
        wait = None
        with suppress(KeyError, urllib3.exceptions.InvalidHeader):
            wait = urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
        raise Hiccup(f"is busy or down (HTTP {response.status_code})", wait)


@contextmanager
def _line_faults() -> Iterator[None]:
    """In our own words, since the libraries' messages quote signed addresses."""
    try:
        yield
    except requests.exceptions.SSLError:
        raise Unavailable(
            "a secure connection failed; check the clock, the certificates and any proxy"
        ) from None
    except requests.TooManyRedirects:
        raise DownloadError("its link leads round in circles; check the login, and try again later") from None
    except (requests.ConnectionError, requests.Timeout):
        raise Hiccup("cannot be reached") from None
    except (urllib3.exceptions.HTTPError, requests.exceptions.ChunkedEncodingError):
        raise Hiccup("keeps cutting the transfer short") from None
    except (requests.RequestException, ValueError):
        raise DownloadError("its link leads to no web address; tell the service's keepers") from None
