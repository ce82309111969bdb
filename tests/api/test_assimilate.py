import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import assert_same_run, small_scene, speed_errors

import ddmvar
from ddmvar.emulator.operator import EmulatorOperator

PHYSICS = {"operator": "physics"}
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def run(scene, tmp_path_factory):
    return ddmvar.assimilate(scene.level1, scene.background, tmp_path_factory.mktemp("run"), **PHYSICS)


def command(scene, output, *more, level1=None, background=None):
    inputs = (*(level1 or scene.level1), "--background", background or scene.background)
    return "assimilate", *inputs, "-o", output, "--operator", "physics", *more


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("operator", ["physics", "emulator"])
@pytest.mark.parametrize("preset", ["default", "joint", "paper"])
def test_the_analysis_beats_the_background(scene, preset, operator):
    run = ddmvar.assimilate(scene.level1, scene.background, preset=preset, operator=operator)
    before, after = speed_errors(run, scene.truth)
    assert np.linalg.norm(after) < np.linalg.norm(before)
    assert run.summary["served"][operator] > 1000 and not run.summary["problems"]


def test_the_files_say_how_they_were_made(run):
    names = [f"{kind}_20210121T01{minute}0.nc" for kind in ("analysis", "tracks") for minute in (1, 3)]
    assert sorted(contents(run.folder)) == sorted([*names, "run.json", "summary.json"])
    for name in names[::2]:
        assert_cf_compliant(run.folder / name)
        attributes = xr.load_dataset(run.folder / name).attrs
        assert (
            json.loads(attributes["settings"])["operator"] == "physics" and "SIMULATED" in attributes["title"]
        )
        assert attributes["cost_final"] < attributes["cost_initial"]
        assert attributes["solver_stop"] == "step_tolerance"


def test_grids_tracks_and_inputs_tell_one_story(scene, run):
    assert run.analysis.u10.chunks is not None and run.tracks.qc.chunks is not None
    grids, tracks = run.analysis.isel(time=0).load(), xr.load_dataset(run.folder / "tracks_20210121T0110.nc")
    background = ddmvar.background(scene.background, grids.time.values[()])
    np.testing.assert_allclose(grids.u10 - grids.u10_increment, background.u10[0], atol=1e-4)
    used = tracks.isel(obs=tracks.qc == 0)
    np.testing.assert_allclose(
        grids.v10.interp(latitude=used.latitude, longitude=used.longitude), used.analysis_v10, atol=1e-3
    )
    row = used.isel(obs=-1)
    source = xr.load_dataset(tracks.source_file.values[int(row.source)]).isel(
        sample=int(row["sample"]), ddm=int(row.channel)
    )
    assert (source.sp_lat, source.prn_code) == (pytest.approx(float(row.latitude)), row.prn)


def test_datasets_give_what_files_give(scene, run):
    level1 = [xr.load_dataset(path) for path in scene.level1]
    assert_same_run(ddmvar.assimilate(level1, xr.load_dataset(scene.background), **PHYSICS), run)


def test_records_given_twice_count_once(scene, run, tmp_path):
    again = shutil.copy(scene.level1[0], tmp_path / "again.nc")
    assert_same_run(ddmvar.assimilate([*scene.level1, again], scene.background, **PHYSICS), run)


def test_a_track_runs_on_through_midnight_and_past_the_period(tmp_path):
    period = {"start": "2021-01-21T23:40", "end": "2021-01-22T00:20"}
    night = small_scene(tmp_path, region=None, spacecraft=(1,), **period)
    whole, late = (
        ddmvar.assimilate(night.level1, night.background, grids=False, start=start, **PHYSICS).tracks
        for start in (None, "2021-01-22")
    )
    used = whole.isel(obs=whole.qc == 0).drop_dims("file").to_dataframe().groupby("track")
    assert (used.source.nunique() == 2).any() and (used.background_scale.nunique() == 1).all()
    np.testing.assert_array_equal(late.analysis_speed, whole.analysis_speed[-late.sizes["obs"] :])


@seeded
@given(st.randoms(use_true_random=False), st.booleans(), st.sampled_from([0, -360]))
def test_order_and_conventions_do_not_matter(scene, run, tmp_path_factory, random, flipped, turn):
    folder, winds = tmp_path_factory.mktemp("shuffled"), xr.load_dataset(scene.background).drop_encoding()
    winds = winds.assign_coords(longitude=winds.longitude + turn).isel(
        latitude=slice(None, None, -1 if flipped else 1)
    )
    times, level1 = (
        random.sample(list(each), len(each)) for each in (range(winds.sizes["valid_time"]), scene.level1)
    )
    for number, time in enumerate(times):
        winds.isel(valid_time=[time]).to_netcdf(folder / f"wind{number}.nc")
    renamed = [shutil.copy(path, folder / f"ddm{number}.nc") for number, path in enumerate(level1)]
    assert_same_run(ddmvar.assimilate(renamed, folder / "wind*", **PHYSICS), run)


