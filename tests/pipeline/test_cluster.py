"""Real schedulers and worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scenes import assert_same_run, small_scene

import ddmvar
from ddmvar.pipeline import cluster, execution
from ddmvar.pipeline.stretches import Stretches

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


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="the fault reaches the workers through a fork")
def test_local_workers_that_die_cost_only_a_cycle_that_kills_twice(case, alone, tmp_path, monkeypatch):
    write, marker, output = execution.write_cycle, tmp_path / "died", tmp_path / "out"

    def dying(plan, method, cycle, *others):
        minute = cycle.centre.astype("datetime64[m]").item().minute
        if minute == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return os._exit(1) if minute == 31 else write(plan, method, cycle, *others)

    with monkeypatch.context() as patch:
        patch.setattr(execution, "write_cycle", dying)
        assert assimilate(case, output, workers=2).summary["failed_cycles"] == ["2021-01-21T01:31"]
    run = assimilate(case, output)
    assert marker.exists() and run.summary["resumed_cycles"] == 19
    xr.testing.assert_equal(run.tracks, alone.tracks)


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
        with pytest.raises(ddmvar.InputError, match="another run is writing"):
            process.send_signal(signal.SIGSTOP)
            assimilate(case, tmp_path)
        workers = psutil.Process(process.pid).children()
        process.kill()
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert workers and not any(map(is_alive, workers))
    run = assimilate(case, tmp_path, workers=2)
    assert 3 <= run.summary["resumed_cycles"] < 20 and not list(tmp_path.glob(".*"))
    assert_same_run(run, alone)


def test_stretches_stay_consecutive_and_outlive_their_workers():
    stretches, done = Stretches(list(range(40))), {"a": [], "b": [], "c": []}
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
