"""Skill on the simulated scene in the shared data, which our own simulator had no part in."""

import functools
import runpy
import subprocess
import sys

import numpy as np
import pytest
from scenes import speed_errors

import ddmvar


def script(*arguments):
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def first_cycle(data, background="scene/background.nc", **settings):
    return ddmvar.assimilate(data / "scene/cyg*.nc", data / background, end="2021-01-21T01:20", **settings)


@pytest.mark.parametrize("operator", ["physics", "emulator"])
@pytest.mark.parametrize(("preset", "released"), [("joint", 0.659), ("paper", 0.776)])
def test_the_released_methods_keep_their_skill(data, preset, released, operator):
    run = first_cycle(data, preset=preset, operator=operator, grids=False)
    before, after = speed_errors(run, data / "scene/truth.nc")
    assert len(after) >= 9500 and np.sqrt(np.mean(before**2)) == pytest.approx(1.03, abs=0.01)
    assert np.sqrt(np.mean(after**2)) == pytest.approx(released, abs=0.002)
    assert preset == "paper" or abs(after.mean()) <= 0.12


@pytest.fixture(scope="module")
def scores(data, tmp_path_factory):
    """The table of `score.py` after `roughen.py` with some kinds of error."""
    score = runpy.run_path(str(data / "score.py"))["scores"]

    @functools.cache
    def scored(kinds="", operator="emulator"):
        folder, level1 = tmp_path_factory.mktemp("rough"), data / "scene"
        if kinds:
            script(data / "roughen.py", level1, level1 := folder / "scene", *kinds.split())
        background = data / "scene/background.nc"
        ddmvar.assimilate(level1 / "cyg*.nc", background, folder / "run", operator=operator, grids=False)
        return score(data / "scene", folder / "run")

    return scored


def assert_no_band_is_worse(table):
    bands = table[table.index.str.startswith("background")]
    assert len(bands) == 4 and (bands.analysis <= bands.background).all(), table


@pytest.mark.parametrize("operator", ["physics", "emulator"])
def test_real_errors(scores, operator):
    table = scores("real", operator)
    overall, ratio = table.loc["all"], table["error/stated"]
    assert overall.analysis <= 0.73 and abs(overall.bias) <= 0.10 and overall.used >= 0.9
    assert 0.85 <= ratio["all"] <= 1.15 and ratio[1:5].between(0.7, 1.4).all()
    assert_no_band_is_worse(table)


def test_no_added_errors(scores):
    assert scores().analysis["all"] <= 0.61
    assert_no_band_is_worse(scores())


@pytest.mark.parametrize("kind", ["steps", "offset", "weak", "drift", "bright"])
def test_errors_that_cost_little(scores, kind):
    assert scores(kind).analysis["all"] <= scores().analysis["all"] + 0.04
    assert_no_band_is_worse(scores(kind))


def test_sea_state(scores):
    assert scores("sea").analysis["all"] <= 0.73
    assert_no_band_is_worse(scores("sea"))


def test_harsh_errors_never_make_the_wind_worse(scores):
    assert_no_band_is_worse(scores("sea=0.2 steps=0.4 offset=-3.5 drift=0.6 bright=0.005"))


def test_misplaced_cyclones_in_short_and_long_cycles(data, tmp_path):
    script(data / "storms.py", tmp_path)
    period = {"start": "2021-01-21T00:00", "end": "2021-01-21T06:00"}
    scene = ddmvar.simulate(tmp_path / "scene", truth=tmp_path / "true.nc", **period)
    score = runpy.run_path(str(data / "score.py"))["scores"]
    short, long = (
        score(
            scene.folder,
            ddmvar.assimilate(
                scene.level1,
                tmp_path / "background.nc",
                tmp_path / f"run{minutes}",
                cycle_minutes=minutes,
                grids=False,
            ).folder,
        )
        for minutes in (20, 360)
    )
    assert short.background["truth over 15"] == pytest.approx(6.23, abs=0.01)
    assert short.analysis["truth over 15"] <= 0.6 * 6.23
    assert long.background["all"] <= 1.01 * short.background["all"]
    assert long.analysis["all"] <= short.analysis["all"]


