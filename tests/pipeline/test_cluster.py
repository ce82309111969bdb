"""Real schedulers and worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scenes import assert_same_run, small_scene

import ddmvar
from ddmvar.pipeline import cluster

pytestmark = pytest.mark.skipif(os.name != "posix", reason="kills processes with POSIX signals")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Twenty short cycles, so that tracks cross the edges of stretches and a kill lands in the middle."""
    folder = tmp_path_factory.mktemp("cluster")
    scene = small_scene(folder, region=(-35, 35, 120, 260), spacecraft=(2, 3), track_fraction=0.6)
    (folder / "run.toml").write_text("cycle_minutes = 2\n")
    return scene, folder / "run.toml"


def assimilate(case, output, **options):
    scene, settings = case
    return ddmvar.assimilate(scene.level1, scene.background, output, settings=settings, **options)


@pytest.fixture(scope="module")
def alone(case, tmp_path_factory):
    return assimilate(case, tmp_path_factory.mktemp("alone"))


def test_a_cluster_survives_a_killed_worker(case, alone, tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as local,
        Client(local, set_as_default=False) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]
        reports, killed = [], []

        def kill_one(done, total, note=""):
            reports.append(done)
            if done >= 4 and not killed:
                killed.append(len(list(tmp_path.glob("tracks*"))))
                os.kill(victims[0], signal.SIGKILL)

        run = assimilate(case, tmp_path, scheduler=local.scheduler_address, progress=kill_one)
    assert killed[0] < 20 and reports[-1] == 20
    assert not run.summary["problems"] and run.summary["assimilated"] == alone.summary["assimilated"] > 1000
    assert_same_run(run, alone)


def test_a_killed_run_resumes(case, alone, tmp_path):
    scene, settings = case
    inputs = [*scene.level1, "--background", scene.background, "--config", settings]
    command = [sys.executable, "-m", "ddmvar", "assimilate", *inputs, "-o", tmp_path, "--workers", "2"]
    with subprocess.Popen(command, start_new_session=True) as process:
        deadline = time.monotonic() + 300
        while (
            len(list(tmp_path.glob("tracks*"))) < 3 and process.poll() is None and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    subprocess.run(command, check=True, timeout=600)
    run = ddmvar.open_run(tmp_path)
    assert 3 <= run.summary["resumed_cycles"] < 20 and not list(tmp_path.glob(".*"))
    assert_same_run(run, alone)


def test_stretches_stay_consecutive_and_outlive_their_workers():
    stretches, done = cluster.Stretches(list(range(40))), {"a": [], "b": [], "c": []}
    for turn in range(40):
        alive = ["a", "b"] if turn < 5 else ["a", "c"]
        for worker, cycle in stretches.next_cycles(alive if turn % 3 else alive[1:], alive).items():
            done[worker].append(cycle)
    assert sorted(sum(done.values(), [])) == list(range(40)) and not stretches  # noqa: RUF017
    assert done["b"] == list(range(5)) and done["c"][:15] == list(range(5, 20))


def test_an_absent_scheduler_and_data_in_memory_are_refused(case, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ddmvar.InputError, match="no Dask scheduler answers"):
            assimilate(case, tmp_path, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    with pytest.raises(ddmvar.InputError, match="give paths"):
        ddmvar.assimilate(case[0].level1, xr.load_dataset(case[0].background), tmp_path, workers=2)
    assert not list(tmp_path.iterdir())
