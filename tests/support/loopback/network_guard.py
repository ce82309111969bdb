"""Keeps a Python process off every address but loopback. The hook runs before the system is asked."""

import functools
import ipaddress
import os
import sys

LOG_VARIABLE = "DDMVAR_TEST_REFUSALS"
"""Names a file that takes a line for each refusal, so that one that is caught and passed over still shows."""

_LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")
_SENDS = ("socket.connect", "socket.sendto", "socket.sendmsg")


class ForbiddenAddress(RuntimeError):
    """Not an OSError, which a client would take for a bad line and try again."""


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host in (None, "", "localhost")
    return address.is_loopback or address.is_unspecified


def _check(event, arguments):
    if event in _LOOKUPS:
        host = arguments[0]
    elif event in _SENDS and isinstance(arguments[1], tuple):  # A Unix socket has a path instead.
        host = arguments[1][0]
    else:
        return
    if not is_local(host):
        with open(os.environ[LOG_VARIABLE], "a", encoding="utf-8") as log:  # noqa: PTH123 - spares an import
            print(event, host, file=log)
        raise ForbiddenAddress(f"tests may use loopback only, not {host}")


@functools.cache  # A worker of pytest-xdist starts with the hook, and then loads conftest.py.
def install():
    sys.addaudithook(_check)
