import logging
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Test processes run side by side, and idle BLAS threads would spin against each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Whichever test first needs a kernel would otherwise find the notice in its output.
logging.getLogger("ddmvar.compiling").disabled = True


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
