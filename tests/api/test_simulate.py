import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from granules import assert_same, read_all
from scenes import REGION, small_scene
from scipy.spatial import KDTree

from ddmvar.api.simulate import simulate
from ddmvar.core.exceptions import InputError
from ddmvar.evaluation.land import is_land
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.scatterometer.swath import read_swath
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.geodesy import geodetic_to_ecef
from ddmvar.physics.grid import Grid
from ddmvar.physics.operator import PhysicsOperator

CENTRES = np.array(["2021-01-21T01:10", "2021-01-21T01:30"], "datetime64[ns]")
MINUTE = np.timedelta64(1, "m")
GRID = Grid.within(13, 29, 156, 174)
BOX = ",".join(map(str, REGION))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return small_scene(tmp_path_factory.mktemp("scene"))


def measured_and_modelled(scene, antenna=None):
    """The unflagged records of the second cycle, their maps, and the operator's maps of the truth."""
    records, power = read_all(scene.level1)
    rows = ~records.flagged & (records.time >= CENTRES[1] - 10 * MINUTE)
    speed = np.hypot(*open_winds(scene.truth).on_grid(CENTRES[1], GRID))
    return records[rows], power[rows], PhysicsOperator(antenna).power(records.geometry[rows], GRID, speed)


def uniform_wind(times, latitude=(10, 35), longitude=(150, 180)):
    coordinates = {
        "time": np.array(times, "datetime64[ns]"),
        "latitude": [*latitude],
        "longitude": [*longitude],
    }
    fields = {"u10": 6.0, "v10": -8.0}
    return xr.Dataset(
        {name: (tuple(coordinates), np.full((len(times), 2, 2), value)) for name, value in fields.items()},
        coordinates,
    ).interp(latitude=np.arange(*latitude), longitude=np.arange(*longitude))


def test_the_counts_are_those_of_the_files_and_all_are_marked(scene):
    records, power = read_all(scene.level1)
    assert (len(records), (~records.flagged & (records.snr > 3)).sum()) == (scene.records, scene.usable)
    assert 500 < scene.usable < 2000 and np.isfinite(power).all()
    assert records.latitude.min() >= REGION[0] and records.longitude.max() <= REGION[3]
    files = [*scene.level1, *scene.scatterometer, scene.background, scene.truth]
    assert sorted(files) == sorted(scene.folder.iterdir())
    for path in files:
        with netCDF4.Dataset(path) as file:
            assert file.title.startswith("SIMULATED") and json.loads(file.simulation_settings)["seed"] == 0


def test_every_kind_of_file_passes_the_cf_checker(scene):
    for path in (scene.level1[0], scene.scatterometer[0], scene.background, scene.truth):
        assert_cf_compliant(path)


def test_the_layout_is_that_of_a_real_granule(scene, data):
    with netCDF4.Dataset(scene.level1[0]) as ours, netCDF4.Dataset(next(data.glob("cygnss/*.nc"))) as real:
        assert ours["power_analog"].chunking() == [1000, 4, 17, 11]
        assert ours["power_analog"].filters()["complevel"] == 1
        assert real["quality_flags"].flag_meanings.startswith(ours["quality_flags"].flag_meanings)
        for name, variable in ours.variables.items():
            assert (variable.dtype, variable.dimensions) == (real[name].dtype, real[name].dimensions)
            assert getattr(variable, "_FillValue", None) == getattr(real[name], "_FillValue", None)
            if getattr(real[name], "units", "dB") not in ("dB", "dBi"):
                assert variable.units.split(" since")[0] == real[name].units.split(" since")[0]


@pytest.mark.parametrize("pattern", [False, True])
def test_without_errors_the_maps_are_the_operators_on_the_truth(pattern, tmp_path):
    scene = small_scene(tmp_path, noise=0, track_bias=0, antenna_pattern=pattern)
    errors = []
    for antenna in (None, synthetic_patterns(0)):
        _, measured, modelled = measured_and_modelled(scene, antenna)
        errors.append(np.abs(measured - modelled).max() / modelled.max())
    assert errors[pattern] < 1e-4 < 1e-3 < errors[not pattern]