@settings(seeded, max_examples=12)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["physics", "emulator"]),
    st.sampled_from(["default", "joint", "paper"]),
)
def test_fill_nan_and_calm_never_put_a_nan_into_the_analysis(scene, seed, operator, preset):
    random, winds = np.random.default_rng(seed), xr.load_dataset(scene.background)
    level1 = [xr.load_dataset(path, decode_cf=False) for path in scene.level1]
    for variable in (each for granule in level1 for each in granule.data_vars.values() if each.ndim):
        spoiled = [variable.attrs.get("_FillValue", np.nan)] + [np.nan, np.inf] * (variable.dtype.kind == "f")
        variable.values[random.random(variable.shape) < 0.01] = random.choice(spoiled)
    calm, masked = (random.random(winds.u10.shape[1:]) < share for share in (0.15, 0.003))
    for name in ("u10", "v10"):
        winds[name].values[:, calm], winds[name].values[:, masked] = 0, np.nan
    run = ddmvar.assimilate(
        level1, winds, operator=operator, preset=preset, end="2021-01-21T01:20", qc={"min_wind": 0}
    )
    assert run.summary["assimilated"] > 50 and not run.summary["problems"]
    np.testing.assert_array_equal(
        run.analysis.u10.isnull(), ddmvar.background(winds, "2021-01-21T01:10").u10.isnull()
    )
    assert np.isfinite(run.analysis.v10_increment).all()
    assert np.isfinite(run.tracks.analysis_speed[run.tracks.qc == 0]).all()


def test_a_region_limits_the_grid_and_the_rows(scene):
    run = ddmvar.assimilate(scene.level1, scene.background, region=(18, 24, 160, 168), **PHYSICS)
    assert run.analysis.sizes == {"time": 2, "latitude": 49, "longitude": 65}
    assert run.summary["assimilated"] and run.tracks.longitude.min() >= 160


def test_an_empty_cycle_is_no_error(scene, cli, tmp_path):
    result = cli(
        *command(scene, tmp_path, "--start", "2021-01-21T01:20", "--end", "2021-01-21T02:00", "--json")
    )
    assert result.code == 0 and json.loads(result.out)["cycles"] == 2
    assert_cf_compliant(tmp_path / "tracks_20210121T0150.nc")
    run = ddmvar.open_run(tmp_path)
    assert not run.analysis.u10_increment[1].any() and run.tracks.time.max() < np.datetime64(
        "2021-01-21T01:40"
    )


def test_the_same_command_resumes(scene, run, cli, tmp_path):
    cli(*command(scene, tmp_path))
    kept = (tmp_path / "analysis_20210121T0110.nc").stat().st_mtime_ns
    (tmp_path / "tracks_20210121T0130.nc").unlink()
    (tmp_path / ".tracks_20210121T0130.nc.1234.partial").write_text("half")
    summary = json.loads(cli(*command(scene, tmp_path, "--json")).out)
    assert (summary["resumed_cycles"], summary["assimilated"]) == (1, run.summary["assimilated"])
    assert (tmp_path / "analysis_20210121T0110.nc").stat().st_mtime_ns == kept
    assert contents(tmp_path).keys() == contents(run.folder).keys()
    assert_same_run(ddmvar.open_run(tmp_path), run)


