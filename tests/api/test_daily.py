"""`daily` against the stand-ins. The scene's tracks run through midnight, and every night repeats them."""

import json
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from repeated_days import publish_repeated_hours, publish_shifted
from stand_ins import Answer

import ddmvar
from ddmvar.formats.products.run_folder import locked
from ddmvar.formats.products.stored_cycle import StoredCycle

REGION = (15, 27, 158, 172)
DATES = [f"2021-01-{day}" for day in range(21, 27)]
# From the evening of the first date to the morning of the fourth, so that two days are cheap.
START, END = f"{DATES[0]}T22:00", f"{DATES[3]}T02:00"
CHOICES = {"region": REGION, "cycle_minutes": 120, "grid_step": 0.5}
SHORT = START, f"{DATES[1]}T02:00"  # one cycle on either side of a midnight


@pytest.fixture(scope="module")
def night(scene, tmp_path_factory):
    """The scene moved to the first midnight, and cut there into the granules of two days."""
    folder, granules = tmp_path_factory.mktemp("night"), []
    spans = {"20210121-233740-e20210121-235959": False, "20210122-000000-e20210122-001739": True}
    for path in scene.level1[1:]:
        whole = xr.load_dataset(path, decode_cf=False)
        seconds = whole.ddm_timestamp_utc
        seconds.attrs["units"] = "seconds since 2021-01-21 23:37:40.5"  # Midnight then cuts a good track.
        for span, after in spans.items():
            if after and path.name.startswith("cyg04"):  # It has left the region.
                continue
            granules.append(folder / f"{path.name[:5]}.ddmi.s{span}.l1.power-brcs.a21.d21.nc")
            whole.isel(sample=(seconds.values >= 1340) == after).to_netcdf(granules[-1])
    winds = xr.load_dataset(scene.background).isel(valid_time=2, drop=True)[["u10", "v10"]]
    hours = np.datetime64(DATES[0], "ns") + np.arange(24) * np.timedelta64(1, "h")
    factor = xr.DataArray(1 + 0.05 * np.sin(np.arange(24.0)), {"time": hours})
    return SimpleNamespace(
        granules=granules, fields=(factor * winds).astype("f4"), orbit=scene.scatterometer[0]
    )


@pytest.fixture
def archive(services, night, tmp_path):
    """Four nights of Level 1, and their background."""
    services.granules, services.page_size = {}, 100
    for days in range(4):
        services.granules |= publish_shifted(services, night.granules, days)
    publish_repeated_hours(services, night.fields, tmp_path / "store", 5)
    return services


@pytest.fixture(scope="module")
def made():
    return {}


@pytest.fixture
def fresh(archive, made, tmp_path_factory):
    """One `assimilate` of all the files, made once."""
    if not made:
        folder = tmp_path_factory.mktemp("fresh")
        ddmvar.fetch(
            f"{DATES[0]}T21:00", f"{DATES[3]}T03:00", folder, only=["level1", "background"], whole=True
        )
        made["inputs"] = folder / "level1", folder / "background"
        made["run"] = ddmvar.assimilate(*made["inputs"], folder / "run", start=START, end=END, **CHOICES)
        archive.seen.clear()
    return made["run"]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


def daily(folder, start=START, end=END, **changes):
    return ddmvar.daily(start, end, folder, **CHOICES | {"whole": True} | changes)


def words(folder, start=START, end=END):
    (settings := folder.with_name("coarse.toml")).write_text("grid_step = 0.5")
    period = "--start", start, "--end", end, "--region", ",".join(map(str, REGION))
    return ["daily", *period, "--cycle", "2h", "--whole", "--config", str(settings), "-o", str(folder)]


def assert_as_fresh(run, fresh):
    """Every cycle that the run has, to the last bit."""
    expected = {cycle.centre: cycle for cycle in fresh.cycles}
    names = "qc", "track", "track_scale", "analysis_u10", "analysis_v10", "analysis_speed_error"
    for cycle in run.cycles:
        pair = cycle, expected[cycle.centre]
        np.testing.assert_equal(*(each.columns(*names, assimilated=False) for each in pair))
        np.testing.assert_equal(*(each.fields().winds for each in pair))


def inputs_in(folder):
    return sorted(path for path in (folder / "inputs").rglob("*") if path.is_file())


def fetched_granules(archive):
    """The starts of those that were asked for since the last call, as day and hour."""
    found = {each.path.split(".s202101")[1][:5] for each in archive.asked("/signed/cyg")}
    archive.seen.clear()
    return sorted(found)