def test_each_track_has_a_bias_of_its_own(tmp_path):
    records, measured, modelled = measured_and_modelled(small_scene(tmp_path, noise=0, track_bias=1))
    error = 10 * np.log10(measured.sum(axis=(1, 2)) / modelled.sum(axis=(1, 2)))
    tracks = np.split(error, np.flatnonzero(np.abs(np.diff(records.time)) > np.timedelta64(8, "s")) + 1)
    assert max(track.std() for track in tracks) < 0.25
    assert 0.4 < np.std([track.mean() for track in tracks]) < 2


def test_the_background_covers_the_period_and_has_errors(scene):
    truth, background = open_winds(scene.truth), open_winds(scene.background)
    np.testing.assert_array_equal(truth.times, CENTRES)
    assert background.times[0] < scene.start and background.times[-1] > scene.end
    error = background.on_grid(CENTRES[0], GRID) - truth.on_grid(CENTRES[0], GRID)
    assert error.std() == pytest.approx(1.1, abs=0.25)


def test_each_cycle_has_a_swath_of_the_truth_over_its_ddms(scene):
    records, _ = read_all(scene.level1)
    for path, centre in zip(scene.scatterometer, CENTRES, strict=True):
        swath = read_swath(path)
        usable = swath.usable.values
        latitude, longitude = swath.latitude.values[usable], swath.longitude.values[usable]
        for prefix, source, spread in (("", scene.truth, 0.5), ("model_", scene.background, 0)):
            wind = [swath[prefix + name].values[usable] for name in "uv"]
            error = wind - open_winds(source).at_points(centre, latitude, longitude)
            assert np.sqrt(np.nanmean(error**2)) == pytest.approx(spread, abs=0.03)
        assert np.abs(swath.time.values - centre).max() <= 10 * MINUTE
        own = ~records.flagged & (np.abs(records.time - centre) < 10 * MINUTE)
        distance, _ = KDTree(geodetic_to_ecef(latitude, longitude)).query(records.geometry.sp_pos[own])
        assert (distance < 20e3).sum() > 100


def test_the_seed_decides_and_a_spacecraft_does_not_depend_on_the_others(scene, tmp_path):
    third = read_all(scene.folder / "cyg03*")
    assert_same(read_all(small_scene(tmp_path / "same", spacecraft=3).level1), third)
    other = read_all(small_scene(tmp_path / "other", spacecraft=3, seed=1).level1)
    assert not set(other[0].geometry.eirp) & set(third[0].geometry.eirp)


def test_two_hertz_over_midnight_and_land(tmp_path):
    period = {"start": "2021-01-21T23:57", "end": "2021-01-22T00:02"}
    scene = simulate(tmp_path, **period, region=(-38, 38, 330, 60), rate=2, channels=2, track_bias=0)
    assert {path.name[11:31] for path in scene.level1} >= {"s20210121-235700-e20", "s20210122-000000-e20"}
    records, _ = read_all(scene.level1)
    assert set(records.interval) == {0.5} and set(records.channel) == {0, 1}
    assert scene.start <= records.time.min() and records.time.max() < scene.end
    assert (records.longitude < 60).any() and (records.longitude > 330).any()
    land = is_land(records.latitude, records.longitude)
    assert land.any() and records.flagged[land].all() and np.median(records.snr[land]) < 1


def tracks_of(scene):
    """Spacecraft, PRN, first time and length of every track."""
    with Level1Archive.open(scene.level1) as archive:
        records = archive.read(scene.start, scene.end)
        track = records.source * 1000 + archive.read_variable("track_id", records)
    _, first, length = np.unique(track, return_index=True, return_counts=True)
    starts = records[first]
    return set(zip(starts.geometry.spacecraft, starts.geometry.prn, starts.time, length, strict=True))


def test_a_share_of_the_tracks_is_kept_whole(scene, tmp_path):
    assert set() < tracks_of(small_scene(tmp_path, track_fraction=0.4)) < tracks_of(scene)


