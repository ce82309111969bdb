"""Runs on clusters' file systems, beside other programs, under Dask, and with inputs deleted after use."""

import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scenes import assert_same_run

import ddmvar
from ddmvar.formats.level1.reader import GranuleReader
from ddmvar.formats.products import folder_lock
from ddmvar.formats.products.run_folder import cycle_files

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX locks and signals")

OPTIONS = {"operator": "physics", "grid_step": 0.25}
LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
CLUSTER_NODE = """
#include <errno.h>
#include <stdlib.h>
#include <string.h>
int flock(int file, int operation) { errno = atoi(getenv("LOCK_ERROR")); return -1; }
int gethostname(char *name, size_t size) { strncpy(name, getenv("NODE"), size); return 0; }
"""
# netCDF is loaded first, as in a notebook, so that nothing can turn its locking off.
SCRIPT = """
import os, sys, netCDF4, ddmvar
from ddmvar.formats.products import folder_lock
folder_lock.LEASE_SECONDS = 1
def progress(done, total, note=""):
    if done == 1 and os.environ["NODE"] == "doomed":
        os.kill(os.getpid(), 9)
output, background, *level1 = sys.argv[1:]
run = ddmvar.assimilate(level1, background, output, operator="physics", grid_step=0.25, progress=progress)
model = ddmvar.forward(level1[1], background, output + ".nc", operator="physics", grid_step=0.25)
assert run.tracks.qc.load().size and model.power_analog.notnull().any() and not run.summary["problems"]
"""


def assimilate(level1, background, output=None, **options):
    return ddmvar.assimilate(level1, background, output, **OPTIONS | options)


@pytest.fixture(scope="module")
def clean(scene):
    return assimilate(scene.level1, scene.background)


@pytest.fixture(scope="module")
def on_a_node(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs a C compiler and LD_PRELOAD")
    library = tmp_path_factory.mktemp("node") / "node.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=CLUSTER_NODE.encode(), check=True
    )

    def python(*arguments, error, node="first"):
        environment = os.environ | {"LD_PRELOAD": str(library), "LOCK_ERROR": str(error), "NODE": node}
        environment.pop("HDF5_USE_FILE_LOCKING", None)
        return subprocess.run([sys.executable, *arguments], env=environment, check=False).returncode

    return python


def test_the_command_needs_no_locks(scene, clean, on_a_node, tmp_path):
    (tmp_path / "run.toml").write_text('operator = "physics"\ngrid_step = 0.25\n')
    inputs = *scene.level1, "--background", scene.background, "--config", tmp_path / "run.toml"
    assert (
        on_a_node("-m", "ddmvar", "assimilate", *inputs, "-o", tmp_path / "run", "--workers=2", error=524)
        == 0
    )
    assert_same_run(ddmvar.open_run(tmp_path / "run"), clean)


def test_without_locks_a_killed_run_is_continued_on_another_node(scene, clean, on_a_node, tmp_path):
    arguments = "-c", SCRIPT, tmp_path / "run", scene.background, *scene.level1
    assert on_a_node(*arguments, error=errno.ENOSYS, node="doomed") == -9
    assert on_a_node(*arguments, error=errno.ENOLCK) == 0
    run = ddmvar.open_run(tmp_path / "run")
    assert run.summary["resumed_cycles"] == 1 and not list(run.folder.glob(".*"))
    assert_same_run(run, clean)


def test_without_locks_a_live_run_still_keeps_others_out(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(folder_lock, "LEASE_SECONDS", 2)
    with (
        folder_lock.locked(tmp_path),
        pytest.raises(ddmvar.InputError, match=r"another run is writing.*delete .*\.ddmvar\.lease"),
        folder_lock.locked(tmp_path),
    ):
        pass
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_being_written_is_not_called_damaged(scene, tmp_path):
    path = shutil.copy(scene.background, tmp_path)
    holder = (
        "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    )
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_USE_FILE_LOCKING"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, path], env=environment, **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(ddmvar.InputError, match="is open for writing in another program"):
            assimilate(scene.level1, path)


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EMFILE, errno.EIO])
def test_nor_is_one_that_the_system_fails_to_deliver(scene, monkeypatch, code):
    def failing(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(GranuleReader, "records", failing)
    problems = assimilate(scene.level1[1], scene.background).summary["problems"]
    assert os.strerror(code) in problems[0] and "damaged" not in problems[0]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in cycle_files(folder)}


