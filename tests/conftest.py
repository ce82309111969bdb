import logging
import os
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Test processes run side by side, and idle BLAS threads would spin against each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Whichever test first needs a kernel would otherwise find the notice in its output.
logging.getLogger("ddmvar.compiling").disabled = True

_GUARD = Path(__file__).parent / "support" / "loopback"
_SERVICES = ("CMR", "EARTHDATA", "ARCHIVE", "ERA5", "GFS", "NDBC")


def pytest_configure(config):
    """No test, and no process that one starts, can reach a real service or see the developer's login."""
    sys.path.insert(0, str(_GUARD))
    import network_guard

    folder = tempfile.TemporaryDirectory(prefix="ddmvar-guard-")
    config.add_cleanup(folder.cleanup)
    for name in [name for name in os.environ if name.startswith("EARTHDATA_") or "_proxy" in name.lower()]:
        del os.environ[name]  # A proxy on loopback would pass requests on.
    os.environ.update({f"DDMVAR_{service}_URL": "http://127.0.0.1:9" for service in _SERVICES})
    os.environ["no_proxy"] = "*"
    os.environ["NETRC"] = str(Path(folder.name, "netrc"))
    os.environ[network_guard.LOG_VARIABLE] = str(Path(folder.name, "refusals"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_GUARD), os.environ.get("PYTHONPATH")]))
    network_guard.install()


@pytest.fixture(autouse=True)
def refusals():
    """Fails a test that tried another address, even if it caught the error. Gives the file of attempts."""
    log = Path(os.environ["DDMVAR_TEST_REFUSALS"])
    yield log
    if log.exists():
        attempts = log.read_text(encoding="utf-8")
        log.unlink()
        pytest.fail(f"tests may use loopback only, and this one tried:\n{attempts}")


@pytest.fixture(scope="session")
def data():
    """The folder of real and reference files, read in place."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared/data is absent")
    return DATA


@pytest.fixture
def cli(capsys):
    """Run `ddmvar` in this process; gives its exit code, out and err."""
    from ddmvar.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    """A small simulated scene of two cycles. Copy its files before changing them."""
    from scenes import small_scene

    return small_scene(tmp_path_factory.mktemp("scene"))


@pytest.fixture
def services(data, monkeypatch):
    """Stand-ins for the data services, with nothing published yet. Our own waits are cut short."""
    from stand_ins import StandIns

    stand_ins = StandIns(data)
    for name, value in stand_ins.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("ddmvar.download.retries.FIRST_WAIT", 0.001)
    yield stand_ins
    stand_ins.close()
    assert not [
        each.path for each in stand_ins.seen if each.host == "cloud" and "Authorization" in each.headers
    ]