@pytest.mark.parametrize("times", [["2020-05-01"], ["2021-01-21T01:00", "2021-01-21T02:00"]])
def test_given_winds_are_the_truth_and_set_the_region(times, tmp_path):
    scene = simulate(tmp_path, truth=uniform_wind(times), start="2021-01-21T01:00", spacecraft=3)
    wind = open_winds(scene.truth).on_grid(CENTRES[0], GRID)
    np.testing.assert_allclose(np.hypot(*wind), 10, atol=0.01)
    assert (open_winds(scene.background).on_grid(CENTRES[0], GRID) - wind).std() == pytest.approx(
        1.1, abs=0.3
    )
    records, power = read_all(scene.level1)
    assert np.isfinite(power).all() and records.longitude.min() >= 150 and records.longitude.max() <= 179


def test_a_real_forecast_serves_as_a_steady_truth(data, tmp_path):
    path = data / "nwp" / "ifs_opendata_0p25_20250204_06z_step24.grib2"
    scene = simulate(
        tmp_path, truth=path, region=(-38, 38, 0, 90), end="2025-02-05T06:10", spacecraft=[1, 4, 7]
    )
    truth, given, grid = open_winds(scene.truth), open_winds(path), Grid.within(-10, 10, 50, 70)
    assert scene.start == given.times[0] and scene.usable > 0
    np.testing.assert_allclose(
        truth.on_grid(truth.times[0], grid), given.on_grid(scene.start, grid), atol=0.006
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"end": "2021-01-21T00:00"}, "period"),
        ({"end": "2031-01-21"}, "366 days"),
        ({"start": "noon"}, "not a time"),
        ({"spacecraft": [1, 9]}, "spacecraft cannot be"),
        ({"spacecraft": []}, "spacecraft cannot be"),
        ({"channels": 5}, "1 to 4"),
        ({"rate": 3}, "1 or 2"),
        ({"track_fraction": 0}, "track_fraction"),
        ({"noise": float("nan")}, "noise"),
        ({"seed": -1}, "seed"),
        ({"cyclones": 1.5}, "cyclones"),
        ({"swell": 2}, "exponent"),
        ({"error_in": "both"}, "truth or background"),
        ({"region": "1,2,3"}, "region"),
        ({"region": (50, 60, 0, 10)}, "no CYGNSS data"),
        ({"region": (-20, -15, 200, 205)}, "no specular point"),
        (
            {"truth": uniform_wind(["2020-01-01T00", "2020-01-01T01"]), "start": "2021-01-21"},
            "has no winds for",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused_and_leaves_nothing(settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        small_scene(tmp_path, **settings)
    assert not list(tmp_path.iterdir())


def test_only_a_whole_scene_replaces_an_earlier_one(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    earlier = small_scene(tmp_path, spacecraft=3)
    content = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="--overwrite"):
        small_scene(tmp_path, spacecraft=2)
    with pytest.raises(InputError, match="also an input"):
        small_scene(tmp_path, truth=earlier.background, overwrite=True)
    with pytest.raises(KeyboardInterrupt):
        small_scene(tmp_path, spacecraft=2, overwrite=True, progress=interrupt)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == content
    assert [path.name[:5] for path in small_scene(tmp_path, spacecraft=2, overwrite=True).level1] == ["cyg02"]


def test_the_users_own_files_are_never_replaced(tmp_path):
    uniform_wind(["2021-01-21"]).to_netcdf(tmp_path / "background.nc")
    with pytest.raises(InputError, match="not written by the simulator"):
        small_scene(tmp_path, overwrite=True)


def test_the_command(cli, scene, tmp_path):
    run = cli("simulate", "-o", tmp_path, "--region", BOX, "--spacecraft", "2,3,4", "--json")
    assert (
        run.code == 0 and json.loads(run.out).items() >= {"usable": scene.usable, "simulated": True}.items()
    )
    run = cli("simulate", "-o", tmp_path, "--region", BOX, "--spacecraft", "2,3", "--overwrite")
    assert run.code == 0 and "Simulated scene" in run.out and len(list(tmp_path.glob("cyg*"))) == 2
    run = cli("simulate", "-o", tmp_path, "--spacecraft", "all")
    assert run.code == 1 and "like 1,4,7" in run.err and len(run.err.strip().splitlines()) == 1
