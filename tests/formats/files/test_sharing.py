"""Ordinary notebook use that crashed the interpreter, so each case runs in a process of its own."""

import os
import pickle
import subprocess
import sys

import numpy as np
import xarray as xr

from ddmvar.formats.files.containers import NETCDF_LOCK, load_dataset, open_dataset
from ddmvar.formats.files.inputs import values_of

SCRIPT = """
import sys
from concurrent.futures import ThreadPoolExecutor
import xarray as xr
from ddmvar.formats.files.containers import reading_netcdf

def read(_):
    with reading_netcdf(sys.argv[1]) as file:
        return file["u10"][:].mean()

users = xr.open_dataset(sys.argv[1])
users.expver.load()
with ThreadPoolExecutor(4) as pool:
    print(*set(pool.map(read, range(40))))
print(users.expver.values[0], xr.load_dataset(sys.argv[1]).expver.values[0])
"""


def with_strings(path):
    expver = np.array(["0001"] * 3, object)
    xr.Dataset({"u10": ("time", [4.0, 5, 6])}, {"expver": ("time", expver)}).to_netcdf(path)
    return path


def test_a_file_open_in_xarray_is_read_from_several_threads(tmp_path):
    command = [sys.executable, "-c", SCRIPT, with_strings(tmp_path / "a.nc")]
    poisoned = os.environ | {"MALLOC_PERTURB_": "165"}  # so that any use of freed memory shows
    done = subprocess.run(command, env=poisoned, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stdout.split()) == (0, ["5.0", "0001", "0001"]), done.stderr


def test_a_lazy_result_pickles_and_is_read_under_the_lock_even_through_dask(tmp_path):
    path = with_strings(tmp_path / "a.nc")
    with open_dataset(path) as lazy, pickle.loads(pickle.dumps(lazy)) as copy, NETCDF_LOCK:
        assert (
            values_of(copy.chunk(time=1).u10).tolist() == load_dataset(path).u10.values.tolist() == [4, 5, 6]
        )
    assert pickle.loads(pickle.dumps(NETCDF_LOCK)) is NETCDF_LOCK
