"""The user's Earthdata login, from where NASA's own tools take it."""

import netrc
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from .errors import LoginError
from .services import ADDRESSES, address

_TOKEN = re.compile(r"[!-~]+")  # A header with anything else is refused with an error that quotes it.


@dataclass(frozen=True)
class Login:
    """A token, or else a name and a password."""

    source: str  # where it was found, for messages
    token: str = field(default="", repr=False)
    username: str = field(default="", repr=False)
    password: str = field(default="", repr=False)

    def refused(self) -> LoginError:
        remedy = "make a new token" if self.token else "check the name and the password"
        return LoginError(
            f"Earthdata refused the login in {self.source}; {remedy} at {ADDRESSES['EARTHDATA']}"
        )


def find_login() -> Login:
    """The environment comes first, and then the netrc file."""
    token, username, password = (
        os.environ.get(f"EARTHDATA_{name}", "") for name in ("TOKEN", "USERNAME", "PASSWORD")
    )
    if token := token.strip():
        if not is_token(token):
            raise LoginError("EARTHDATA_TOKEN holds a space or an odd character; set it to the token alone")
        return Login("EARTHDATA_TOKEN", token)
    if username and password:
        return Login("EARTHDATA_USERNAME and EARTHDATA_PASSWORD", username=username, password=password)
    if login := _from_netrc():
        return login
    raise LoginError(
        "NASA's files need an Earthdata login, and none was found; set EARTHDATA_TOKEN, or "
        f"EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or use ~/.netrc (register at {ADDRESSES['EARTHDATA']})"
    )


def is_token(value: object) -> bool:
    return isinstance(value, str) and bool(_TOKEN.fullmatch(value))


def _from_netrc() -> Login | None:
    path = Path(os.environ.get("NETRC") or Path.home() / ("_netrc" if os.name == "nt" else ".netrc"))
    if not path.expanduser().is_file():
        return None
    try:
        hosts = netrc.netrc(path.expanduser()).hosts
    except (netrc.NetrcParseError, UnicodeError, OSError):  # The parser's message may quote the password.
        raise LoginError(
            f"{path} cannot be read as a netrc file; write 'machine urs.earthdata.nasa.gov login NAME "
            "password WORD' in it"
        ) from None
    # A `default` entry is passed over, since it may be the password for something else.
    for url in (address("EARTHDATA"), ADDRESSES["EARTHDATA"]):
        username, _, password = hosts.get(urlsplit(url).hostname or "", ("", "", ""))
        if username and password:
            return Login(str(path), username=username, password=password)
    return None