@pytest.mark.parametrize("opened", [str, xr.load_dataset])
def test_a_finished_cycle_keeps_the_ddms_of_a_deleted_file(scene, clean, tmp_path, opened):
    paths, folder = [shutil.copy(path, tmp_path) for path in scene.level1], tmp_path / "run"
    assimilate(list(map(opened, paths)), scene.background, folder)
    before, others = stamps(folder), [opened(path) for path in paths[::2]]
    left_out = assimilate(others, scene.background, shutil.copytree(folder, tmp_path / "other")).summary
    assert left_out["assimilated"] < clean.summary["assimilated"] and left_out["redone"]
    os.remove(paths[1])  # noqa: PTH107
    assert not any(
        "deleted" in each for each in assimilate(others, scene.background, folder).summary["warnings"]
    )
    run = assimilate(others, scene.background, folder, scatterometer=scene.scatterometer, region=None)
    assert any("was added, since they would lose" in each for each in run.summary["warnings"])
    assert stamps(folder) == before and run.summary["assimilated"] == clean.summary["assimilated"]


def test_nor_does_a_long_cycle_lose_those_of_a_deleted_background(scene, tmp_path):
    winds = xr.load_dataset(scene.background)[["u10", "v10"]]
    time, folder = winds.u10.dims[0], tmp_path / "winds"
    folder.mkdir()
    for hour in range(3):
        field = winds.isel({time: [0]}).assign_coords({time: [np.datetime64(f"2021-01-21T0{hour}", "ns")]})
        field.to_netcdf(folder / f"{hour}.nc")
    first = assimilate(scene.level1, folder, tmp_path / "run", cycle_minutes=120).summary["assimilated"]
    (folder / "2.nc").unlink()
    assert (
        assimilate(scene.level1, folder, tmp_path / "run", cycle_minutes=120).summary["assimilated"]
        == first
        > 0
    )


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_lazy_dataset_stays_lazy_and_an_edit_of_it_is_seen(scene, tmp_path, chunks):
    path = shutil.copy(scene.level1[1], tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("wide", 40_000)
        file.createVariable("raw_counts", "f4", ("sample", "wide"), compression="zlib")
    assimilate(path, scene.background)  # Loads the kernels, which would count below.
    with xr.open_dataset(path, chunks=chunks) as lazy:
        tracemalloc.start()
        assimilate(lazy, scene.background, tmp_path / "run")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < lazy.raw_counts.nbytes / 4 and not lazy.power_analog.variable._in_memory
        assert assimilate(lazy, scene.background, tmp_path / "run").summary["resumed_cycles"] == 2
        edited = lazy.assign(power_analog=lazy.power_analog * 1.1)
        assert assimilate(edited, scene.background, tmp_path / "run").summary["resumed_cycles"] == 0


@pytest.mark.parametrize("processes", [False, True])
def test_clients_clusters_and_what_they_persist(scene, clean, tmp_path, processes):
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=processes, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        level1 = [xr.open_dataset(path, chunks={}).persist() for path in scene.level1[1:2]]
        level1 += [xr.open_dataset(path, chunks={}) for path in scene.level1[::2]]
        winds = xr.open_dataset(scene.background, chunks={}).persist()
        run = assimilate(level1, winds.assign(u10=winds.u10.copy(data=winds.u10.data * 1)), tmp_path)
        runs = [
            run,
            *(assimilate(scene.level1, scene.background, scheduler=each) for each in (client, cluster)),
        ]
        assert client.submit(abs, -1).result() == 1
    for run in runs:
        assert_same_run(run, clean)
    for scheduler, cause in ((client, "closed"), ("threads", "give workers"), (2, "no scheduler")):
        with pytest.raises(ddmvar.InputError, match=cause):
            assimilate(scene.level1, scene.background, scheduler=scheduler)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_workers_within_a_pool_are_refused_with_a_way_out(scene):
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(ddmvar.InputError, match="workers=1"),
    ):
        pool.apply(ddmvar.assimilate, (scene.level1, scene.background), OPTIONS | {"workers": 2})
