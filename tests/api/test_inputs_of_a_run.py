"""What a run makes of inputs that are partly empty, unused, misplaced or not files at all."""

import io
import shutil

import fsspec
import netCDF4
import numpy as np
import pytest
import xarray as xr
from fsspec.spec import AbstractBufferedFile
from level2_files import write_track
from scenes import assert_same_run

import ddmvar
from ddmvar.core.paths import user_path

OPTIONS = {"operator": "physics", "grid_step": 0.25, "end": "2021-01-21T01:20"}
LAW = "wind_speed,nbrcs,wave_height,wave_height_factor\n3,66,0,0.6\n7,35,6,1.8\n15,23,,\n"
HOUR = np.timedelta64(1, "h")


def assimilate(level1, background, output=None, **options):
    return ddmvar.assimilate(level1, background, output, **OPTIONS | options)


def said(run):
    return "\n".join(run.summary["warnings"])


@pytest.fixture(scope="module")
def clean(scene):
    return assimilate(scene.level1, scene.background, scatterometer=scene.scatterometer)


@pytest.fixture
def winds(scene):
    return xr.load_dataset(scene.background)[["u10", "v10"]]


class Remote(AbstractBufferedFile):
    """Like a file on a server: it is fetched by ranges, which are counted."""

    def __init__(self, path, name=None):
        self.content, self.fetched = path.read_bytes(), 0
        name = name or f"https://data.invalid/{path.name}?token=secret"
        super().__init__(fsspec.filesystem("memory"), name, size=len(self.content), cache_type="none")
        self.details = {"size": self.size, "ETag": str(hash(self.content))}

    def _fetch_range(self, start, end):
        self.fetched += end - start
        return self.content[start:end]


def in_memory(path):
    with fsspec.open(f"memory://{path.name}", "wb") as file:
        file.write(path.read_bytes())
    return fsspec.open(f"memory://{path.name}")


@pytest.mark.parametrize("opened", [Remote, in_memory, lambda path: io.BytesIO(path.read_bytes())])
def test_open_files_give_the_same_run_and_resume(scene, clean, tmp_path, opened):
    def run(**options):
        inputs = list(map(opened, scene.level1)), opened(scene.background), tmp_path
        return assimilate(*inputs, scatterometer=map(opened, scene.scatterometer), **options)

    assert_same_run(run(), clean)
    assert run().summary["resumed_cycles"] == 1
    assert not any(b"secret" in path.read_bytes() for path in tmp_path.iterdir())
    with pytest.raises(ddmvar.InputError, match="give paths, or use one worker"):
        run(workers=2)


def test_open_local_files_serve_workers(scene, clean):
    with fsspec.open_files(list(scene.level1)) as level1, scene.background.open("rb") as background:
        assert_same_run(assimilate(level1, background, scatterometer=scene.scatterometer, workers=2), clean)


