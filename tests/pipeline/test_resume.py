"""A folder that grows and heals ends as a fresh run would, and its unaffected cycles are left alone."""

import gc
import itertools
import json
import os
import shutil
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from level2_files import write_track
from scenes import REGION, assert_same_run

import ddmvar
from ddmvar.assimilation import presets
from ddmvar.formats.level1.reader import GranuleReader
from ddmvar.formats.products.run_folder import cycle_files, locked
from ddmvar.pipeline import cycle_output

# With a region, planning reads no records, so an injected read error always falls on a cycle.
OPTIONS = {"operator": "physics", "cycle_minutes": 5, "grid_step": 0.25, "region": REGION}
MIDDLE, LATE = "2021-01-21T01:20", np.datetime64("2021-01-21T01:30")


@pytest.fixture(scope="module")
def inputs(scene, tmp_path_factory):
    """The scene with the last ten minutes of every spacecraft in files of their own."""
    folder, early, late = tmp_path_factory.mktemp("inputs"), [], []
    for number, path in enumerate(scene.level1):
        granule = xr.load_dataset(path, decode_cf=False)
        cut = int(np.searchsorted(xr.load_dataset(path).ddm_timestamp_utc.values, LATE))
        for paths, name, samples in ((early, "early", slice(cut)), (late, "late", slice(cut, None))):
            paths.append(folder / f"{name}{number}.nc")
            granule.isel(sample=samples).to_netcdf(paths[-1])
    return SimpleNamespace(early=early, late=late, level1=early + late, background=scene.background)


def assimilate(inputs, output, level1=None, background=None, **options):
    return ddmvar.assimilate(
        level1 or inputs.level1, background or inputs.background, output, **OPTIONS | options
    )


@pytest.fixture(scope="module")
def fresh(inputs, tmp_path_factory):
    return assimilate(inputs, tmp_path_factory.mktemp("fresh"))


@pytest.fixture
def folder(fresh, tmp_path):
    return shutil.copytree(fresh.folder, tmp_path / "run")


def written(folder):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in cycle_files(folder)}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fail_once(patch, owner, name, error, call=1):
    calls, original = itertools.count(1), getattr(owner, name)

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return original(*arguments)

    patch.setattr(owner, name, failing)


@pytest.mark.parametrize(
    "events", list(itertools.permutations(["extended", "late file", "read error", "killed"]))[::5]
)
def test_any_history_ends_with_the_winds_of_a_fresh_run(inputs, fresh, tmp_path, events):
    """A mishap befalls the next call that has work to do."""
    given, mishaps = {"level1": inputs.level1[1:], "end": MIDDLE}, []

    def call():
        with pytest.MonkeyPatch.context() as patch:
            if "read error" in mishaps:
                fail_once(patch, GranuleReader, "records", OSError("Input/output error"), call=2)
            if "killed" in mishaps:  # between a cycle's grids and its tracks
                fail_once(patch, cycle_output, "write_tracks", KeyboardInterrupt(), call=2)
                with pytest.raises(KeyboardInterrupt):
                    assimilate(inputs, tmp_path, **given)
            else:
                assert bool(assimilate(inputs, tmp_path, **given).summary["problems"]) == bool(mishaps)
        mishaps.clear()

    for event in (*events, None):
        if event in ("read error", "killed"):
            mishaps.append(event)
            continue
        call()
        given |= {"extended": {"end": None}, "late file": {"level1": inputs.level1}, None: {}}[event]
    run = assimilate(inputs, tmp_path)
    assert not run.summary["problems"] and run.summary["assimilated"] == fresh.summary["assimilated"]
    assert_same_run(run, fresh)
    np.testing.assert_array_equal(run.tracks.source, fresh.tracks.source)


