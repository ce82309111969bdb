import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from scenes import assert_same_run, speed_errors

import ddmvar

PHYSICS = {"operator": "physics"}
HOUR = PHYSICS | {"cycle_minutes": 60}


@pytest.fixture(scope="module")
def runs(scene, tmp_path_factory):
    short = ddmvar.assimilate(scene.level1, scene.background, **PHYSICS)
    return short, ddmvar.assimilate(scene.level1, scene.background, tmp_path_factory.mktemp("long"), **HOUR)


def test_each_row_meets_the_background_of_its_own_time(scene, runs):
    short, long = runs
    assert long.summary["cycles"] == 1 and long.summary["yields"] == short.summary["yields"]
    for name in ("background_speed", "time", "track"):
        np.testing.assert_array_equal(long.tracks[name], short.tracks[name])
    assert np.linalg.norm(speed_errors(long, scene.truth)[1]) <= 1.02 * np.linalg.norm(
        speed_errors(short, scene.truth)[1]
    )
    assert not (long.tracks.analysis_speed_error > short.tracks.analysis_speed_error + 1e-4).any()
    assert long.tracks.superobservation.max() + 1 == long.summary["innovations"]["superobservations"]
    for path in long.folder.glob("*.nc"):
        assert_cf_compliant(path)


def test_observations_count_for_less_away_from_the_centre(scene, runs):
    short, long = (run.analysis for run in runs)
    np.testing.assert_array_equal(long.observed[0], short.observed.any("time"))
    forgetful = ddmvar.assimilate(
        scene.level1, scene.background, **HOUR, background_error={"correlation_hours": 0.01}
    )
    # Other slots then tell of nothing but the sea, which moves the wind far less.
    own = short.sel(time="2021-01-21T01:30")
    moved = [np.abs(each.u10[0] - own.u10).values for each in (forgetful.analysis, long)]
    assert moved[0].mean() < 0.3 * moved[1].mean()
    assert long.speed_error.mean() < forgetful.analysis.speed_error.mean()


def test_scatterometers_go_in_with_the_ddms(scene, runs):
    both = ddmvar.assimilate(scene.level1, scene.background, scatterometer=scene.folder / "ascat*", **HOUR)
    assert both.summary["assimilated"] and sum(both.summary["other_observations"].values())
    assert both.analysis.speed_error.mean() < runs[1].analysis.speed_error.mean()
    assert np.linalg.norm(speed_errors(both, scene.truth)[1]) < np.linalg.norm(
        speed_errors(runs[1], scene.truth)[1]
    )


def test_a_slot_beyond_the_background_costs_only_itself_and_heals(scene, runs, tmp_path):
    winds, late = (
        xr.load_dataset(scene.background),
        np.array(["2021-01-21T01:20", "2021-01-21T02:00"], "M8[ns]"),
    )
    winds.interp(valid_time=late).to_netcdf(tmp_path / "late.nc")
    run = ddmvar.assimilate(scene.level1, tmp_path / "late.nc", tmp_path / "run", **HOUR)
    assert 0 < run.summary["assimilated"] < runs[1].summary["assimilated"] and not run.summary["problems"]
    assert_same_run(ddmvar.assimilate(scene.level1, scene.background, tmp_path / "run", **HOUR), runs[1])
    assert (
        ddmvar.assimilate(scene.level1, scene.background, tmp_path / "run", **HOUR).summary["resumed_cycles"]
        == 1
    )


def test_stated_errors_can_be_left_out_without_changing_the_wind(scene, runs):
    run = ddmvar.assimilate(scene.level1, scene.background, stated_errors=False, **HOUR)
    assert "speed_error" not in run.analysis and "analysis_speed_error" not in run.tracks
    assert_same_run(run, runs[1])


def test_the_released_methods_say_that_they_use_the_centre(scene, caplog):
    ddmvar.assimilate(scene.level1, scene.background, preset="joint", grids=False, **HOUR)
    assert "background at its centre" in caplog.text
