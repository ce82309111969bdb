"""Cyclones whose true change is known, seen without noise."""

import csv

import numpy as np
import pytest
from cycles import analysed, measuring, steady, track_records

import ddmvar
from ddmvar.assimilation.cycle import analyse
from ddmvar.assimilation.quality.screening import screen
from ddmvar.assimilation.storms.finding import Cyclone, find_cyclones
from ddmvar.assimilation.storms.vortex import REACH_KM, Vortex
from ddmvar.assimilation.terms.winds import AmbiguousWindTerm, WindSpeedTerm, WindVectorTerm
from ddmvar.evaluation.simulator.cyclones import add_vortex
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Records
from ddmvar.pipeline.configuration import make_method

IDEAL = ddmvar.Settings(sea={"swell": 0, "inertia": 0})


def storm(grid, cyclone, peak=35.0, core_km=55.0):
    wind = steady(grid, -5.0)
    add_vortex(wind, grid, cyclone.latitude, cyclone.longitude, peak, 1e3 * core_km)
    return wind


def around(cyclone):
    return Grid.within(
        cyclone.latitude - 9, cyclone.latitude + 9, cyclone.longitude - 9, cyclone.longitude + 9
    )


def vector_error(grid, cyclone, wind, truth):
    near = np.abs(cyclone.places(grid.latitudes[:, None], grid.longitudes)) < 200
    return np.sqrt(np.square(wind - truth)[:, near].sum(axis=0).mean())


def crossing(cyclone, *lines):
    """A track for each pair of a heading and a distance from the centre in km, as a complex number."""
    along = np.arange(-600, 600, 6.0)
    return Records.concatenate(
        [
            track_records(*cyclone.degrees(heading * (along + 1j * km)), prn=prn)
            for prn, (heading, km) in enumerate(lines, 1)
        ]
    )


def test_a_change_moves_and_scales_the_vortex_and_ends_at_its_reach():
    centre = Cyclone(20.0, 150.0, 55.0, 30.0)
    grid = around(centre)
    vortex = Vortex(centre, grid, storm(grid, centre))
    same, changed = vortex.winds(np.array([[0, 0, 0, 0, 0], [40, -25, np.log(1.3), 0, 0]]), vortex.places).T
    before, after = (
        (wind[0] + 1j * wind[1]).take(vortex.nodes)
        for wind in (storm(grid, centre), storm(grid, centre.moved(40 - 25j), 1.3 * 35))
    )
    radius = np.abs(vortex.places)
    assert np.abs(same - before).max() < 1e-3
    assert np.abs(changed - after)[radius < 250].max() < 0.8
    assert np.abs(changed - before)[radius > REACH_KM - 20].max() < 0.02


@pytest.mark.parametrize("centre", [Cyclone(20.0, 150.0), Cyclone(-15.0, 180.0)], ids=["north", "dateline"])
def test_tracks_move_and_strengthen_one_vortex(centre):
    grid, true = around(centre), centre.moved(50 + 45j)
    background, truth = storm(grid, centre, 28.0), storm(grid, true, 38.0)
    records = crossing(true, (1, 20), (1j, -60), (np.exp(0.6j), 110))
    analysis = analysed(records, grid, background, truth, IDEAL)
    wind, (found,) = background + analysis.increment, analysis.storms
    assert vector_error(grid, true, wind, truth) < 0.35 * vector_error(grid, true, background, truth)
    after = found["analysis"]
    assert true.distance_km(Cyclone(after["latitude"], after["longitude"])) < min(
        15, 2 * after["centre_error_km"]
    )
    assert after["peak_wind"] == pytest.approx(np.hypot(*truth).max(), abs=2 * after["peak_wind_error"])
    assert after["radius_of_maximum_wind_km"] == pytest.approx(55, abs=12)
    ranges = np.arange(60.0, 400)[:, None] * np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
    gales = 60 + (np.hypot(*grid.interpolate(truth, *true.degrees(ranges))) >= 17.5).sum(axis=0)
    miss, before = (
        abs(each["radius_of_gales_km"] - gales.reshape(4, 6).max(axis=1).mean())
        for each in (after, found["background"])
    )
    assert miss < min(before, 2 * after["radius_of_gales_error_km"])
    assert after["centre_error_km"] < 0.5 * found["background"]["centre_error_km"]
    assert found["far_from_background"] and len(find_cyclones(grid, wind)) == 1
    # One eye: along every ray the wind round the centre rises to one maximum.
    rays = np.arange(10, 300, 20.0)[:, None] * np.exp(2j * np.pi * np.arange(12) / 12)
    u, v = grid.interpolate(wind, *Cyclone(after["latitude"], after["longitude"]).degrees(rays))
    assert (np.diff(np.diff(np.hypot(u + 5, v), axis=0) > 0, axis=0).sum(axis=0) == 1).all()