def test_late_files_and_a_later_end_cost_only_the_cycles_that_they_touch(inputs, fresh, tmp_path):
    assimilate(inputs, tmp_path, inputs.early, end=MIDDLE)
    first = written(tmp_path)
    assert assimilate(inputs, tmp_path, inputs.early).summary["redone"] == {}
    second = written(tmp_path)
    run = assimilate(inputs, tmp_path)
    redone = [time for times in run.summary["redone"].values() for time in times]
    assert set(run.summary["redone"]) <= {"late0.nc was added"} and all(time > MIDDLE for time in redone)
    assert len(second.items() - written(tmp_path).items()) == 2 * len(redone)
    assert len(first) == 8 and first.items() < written(tmp_path).items()
    assert_same_run(run, fresh)


def test_a_read_error_is_healed_by_the_next_call(inputs, fresh, tmp_path, monkeypatch):
    fail_once(monkeypatch, GranuleReader, "records", OSError("Input/output error"))
    assert "early0.nc" in assimilate(inputs, tmp_path).summary["problems"][0]
    run = assimilate(inputs, tmp_path)
    assert list(run.summary["redone"]) == ["it had problems"] and run.summary["resumed_cycles"] >= 4
    assert_same_run(run, fresh)


def test_copies_redo_nothing_and_an_edit_in_place_is_seen(inputs, folder, tmp_path):
    copies, before = [shutil.copy(path, tmp_path) for path in inputs.level1], written(folder)
    winds = xr.load_dataset(inputs.background).assign_attrs(history="downloaded again")
    winds.to_netcdf(tmp_path / "winds.nc")
    assert assimilate(inputs, folder, copies, tmp_path / "winds.nc").summary["resumed_cycles"] == 8
    assert written(folder) == before
    status = os.stat(copies[-1])  # noqa: PTH116
    with netCDF4.Dataset(copies[-1], "a") as file:
        file.title = file.title.swapcase()
    os.utime(copies[-1], ns=(status.st_atime_ns, status.st_mtime_ns))
    summary = assimilate(inputs, folder, copies).summary
    assert list(summary["redone"]) == ["late2.nc changed"] and summary["resumed_cycles"] >= 4


def test_another_background_is_seen(inputs, folder):
    winds = xr.load_dataset(inputs.background)
    assert assimilate(inputs, folder, background=winds).summary["redone"] == {}
    redone = assimilate(inputs, folder, background=winds.assign(u10=winds.u10 + 0.1), end=MIDDLE).summary[
        "redone"
    ]
    assert list(redone) == ["its background changed"] and len(redone["its background changed"]) == 4


def test_inputs_that_are_unreadable_or_deleted_cost_no_finished_cycle(inputs, fresh, folder, tmp_path):
    before, broken = written(folder), tmp_path / inputs.early[0].name
    broken.write_bytes(b"")
    assert "is empty" in assimilate(inputs, folder, [broken, *inputs.level1[1:]]).summary["problems"][0]
    assert written(folder) == before
    summary = assimilate(
        inputs, folder, inputs.late, start="2021-01-21T01:00", end="2021-01-21T01:40"
    ).summary
    assert any("were kept" in warning for warning in summary["warnings"]) and summary["cycles"] == 8
    used = [cycle.path.name for cycle in fresh.cycles[:6] if cycle.assimilated]
    assert used and all(written(folder)[name] == before[name] for name in used)


def test_damaged_or_missing_output_is_made_again(inputs, fresh, folder):
    cycle_files(folder, "tracks")[2].write_bytes(b"torn")
    cycle_files(folder, "analysis")[4].unlink()
    (folder / "run.json").write_text("{")
    run = assimilate(inputs, folder)
    assert run.summary["resumed_cycles"] == 6 and len(run.summary["redone"]) == 2
    assert_same_run(run, fresh)