def test_only_what_is_needed_of_an_open_file_is_read(scene, tmp_path):
    path = shutil.copy(scene.level1[1], tmp_path / "more.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("raw_counts", "f8", file["power_analog"].dimensions)[:] = 1
        unused = file["raw_counts"].size * 8
    remote = Remote(path)
    assert assimilate(remote, scene.background, tmp_path / "run", end=None).summary["assimilated"]
    assert remote.fetched < unused / 2 and not remote.closed


def test_a_bad_open_file_costs_only_itself(scene, tmp_path):
    (tmp_path / "login.nc").write_text("<html>Sign in</html>")
    (tmp_path / "cut.nc").write_bytes(scene.level1[0].read_bytes()[:9000])
    given = [Remote(path) for path in (*scene.level1, tmp_path / "login.nc", tmp_path / "cut.nc")]
    problems = "\n".join(assimilate(given, scene.background).summary["problems"])
    assert "login.nc is an HTML" in problems and "cut.nc is truncated" in problems
    given[0].close()
    with pytest.raises(ddmvar.InputError, match="give it open"):
        assimilate(given, scene.background)
    with (tmp_path / "login.nc").open() as text, pytest.raises(ddmvar.InputError, match="mode 'rb'"):
        assimilate(text, scene.background)


def test_an_empty_hour_is_left_out_and_named_until_it_is_filled(scene, winds, tmp_path):
    time = winds.u10.dims[0]
    hourly = winds.isel({time: [0] * 4}).assign_coords(
        {time: np.datetime64("2021-01-21", "ns") + np.arange(4) * HOUR}
    )
    hourly = hourly + xr.DataArray([0, 0.3, 0.1, 0.8], dims=time)
    emptied = hourly.where(hourly[time] != hourly[time][1])
    for _ in range(2):
        run = assimilate(scene.level1, emptied, tmp_path)
        assert "winds at 2021-01-21T01:00, so that time is left out" in said(run)
    assert_same_run(run, assimilate(scene.level1, hourly.drop_isel({time: 1})))
    assert not run.summary["problems"] and np.isfinite(run.analysis.u10).all()
    assert list(assimilate(scene.level1, hourly, tmp_path).summary["redone"]) == ["its background changed"]


@pytest.mark.parametrize("cycle_minutes", [20, 120])
def test_a_cycle_without_any_wind_has_failed(scene, winds, cycle_minutes):
    time = winds.u10.dims[0]
    coastal = winds.where(winds.longitude > 165).isel({time: [0, 0]})
    coastal[time] = np.array(["2021-01-21T00", "2021-01-21T03"], "M8[ns]")
    run = assimilate(scene.level1, coastal, region=(16, 26, 159, 163), cycle_minutes=cycle_minutes)
    assert "no wind anywhere on the grid" in run.summary["problems"][0] and not list(run.folder.glob("*.nc"))


def test_wave_heights_that_serve_little_are_reported(scene, winds, tmp_path, caplog):
    (tmp_path / "law.csv").write_text(LAW)
    waves, time = xr.full_like(winds.u10, 2).drop_attrs().to_dataset(name="swh"), winds.u10.dims[0]

    def run(*others, slope_law=tmp_path / "law.csv", **options):
        return said(assimilate(scene.level1, [winds, *others], slope_law=slope_law, **options))

    late = waves.assign_coords({time: waves[time] + 24 * HOUR})
    assert "wave height" not in run(waves) + run(slope_law=None)
    assert "100% of the" in run(late) and "those given cover 2021-01-22" in run(late, slope_law=None)
    assert "the background holds none" in run()
    part = run(waves.sel(longitude=slice(165, None)))
    assert "no wave height" in part and "100%" not in part
    waves.to_netcdf(tmp_path / "swh.nc")
    assert "swh.nc are not used" in run(tmp_path / "swh.nc", slope_law=None, preset="joint")
    caplog.clear()
    ddmvar.forward(scene.level1[1], [winds, late], slope_law=tmp_path / "law.csv", operator="physics")
    assert "100% of the" in caplog.text


def test_other_observations_that_serve_little_are_reported(scene, winds, clean, tmp_path):
    assert "scatterometer" not in said(clean)
    swath = ddmvar.read_scatterometer(scene.scatterometer[0])
    late, elsewhere = (
        swath.assign_coords(time=swath.time + 24 * HOUR),
        swath.assign_coords(latitude=-swath.latitude),
    )
    assert "serve none of the run from" in said(assimilate(scene.level1, winds, scatterometer=late))
    assert "lies on the grid" in said(assimilate(scene.level1, winds, scatterometer=elsewhere))
    run = assimilate(scene.level1, winds, level2=write_track(tmp_path, "noaa"), cycle_minutes=5, end=None)
    assert "the Level 2 files" in said(run)


def test_dead_links_and_its_own_output_cost_a_run_nothing(scene, tmp_path, caplog):
    for folder, paths in (("l1", scene.level1), ("era5", [scene.background])):
        (tmp_path / folder).mkdir()
        for path in (*paths, tmp_path / "gone.nc"):
            (tmp_path / folder / path.name).symlink_to(path)
    (tmp_path / "l1" / "loop.nc").symlink_to("loop.nc")
    for output in ("era5/out", "l1"):
        for background, resumed in (("era5", 0), ("era5", 1), ("era5/**/*.nc", 1)):
            summary = assimilate(tmp_path / "l1", tmp_path / background, tmp_path / output).summary
            assert summary["assimilated"] and summary["resumed_cycles"] == resumed
            assert [" is a link to " in problem for problem in summary["problems"]] == [True, True]
        shutil.rmtree(tmp_path / "era5" / "out", ignore_errors=True)
    assert "era5/gone.nc is a link to" in caplog.text


def test_swaths_are_not_selected_again_from_their_own_output(data, tmp_path, cli):
    shutil.copy(data / "scatterometer" / "ascat_l2_example.bufr", tmp_path)
    for _ in range(2):
        assert cli("scat", "select", tmp_path, "-o", tmp_path / "out").code == 0
    assert len(list((tmp_path / "out").iterdir())) == 1


def test_a_tilde_is_the_home_folder(scene, tmp_path, monkeypatch, cli):
    home, here = tmp_path / "home", tmp_path / "here"
    shutil.copytree(scene.folder, home), here.mkdir()
    monkeypatch.setenv("HOME", str(home)), monkeypatch.chdir(here)
    level1, background = f"~/{scene.level1[1].name}", f"~/{scene.background.name}"
    ddmvar.background(background, "2021-01-21T01:10", output="~/a.nc")
    assert ddmvar.forward(level1, background, "~/b.nc", **OPTIONS).power_analog.notnull().any()
    ddmvar.save_settings(ddmvar.Settings(), "~/c.toml")
    assert ddmvar.load_settings("~/c.toml") == ddmvar.load_settings(home / "c.toml")
    ddmvar.verify(assimilate(level1, background, "~/run").folder, truth=background, output="~/d")
    assert cli("background", background, "--time", "2021-01-21T01:10", "--output=~/e.nc").code == 0
    with pytest.raises(ddmvar.InputError, match="also an input"):
        ddmvar.background(home / "a.nc", "2021-01-21T01:10", output="~/a.nc")
    assert all((home / name).exists() for name in ("a.nc", "b.nc", "c.toml", "run", "d", "e.nc"))
    assert not list(here.iterdir()) and str(user_path("~$lock.csv")) == "~$lock.csv"


def test_the_shared_faults_of_release_0_2(data):
    small, folder = data / "faults" / "l1_small.nc", data / "faults" / "f82a1e2"

    winds = small.with_name("l1_background.nc")

    def run(*others, level1=small, background=winds, **options):
        return ddmvar.assimilate(level1, [background, *(folder / name for name in others)], **options)

    sound, glitched = run().tracks, run(level1=folder / "l1_navigation_glitch.nc").tracks
    np.testing.assert_array_equal(
        glitched.qc == 0, (sound.qc == 0) & ((sound.sample < 15) | (sound.sample > 21))
    )
    empty = run(background=folder / "empty_hour.nc")
    assert np.isfinite(empty.analysis.u10).all() and "2021-01-21T00:00" in said(empty)
    law = {"slope_law": folder / "law_with_waves.csv"}
    assert "100% of the" in said(run("waves_next_day.nc", **law))
    with pytest.raises(ddmvar.InputError, match="--u-var u10 --v-var v10"):
        run("waves_with_own_wind.nc", **law)
    assert_same_run(
        run("waves_with_own_wind.nc", u_var="u10", v_var="v10", **law), run("waves_right.nc", **law)
    )