def test_a_right_storm_is_left_alone_and_an_unseen_one_has_large_errors():
    centre = Cyclone(20.0, 150.0)
    grid = around(centre)
    wind = storm(grid, centre)
    seen, unseen = (
        analysed(crossing(centre, *lines), grid, wind, wind, IDEAL, gain=1.15)
        for lines in ([(1, 20), (1j, -60), (np.exp(0.6j), 110)], [(1, 800)])
    )
    assert vector_error(grid, centre, wind + seen.increment, wind) < 0.6
    assert vector_error(grid, centre, wind + unseen.increment, wind) < 0.05
    core = np.abs(centre.places(grid.latitudes[:, None], grid.longitudes)) < 100
    assert 6 < unseen.fields["speed_error"][core].mean() > 2.5 * seen.fields["speed_error"][core].mean()
    assert not (seen.storms[0]["far_from_background"] or unseen.storms[0]["far_from_background"])
    assert unseen.storms[0]["observations"] == 0


@pytest.mark.parametrize("kind", ["speeds", "vectors", "ambiguous"])
def test_retrieved_winds_on_one_side_move_the_whole_storm(kind):
    centre = Cyclone(20.0, 150.0)
    grid, true = around(centre), centre.moved(-40 + 25j)
    background, truth = storm(grid, centre, 28.0), storm(grid, true)
    place = true.degrees((np.arange(-500, 0, 25.0) + 1j * np.arange(-500, 500, 25.0)[:, None]).ravel())
    wind, given = grid.interpolate(truth, *place), (grid, background, *place)
    term = {
        "speeds": lambda: WindSpeedTerm(*given, np.hypot(*wind), 1.5, first_guess_limit=4),
        "vectors": lambda: WindVectorTerm(*given, wind, 1.5, first_guess_limit=4),
        "ambiguous": lambda: AmbiguousWindTerm(*given, np.stack([-wind, wind], -1), 1.5, first_guess_limit=4),
    }[kind]()
    method, none = make_method(IDEAL, grid), crossing(centre, (1, 0))[:0]
    screened = screen(none, measuring(grid, truth), method, background)
    analysis = analyse(method, background, screened, np.zeros(0, int), np.zeros(0), [term])
    before, after = (
        vector_error(grid, true, each, truth) for each in (background, background + analysis.increment)
    )
    assert after < 0.3 * before and analysis.storms[0]["moved_km"] == pytest.approx(47, abs=10)


@pytest.mark.parametrize("minutes", [20, 60])
def test_a_run_writes_its_storms_and_names_a_far_one(minutes, tmp_path, cli):
    period = {"start": "2021-01-21T01:00", "end": "2021-01-21T02:00"}
    scene = ddmvar.simulate(tmp_path / "scene", region=(15, 33, 155, 180), cyclones=1, **period)
    inputs = *scene.level1, "-b", scene.background, "--cycle", minutes, "-o", tmp_path / "run"
    result = cli("assimilate", *inputs)
    assert "is far from its background" in result.err and "Best observed cyclones" in result.out
    run = ddmvar.open_run(tmp_path / "run")
    best = run.storms.isel(storm=int(run.storms.observations.argmax("storm")))
    true = Cyclone(*scene.cyclones[0].position(best.time.values))
    before, after = (
        true.distance_km(Cyclone(float(best[f"{source}_latitude"]), float(best[f"{source}_longitude"])))
        for source in ("background", "analysis")
    )
    assert before == pytest.approx(50, abs=6) and after < 25
    written = (tmp_path / "run/storms.csv").read_text()
    assert [float(row["moved_km"]) for row in csv.DictReader(written.splitlines())] == list(
        run.storms.moved_km
    )
    assert cli("assimilate", *inputs).code == 0 and (tmp_path / "run/storms.csv").read_text() == written
    bare = ddmvar.assimilate(scene.level1, scene.background, cycle_minutes=minutes, grids=False)
    assert list(bare.storms.analysis_peak_wind) == list(run.storms.analysis_peak_wind)

    figure = ddmvar.plot.storm(run, at=(true.latitude, true.longitude), cycles=1)
    assert sum("gales to" in text.get_text() for axes in figure.axes for text in axes.texts) == 2