def test_methods_do_not_mix_even_in_another_period(inputs, tmp_path, monkeypatch):
    assimilate(inputs, tmp_path, end="2021-01-21T01:05")
    assert (
        assimilate(inputs, tmp_path, end="2021-01-21T01:05", audit_share=0.5).summary["resumed_cycles"] == 1
    )
    before = contents(tmp_path)
    with pytest.raises(ddmvar.InputError, match=r"qc\.max_wind was .*, not 30"):
        assimilate(inputs, tmp_path, start=MIDDLE, qc={"max_wind": 30})
    monkeypatch.setitem(presets.METHOD_VERSION, "default", 99)
    with pytest.raises(ddmvar.InputError, match="has version 99"):
        assimilate(inputs, tmp_path, start=MIDDLE)
    assert contents(tmp_path) == before


def test_a_second_run_is_kept_out(inputs, folder):
    with locked(folder), pytest.raises(ddmvar.InputError, match="another run is writing"):
        assimilate(inputs, folder, overwrite=True)
    assert assimilate(inputs, folder).summary["resumed_cycles"] == 8


@pytest.mark.parametrize("kind", ["scatterometer", "level2"])
@pytest.mark.parametrize("alone", [False, True])
def test_a_bad_file_of_another_kind_costs_only_itself(inputs, scene, tmp_path, kind, alone):
    (tmp_path / "login.nc").write_text("<html>Sign in</html>")
    good = list(scene.scatterometer) if kind == "scatterometer" else [write_track(tmp_path, "noaa")]
    good, period = good * (not alone), {"start": "2021-01-21T01:05", "end": "2021-01-21T01:15"}
    run = assimilate(inputs, None, **period, **{kind: [*good, tmp_path / "login.nc"]})
    assert len(run.summary["problems"]) == 1 and "login.nc" in run.summary["problems"][0]
    assert_same_run(run, assimilate(inputs, None, **period, **{kind: good}))


def test_without_a_folder_the_arrays_stay_on_disk_for_as_long_as_they_are_used(inputs, fresh):
    run = assimilate(inputs, None)
    tracks, folder = run.tracks, run.folder
    del run
    gc.collect()
    assert not tracks.analysis_speed.variable._in_memory
    used = tracks.isel(obs=tracks.qc == 0)
    np.testing.assert_array_equal(
        used.analysis_speed, fresh.tracks.analysis_speed.values[fresh.tracks.qc.values == 0]
    )
    np.testing.assert_array_equal(tracks.prn[5::-2], fresh.tracks.prn.values[5::-2])
    np.testing.assert_array_equal(tracks.prn[3::7], fresh.tracks.prn.values[3::7])
    del tracks, used
    gc.collect()
    assert not folder.exists()


@pytest.mark.parametrize(("name", "preset"), [("run", "joint"), ("run_paper", "paper")])
def test_a_folder_of_release_0_1_is_continued_with_its_own_method_only(data, tmp_path, name, preset):
    released = data / "released" / "6dcf37b"
    folder = shutil.copytree(released / name, tmp_path / name, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    stored = json.loads((folder / "run.json").read_text())["settings"]
    stored = {key: value for key, value in stored.items() if key not in ("scatterometer", "level2")}
    level1, background = sorted((released / "scene").glob("cyg*")), released / "scene" / "background.nc"
    before, expected = contents(folder), ddmvar.open_run(released / name).tracks.load()
    with pytest.raises(ddmvar.InputError, match=f"release 0.1 .*--preset {preset}"):
        ddmvar.assimilate(level1, background, folder, **stored | {"preset": "default"})
    with pytest.raises(ddmvar.InputError, match=level1[0].name):
        ddmvar.assimilate(level1[1:], background, folder, **stored | {"preset": preset})
    assert contents(folder) == before
    (folder / "tracks_20210121T0130.nc").unlink()
    for resumed in (1, 2):
        run = ddmvar.assimilate(level1, background, folder, **stored | {"preset": preset})
        assert (
            run.summary["resumed_cycles"] == resumed
            and run.summary["assimilated"] == (expected.qc == 0).sum()
        )
    assert contents(folder)["tracks_20210121T0110.nc"] == before["tracks_20210121T0110.nc"]
    np.testing.assert_allclose(run.tracks.analysis_speed, expected.analysis_speed, atol=2e-3)
