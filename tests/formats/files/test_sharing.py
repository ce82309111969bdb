"""Ordinary notebook use. The cases that would crash the interpreter run in a process of their own."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import netCDF4
import numpy as np
import xarray as xr

from ddmvar.formats.files.containers import NETCDF_LOCK, load_dataset, open_dataset, open_netcdf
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


def test_xarray_in_another_thread_waits_for_the_lock(tmp_path):
    with xr.open_dataset(with_strings(tmp_path / "a.nc")) as users, ThreadPoolExecutor(1) as pool:
        with NETCDF_LOCK:
            read = pool.submit(lambda: users.u10.values)
            assert wait([read], timeout=0.3).not_done
        assert read.result(timeout=60).tolist() == [4, 5, 6]


def test_our_handle_shares_no_hdf5_state_with_the_user_s(tmp_path):
    """HDF5 refuses to open a file to write while it knows of a handle that reads it."""
    path = with_strings(tmp_path / "a.nc")
    with netCDF4.Dataset(path):
        ours = open_netcdf(path)
    with ours:
        netCDF4.Dataset(path, "a").close()
        assert ours["u10"][:].tolist() == [4, 5, 6]


def test_the_shared_file_that_crashed(data):
    script = (
        "import sys, xarray as xr, ddmvar; users = xr.open_dataset(sys.argv[1]); repr(users); "
        "print(ddmvar.background(sys.argv[1], '2021-01-21T01:00').u10.mean().item())"
    )
    command = [sys.executable, "-c", script, data / "faults/newcds_open_twice.nc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stdout.strip()) == (0, "5.0"), done.stderr


THREADED_RUNS = """
import sys, dask, ddmvar

def speeds(_):
    tracks = ddmvar.assimilate(sys.argv[1], background=sys.argv[2]).tracks
    return tracks.analysis_speed.fillna(0).values.tolist()

first, *others = dask.compute(*map(dask.delayed(speeds), range(4)), scheduler="threads", num_workers=2)
print(len(first), max(first) > 0, others == [first] * 3)
"""


def test_whole_runs_in_dask_threads_agree(data):
    files = [data / "faults" / name for name in ("l1_small.nc", "l1_background.nc")]
    done = subprocess.run(
        [sys.executable, "-c", THREADED_RUNS, *files], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout.split()) == (0, ["160", "True", "True"]), done.stderr