def test_another_run_is_refused_unless_overwritten(scene, cli, tmp_path):
    cli(*command(scene, tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for other, reason in (
        (("--region", "18,24,160,168"), "region was None"),
        (("--preset", "paper"), "--preset default"),
    ):
        result = cli(*command(scene, tmp_path, *other))
        assert result.code == 1 and reason in result.err and "--overwrite" in result.err
        assert contents(tmp_path) == before
    assert cli(*command(scene, tmp_path, "--no-grids", "--overwrite")).code == 0
    assert not list(tmp_path.glob("analysis*")) and (tmp_path / "notes.txt").exists()


def test_a_bad_file_is_reported_and_the_rest_goes_on(scene, run, cli, tmp_path):
    (tmp_path / "login.nc").write_text("<html>Sign in</html>")
    for _ in range(2):
        result = cli(*command(scene, tmp_path / "out", level1=[*scene.level1, tmp_path / "login.nc"]))
        assert result.code == 1 and "login.nc is an HTML" in result.err
    assert_same_run(ddmvar.open_run(tmp_path / "out"), run)


def test_a_cycle_beyond_the_background_fails_alone(scene, cli, tmp_path):
    times = np.array(["2021-01-21T01:00", "2021-01-21T01:20"], "datetime64[ns]")
    xr.load_dataset(scene.background).interp(valid_time=times).to_netcdf(tmp_path / "short.nc")
    result = cli(*command(scene, tmp_path / "out", background=tmp_path / "short.nc"))
    assert result.code == 1 and "the cycle at 2021-01-21T01:30 failed" in result.err
    assert ddmvar.open_run(tmp_path / "out").analysis.sizes["time"] == 1


def test_a_write_that_fails_leaves_no_file_that_looks_whole(scene, run, cli, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limits[1]))
    try:
        result = cli(*command(scene, tmp_path))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.code == 1 and "could not be written" in result.err
    assert sorted(contents(tmp_path)) == ["run.json", "summary.json"]
    assert cli(*command(scene, tmp_path)).code == 0
    assert_same_run(ddmvar.open_run(tmp_path), run)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("truncated", "truncated"),
        ("empty", "is empty"),
        ("swapped", "no 10 m winds"),
        ("period", "for that period"),
        ("region", "no specular point lies there"),
        ("asked period", "change --start"),
        ("asked region", "misses the region"),
        ("model", "bad.nc"),
    ],
)
def test_unusable_input_gives_one_line_and_spares_earlier_output(scene, run, cli, tmp_path, fault, reason):
    bad, winds, output = tmp_path / "bad.nc", xr.load_dataset(scene.background), tmp_path / "out"
    bad.write_bytes(b"" if fault == "empty" else scene.level1[0].read_bytes()[:30_000])
    winds.assign_coords(valid_time=winds.valid_time + np.timedelta64(9, "D")).to_netcdf(
        tmp_path / "period.nc"
    )
    winds.assign_coords(latitude=-winds.latitude).to_netcdf(tmp_path / "region.nc")
    shutil.copytree(run.folder, output)
    arguments = {
        "swapped": command(scene, output, background=scene.level1[0]),
        "period": command(scene, output, background=tmp_path / "period.nc"),
        "region": command(scene, output, background=tmp_path / "region.nc"),
        "asked period": command(scene, output, "--start", "2022-01-01"),
        "asked region": command(scene, output, "--region", "-20,-10,0,10"),
        "model": command(scene, output, "--operator", "emulator", "--model", bad),
    }.get(fault, command(scene, output, level1=[bad]))
    result = cli(*arguments, "--overwrite")
    assert result.code == 1 and reason in result.err and len(result.err.splitlines()) == 1
    assert contents(output) == contents(run.folder)


def test_the_audit_is_recorded_and_warns_past_the_stated_error(scene, monkeypatch, caplog):
    run = ddmvar.assimilate(scene.level1, scene.background, audit_share=0.1)
    audit, errors = run.summary["audit"], run.tracks.emulator_error.dropna("obs")
    assert audit["checked"] == len(errors) == pytest.approx(0.1 * run.summary["served"]["emulator"], abs=2)
    assert audit["largest_error"] == errors.max() and not run.summary["warnings"]
    assert run.analysis.model_sha256 == EmulatorOperator().model_hash
    monkeypatch.setattr(EmulatorOperator, "stated_error", audit["rms_error"] / 10)
    ddmvar.assimilate(scene.level1, scene.background)
    assert "more than the model's stated" in caplog.text


def test_a_run_from_a_newer_version_is_refused(run, tmp_path):
    shutil.copytree(run.folder, tmp_path / "run")
    with netCDF4.Dataset(tmp_path / "run" / "tracks_20210121T0130.nc", "a") as tracks:
        tracks.ddmvar_format_version = 2
    with pytest.raises(ddmvar.InputError, match="upgrade"):
        _ = ddmvar.open_run(tmp_path / "run").tracks


# Stated errors assume that the error is independent of the background, and are too small where it is not.
@pytest.mark.parametrize(("error_in", "largest_ratio"), [("truth", 1.25), ("background", 1.4)])
def test_skill_and_stated_errors_on_a_realistic_scene(error_in, largest_ratio, tmp_path):
    pacific = {"region": (-35, 35, 150, 240), "end": "2021-01-21T02:00"}
    scene = ddmvar.simulate(tmp_path, realistic=True, error_in=error_in, **pacific)
    run = ddmvar.assimilate(scene.level1, scene.background, grids=False)
    before, after = speed_errors(run, scene.truth)
    stated = run.tracks.analysis_speed_error.values[run.tracks.qc.values == 0]
    assert np.linalg.norm(after) < 0.75 * np.linalg.norm(before)
    # An error that the background has under all tracks cannot be told from the calibration.
    assert abs(after.mean() - before.mean()) < 0.1
    assert 0.8 < np.std(after / stated) < largest_ratio and not run.summary["warnings"]


def test_a_run_says_when_it_trusts_the_ddms_too_much(tmp_path):
    scene = ddmvar.simulate(tmp_path, realistic=True, region=(-35, 35, 160, 240), end="2021-01-21T01:20")
    rash = ddmvar.assimilate(scene.level1, scene.background, grids=False, ddm={"weight": 64})
    assert any("trusts the DDMs too much" in warning for warning in rash.summary["warnings"])