def contents(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


def test_it_equals_one_analysis_of_all_files_and_holds_three_days(archive, fresh, folder, cli, monkeypatch):
    held, opened, open_cycle = set(), [], StoredCycle.open
    monkeypatch.setattr(StoredCycle, "open", lambda *given: opened.append(given) or open_cycle(*given))
    archive.fail("", lambda right: held.add(len(list(folder.glob("inputs/*")))) or right, 10**6)
    run = daily(folder, workers=2, whole=False)
    assert max(held) == 3 and not (folder / "inputs").exists()
    assert len(opened) == 26 + 3  # each for the summary, and a neighbour for each later day
    assert_as_fresh(run, fresh)
    tracks = [set(cycle.columns("track")["track"]) for cycle in run.cycles[:2]]
    assert tracks[0] & tracks[1], "a track runs through midnight"
    for key in ("cycles", "assimilated", "yields", "innovations", "storms", "problems"):
        assert run.summary[key] == fresh.summary[key]
    assert run.summary["days"] == {"finished": DATES[:4], "provisional": [], "unfinished": []}
    whole = ddmvar.open_run(folder)
    assert whole.analysis.sizes == fresh.analysis.sizes and whole.tracks.settings == fresh.tracks.settings
    assert not any(each.problem for each in ddmvar.inspect([folder, folder / "days.json"]))

    before = contents(folder)
    archive.seen.clear()
    monkeypatch.delenv("EARTHDATA_TOKEN")
    again = cli(*words(folder))
    assert again.code == 0 and again.out.startswith("Nothing is left to do") and "4 finished" in again.out
    assert contents(folder) == before and not archive.seen


KILLER = """
import os, pkgutil, signal, sys
from ddmvar.cli.main import main

place, name, mark = sys.argv[1:4]
owner = pkgutil.resolve_name(place)
original = getattr(owner, name)

def dying(*given, **named):
    if mark in repr((given, named, getattr(given[0], "__dict__", None))):
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*given, **named)

setattr(owner, name, dying)
main(sys.argv[4:])
"""


def test_it_goes_on_after_being_killed_at_any_step(archive, fresh, folder):
    kills = [
        ("ddmvar.download.remote_file", "mismatch", "s20210122-23"),  # in a download
        ("ddmvar.pipeline.cycle_output", "write_tracks", "20210122T2300"),  # between a cycle's two files
        ("ddmvar.download.ledger:Ledger", "discard", "2021-01-21/background"),  # with half of a day deleted
        ("ddmvar.download.ledger:Ledger", "record", "era5_winds_20210124T03"),  # with a file not yet recorded
    ]
    for kill in kills:
        done = subprocess.run([sys.executable, "-c", KILLER, *kill, *words(folder)], capture_output=True)
        assert done.returncode == -signal.SIGKILL, done.stderr
        assert len(list(folder.glob("inputs/*"))) <= 3 and not (folder / "summary.json").exists()
    archive.seen.clear()
    run = daily(folder)
    assert run.worked_on == tuple(DATES[2:4]) and not fetched_granules(archive)
    assert_as_fresh(run, fresh)
    assert run.summary["cycles"] == 26 and not run.summary["problems"]
    assert not (folder / "inputs").exists() and not list(folder.glob(".*"))

    (folder / "summary.json").unlink()  # as after a kill that followed the last day
    assert daily(folder).summary["assimilated"] == fresh.summary["assimilated"] and not archive.seen


def test_a_period_is_extended_both_ways_with_only_the_edges_of_finished_days(archive, fresh, folder):
    daily(folder, DATES[1], f"{DATES[1]}T02:00")
    assert fetched_granules(archive) == ["21-23", "22-00"]
    assert daily(folder, DATES[1], DATES[2]).worked_on == (DATES[1],)
    before = {path: each for path, each in contents(folder).items() if path.suffix == ".nc"}
    archive.seen.clear()
    run = daily(folder, START, f"{DATES[2]}T02:00")
    assert run.worked_on == (DATES[0], DATES[2]) and run.summary["cycles"] == 14
    assert not archive.asked(r"wind/(7[7-9]|8\d|9[0-3])\.") and before.items() <= contents(folder).items()
    assert_as_fresh(run, fresh)


@pytest.mark.parametrize("fault", ["download", "background", "unreadable", "cycle"])
def test_a_day_with_a_problem_is_reported_and_mended(archive, fresh, folder, cli, monkeypatch, fault):
    name = next(name for name in archive.granules if name.startswith("cyg03.ddmi.s20210122-00"))
    with monkeypatch.context() as patch:
        if fault == "download":
            archive.fail(name, Answer(404), 10**6)
        elif fault == "background":
            archive.fail(r"u_component_of_wind/73\.", Answer(404), 10**6)
        elif fault == "unreadable":
            content = archive.granules[name][:]
            patch.setitem(archive.files, f"/signed/{name}", content.replace(b"prn_code", b"prn_cod_"))
        else:
            patch.setattr("ddmvar.pipeline.execution.write_cycle", lambda *_: 1 / 0)
        failed = cli(*words(folder, *SHORT))
    summary = ddmvar.open_run(folder).summary
    assert (
        failed.code == 1
        and f"error: {DATES[1]}: " in failed.err
        and summary["days"]["unfinished"] == DATES[:2]
    )
    archive.faults.clear()
    if fault == "unreadable":  # The archive publishes it again.
        records = archive.records["CYGNSS_L1_V2.1"]
        records[:] = [each for each in records if name not in json.dumps(each)]
        (path := folder.with_name(name)).write_bytes(content)
        archive.publish_level1(path)
    assert cli(*words(folder, *SHORT)).code == 0 and not inputs_in(folder)
    run = ddmvar.open_run(folder)
    assert len(run.cycles) == 2
    assert_as_fresh(run, fresh)


def test_a_failure_neither_stops_the_later_days_nor_keeps_its_inputs(archive, fresh, folder):
    archive.fail("s20210121", Answer(404), 10**6)
    end = f"{DATES[2]}T02:00"
    run = daily(folder, end=end)
    assert run.summary["days"] == {"finished": DATES[2:3], "provisional": [], "unfinished": DATES[:2]}
    assert run.summary["cycles"] == 13 and not inputs_in(folder)  # The first is not made as an empty cycle.
    archive.faults.clear()
    archive.seen.clear()
    run = daily(folder, end=end)
    assert fetched_granules(archive) == ["21-23", "22-00", "22-23", "23-00"] and not run.summary["problems"]
    assert_as_fresh(run, fresh)


def test_it_gives_up_after_three_days_without_a_service(archive, folder):
    archive.fail("/search", Answer(503), 10**6)
    run = daily(folder)
    assert run.worked_on == tuple(DATES[:3]) and run.summary["days"]["unfinished"] == DATES[:4]
    assert f"those from {DATES[3]} were not tried" in run.summary["problems"][-1] and not archive.asked(
        "era5"
    )


def test_a_lost_cycle_is_made_again(archive, fresh, folder):
    daily(folder, *SHORT, grids=False)
    assert daily(folder, *SHORT).summary["redone"] and len(list(folder.glob("analysis*"))) == 2
    (folder / "tracks_20210122T0100.nc").write_bytes(b"damaged")
    run = daily(folder, *SHORT)
    assert run.worked_on == (DATES[1],) and len(run.cycles) == 2
    assert_as_fresh(run, fresh)
    (folder / "days.json").write_text("{")
    run = daily(folder, *SHORT)
    assert run.worked_on == tuple(DATES[:2]) == tuple(run.summary["days"]["finished"])


@pytest.mark.parametrize("recent", [False, True])
def test_a_day_without_data_is_taken_up_when_it_arrives(archive, fresh, folder, monkeypatch, recent):
    def set_date(date):
        monkeypatch.setattr("ddmvar.download.orders.now", lambda: np.datetime64(date, "ns"))

    set_date("2021-01-25" if recent else "2022-01-01")
    published = archive.records["CYGNSS_L1_V2.1"]
    archive.records["CYGNSS_L1_V2.1"] = [each for each in published if "s20210121" in json.dumps(each)]
    summary = daily(folder, *SHORT).summary
    if recent:
        assert summary["days"] == {"finished": [], "provisional": DATES[:1], "unfinished": DATES[1:2]}
        assert "not yet published" in summary["problems"][0] and summary["cycles"] == 1
    else:
        assert (
            summary["days"]["provisional"] == DATES[:2] and summary["cycles"] == 2 and not summary["problems"]
        )
        assert any("no Level 1 is published" in each for each in summary["warnings"])
    archive.seen.clear()
    assert DATES[0] not in daily(folder, *SHORT).worked_on

    archive.records["CYGNSS_L1_V2.1"] = published
    run = daily(folder, *SHORT)
    assert run.worked_on == tuple(DATES[:2]) and len(run.summary["days"]["provisional"]) == 2 * recent
    assert_as_fresh(run, fresh)
    set_date("2022-01-01")
    archive.seen.clear()
    assert daily(folder, *SHORT).summary["days"]["finished"] == DATES[:2] and not fetched_granules(archive)


def test_one_cluster_serves_all_days(archive, fresh, folder):
    from distributed import LocalCluster

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        run = daily(folder, *SHORT, scheduler=cluster)
    assert run.summary["days"]["finished"] == DATES[:2]
    assert_as_fresh(run, fresh)


def test_days_without_any_file_are_the_background(archive, folder):
    run = daily(folder, f"{DATES[4]}T12:00", f"{DATES[4]}T14:00")
    assert not run.summary["problems"] and run.summary["cycles"] == 1
    assert float(abs(run.analysis.u10_increment).max()) == 0 < float(abs(run.analysis.u10).max())


def test_an_orbit_through_midnight_serves_both_days(archive, night, folder, tmp_path):
    orbit = shutil.copy(night.orbit, tmp_path)
    with netCDF4.Dataset(orbit, "r+") as file:
        middle = netCDF4.date2num(np.datetime64(DATES[1], "s").item(), file["time"].units)
        file["time"][:] = file["time"][:] - int(file["time"][:].mean()) + middle
    archive.publish(
        "ASCATB-L2-25km", tmp_path / night.orbit.name, f"{DATES[0]}T23:50:00", f"{DATES[1]}T00:10:00"
    )
    run = daily(folder, *SHORT, scatterometer=True, keep_inputs=True)
    assert all(cycle.used_scatterometer for cycle in run.cycles)
    inputs = folder / "inputs/*/level1/*.nc", folder / "inputs/*/background/*.nc"
    assert_as_fresh(
        run, ddmvar.assimilate(*inputs, scatterometer=orbit, start=SHORT[0], end=SHORT[1], **CHOICES)
    )
    kept = inputs_in(folder)
    assert not daily(folder, *SHORT, scatterometer=True).worked_on and inputs_in(folder) == kept


def test_only_its_own_downloads_are_deleted(archive, folder):
    level1 = folder / "inputs" / DATES[0] / "level1"
    level1.mkdir(parents=True)
    name = next(name for name in archive.granules if "s20210121" in name)
    own = {
        level1 / name: archive.granules[name][:],
        level1 / "notes.txt": b"mine",
        folder / "inputs/a.nc": b"x",
    }
    for path, content in own.items():
        path.write_bytes(content)

    def replace_an_hour(done, total, note=""):
        if note == f"1 of 1 cycles of {DATES[1]}":
            (path := min(folder.glob("inputs/*/background/*.nc"))).write_bytes(b"edited")
            own[path] = b"edited"

    run = daily(folder, *SHORT, progress=replace_an_hour)
    assert len(own) == 4 and not run.summary["problems"] and not archive.asked(name)
    assert {path: path.read_bytes() for path in inputs_in(folder) if path.name != ".fetch.json"} == own


def test_refusals_come_before_any_request(archive, fresh, folder, cli, monkeypatch, tmp_path):
    daily(folder, *SHORT)
    before = contents(folder)
    archive.seen.clear()
    for changes, reason in [
        ({"cycle_minutes": 60}, "cycle_minutes was 120, not 60"),
        ({"region": (15, 27, 158, 170)}, "region was"),
        ({"preset": "joint"}, "another method"),
        ({"background": "gfs"}, "background was 'era5', not 'gfs'"),
        ({"scatterometer": True}, "scatterometer was False"),
        ({"level1_version": "3.1"}, "level1_version was"),
        ({"scatterometer": "orbits/"}, "True or False"),
        ({"workers": 0}, "--workers"),
    ]:
        with pytest.raises(ddmvar.InputError, match=reason):
            daily(folder, **changes)
    with pytest.raises(ddmvar.InputError, match="did not make"):
        daily(fresh.folder)
    with locked(folder):
        assert "another run is writing" in cli(*words(folder)).err
    monkeypatch.delenv("EARTHDATA_TOKEN")
    for output in (folder, tmp_path / "new"):
        result = cli(*words(output))
        assert result.code == 1 and len(result.err.splitlines()) == 1 and "Earthdata login" in result.err
    assert contents(folder) == before and not archive.seen and not (tmp_path / "new").exists()

    record = json.loads((folder / "days.json").read_text())
    (folder / "days.json").write_text(json.dumps(record | {"ddmvar_format_version": 2}))
    assert "upgrade ddmvar" in cli(*words(folder)).err
