"""The guard is tried with audit events alone, which open no socket and look up no name."""

import socket
import subprocess
import sys

import pytest
from network_guard import ForbiddenAddress

EVENTS = [
    ("socket.connect", None, ("192.0.2.1", 443)),
    ("socket.connect", None, ("2001:db8::1", 443, 0, 0)),
    ("socket.sendto", None, ("192.0.2.1", 53)),
    ("socket.getaddrinfo", "service.invalid", 443, 0, 0, 0),
    ("socket.gethostbyname", "127.0.0.1.invalid"),
]


@pytest.mark.parametrize("event", EVENTS, ids=str)
def test_another_address_is_refused_and_noted(event, refusals):
    with pytest.raises(ForbiddenAddress):
        sys.audit(*event)
    assert event[0] in refusals.read_text()
    refusals.unlink()


def test_a_process_that_a_test_starts_is_guarded(refusals):
    program = f"import sys; sys.audit(*{EVENTS[0]})"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "ForbiddenAddress" in done.stderr and "192.0.2.1" in refusals.read_text()
    refusals.unlink()


def test_a_real_connection_passes_through_the_guard(monkeypatch):
    seen = []
    monkeypatch.setattr("network_guard.is_local", lambda host: seen.append(host) or True)
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
        assert seen == ["127.0.0.1", "127.0.0.1"]  # the look-up, and the connection
