import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from ddmvar.core.jit import inlined, kernel
from ddmvar.core.kernel_cache import fingerprint

SOURCES = {
    "__init__.py": "",
    "constants.py": "import numpy as np\nSCALE = 2.0\nTABLE = np.array([1.0])\nUNUSED = 1\n",
    "helpers.py": (
        "from ddmvar.core.jit import inlined\nfrom . import constants\nfrom .constants import TABLE\n"
        "@inlined\ndef scaled(x):\n    return constants.SCALE * x + TABLE[0]\n"
    ),
    "kernels.py": (
        "from ddmvar.core.jit import kernel\nfrom .helpers import scaled\n"
        "@kernel\ndef run(x):\n    return scaled(x)\n"
    ),
}


@pytest.fixture
def package(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path / "toy"


def start(package, code="print(k.run(10.0), len(k.run.stats.cache_misses))"):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", f"import toy.kernels as k; {code}"],
        cwd=package.parent,
        env=os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def change(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_processes_compile_once_say_so_and_never_serve_a_stale_constant(package):
    outputs = [process.communicate() for process in [start(package), start(package)]]
    assert sorted(out for out, _ in outputs) == ["21.0 0\n", "21.0 1\n"]
    assert sum(err.count("Compiling") for _, err in outputs) == 1

    change(package / "constants.py", "SCALE = 2.0", "SCALE = 3.0")
    assert start(package).communicate()[0] == "31.0 1\n"
    change(package / "constants.py", "UNUSED = 1", "UNUSED = 2")
    assert start(package).communicate() == ("31.0 0\n", "")

    for damaged in (package.parent / "cache").rglob("*.nbi"):
        damaged.write_bytes(b"")
    assert start(package).communicate()[0] == "31.0 1\n"


def test_the_key_follows_helpers_and_tables_in_other_files(package, monkeypatch):
    monkeypatch.syspath_prepend(package.parent)
    from toy import helpers, kernels

    keys = [fingerprint(kernels.run)]
    helpers.TABLE[0] = 5
    keys.append(fingerprint(kernels.run))
    helpers.scaled.py_func.__code__ = (lambda x: x).__code__
    keys.append(fingerprint(kernels.run))
    assert len(set(keys)) == 3
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


@inlined
def ramp(count):
    return np.arange(count) + np.ones(count)


def test_the_users_own_numba_code_is_unaffected():
    assert kernel(lambda count: ramp(count).sum())(4) == 10
    assert gc.isenabled()
    assert numba.njit(lambda count: (ramp(count) + np.ones(count)).sum())(4) == 14
    assert ramp(2).tolist() == [1, 2]