def test_cyclones_from_a_real_forecast_under_the_measured_sea(data, tmp_path):
    script(data / "real_storms.py", "write", tmp_path)
    period = {"start": "2021-01-21T00:00", "end": "2021-01-21T06:00"}
    ddmvar.simulate(tmp_path / "scene", truth=tmp_path / "true.nc", **period)
    script(data / "nature.py", tmp_path / "scene", tmp_path / "l1", "all")
    run = ddmvar.assimilate(tmp_path / "l1/cyg*.nc", tmp_path / "background.nc", cycle_minutes=360)
    scores = runpy.run_path(str(data / "real_storms.py"))["scores"](tmp_path, run.folder)
    print(scores.round(2).to_string())  # for docs/skill.md
    assert run.storms.sizes["storm"] == 24 and run.storms.far_from_background.sum() >= 8
    assert scores.loc["all", "speed after"] <= 4.4 and scores.loc["all", "vector after"] <= 6.7
    assert scores.loc["right", "speed after"] <= 1.25
    assert 0.6 < scores.loc["all", "error/stated"] <= 1.8 and scores.loc["weak", "error/stated"] <= 2.5


def test_grib_gives_the_same_analysis(data):
    netcdf, grib = first_cycle(data), first_cycle(data, "nwp/gfs.20210121.*")
    on_grid = (grib.analysis - netcdf.analysis)[["u10", "v10"]].to_dataarray()
    on_tracks = (grib.tracks.analysis_speed - netcdf.tracks.analysis_speed)[netcdf.tracks.qc == 0]
    assert np.sqrt((on_grid**2).mean()) <= 0.02 and np.sqrt((on_tracks**2).mean()) <= 0.02


@pytest.fixture(scope="module")
def measured_sea(data, tmp_path_factory):
    """Real model errors under a sea and an instrument that another simulator renders."""
    folder = tmp_path_factory.mktemp("measured")
    script(data / "real_winds.py", folder)
    ddmvar.simulate(
        folder / "scene", truth=folder / "true.nc", start="2021-01-21T01:00", end="2021-01-21T03:00"
    )
    script(data / "nature.py", folder / "scene", folder / "sea", "all")
    script(
        data / "roughen.py", folder / "sea", folder / "l1", "weak", "steps=0.08", "drift=0.2", "offset=0.6"
    )
    return folder


@pytest.mark.parametrize("operator", ["physics", "emulator"])
def test_the_measured_sea(data, measured_sea, operator):
    inputs = measured_sea / "l1/cyg*.nc", measured_sea / "background.nc"
    run = ddmvar.assimilate(*inputs, operator=operator, grids=False)
    table = runpy.run_path(str(data / "score.py"))["scores"](measured_sea / "scene", run.folder)
    print(table.round(2).to_string())  # for docs/skill.md
    assert table.analysis["all"] <= 0.77 and table.analysis["background 2-5"] <= 0.68
    assert 0.85 <= table["error/stated"]["all"] <= 1.2 and table["error/stated"][1:5].between(0.7, 1.4).all()
    assert_no_band_is_worse(table)
    assert not run.summary["warnings"]


def test_one_far_wind_leaves_the_cyclones_alone(data, tmp_path):
    period = {"start": "2021-01-21T00:00", "end": "2021-01-21T01:00"}
    scene = ddmvar.simulate(tmp_path, realistic=True, cyclones=12, **period)
    far = data / "faults/f82a1e2/one_far_level2_wind.nc"
    alone, both = (ddmvar.assimilate(scene.level1, scene.background, level2=each) for each in (None, far))
    moved = np.hypot(both.analysis.u10 - alone.analysis.u10, both.analysis.v10 - alone.analysis.v10)
    assert both.summary["other_observations"] and moved.max() > 0
    assert moved.sel(latitude=slice(-25, None)).max() <= 0.1
