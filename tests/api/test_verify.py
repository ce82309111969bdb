import csv
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from level2_files import write_level2
from scenes import speed_errors
from small_runs import small_run
from swath_files import START, steady_winds, swath_of, track, write_knmi

import ddmvar
from ddmvar import InputError

PLACES = ("specular", "swath_80km", "swath_120km", "swath_150km")


@pytest.fixture
def run(scene):
    return small_run(scene)


@pytest.fixture
def tracks_only(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "tracks", ignore=shutil.ignore_patterns("analysis_*"))


def assert_analysis_wins(result):
    speed = result.scores["speed"]
    assert all(speed[place]["analysis"].rmsd < speed[place]["background"].rmsd for place in PLACES)
    assert result.simulated and not result.warnings


def test_scores_against_a_truth_equal_a_plain_calculation(run, scene):
    result = ddmvar.verify(run, truth=scene.truth)
    assert_analysis_wins(result)
    for name, errors in zip(("background", "analysis"), speed_errors(run, scene.truth), strict=True):
        score = result.scores["speed"]["specular"][name]
        assert score.count == len(errors) == result.densities[name].sum()
        assert (score.bias, score.rmsd) == pytest.approx(
            (errors.mean(), np.sqrt(np.mean(errors**2))), abs=0.02
        )
        assert sum(band[name].count for band in result.scores["speed_by_wind"].values()) == score.count
    counts = [result.scores["speed"][place]["analysis"].count for place in PLACES[1:]]
    assert counts[0] < counts[1] < counts[2] < counts[0] * 150 / 80 * 1.1


def test_the_runs_own_analysis_as_truth_scores_zero_everywhere(run):
    result = ddmvar.verify(run, truth=run.folder / "analysis_*.nc")
    assert (
        max(
            result.scores[table][place]["analysis"].rmsd
            for table in ("speed", "direction")
            for place in PLACES
        )
        < 1e-2
    )
    assert result.vector["all"]["analysis"].vector_rms < 1e-4 < result.vector["all"]["background"].vector_rms


def test_direction_is_scored_only_where_the_reference_reaches_4_m_s(run, scene):
    truth = xr.load_dataset(scene.truth)
    for u, scored in ((3.9, False), (4.1, True)):
        steady = truth.assign(u10=truth.u10.copy(data=0 * truth.u10.values + u), v10=truth.v10.clip(0, 0))
        assert ("direction" in ddmvar.verify(run, truth=steady).scores) == scored


def test_every_cell_counts_once_although_it_is_near_two_cycles(run, tmp_path):
    swath = swath_of(*track(latitude=16, longitude=165), (5, 0), start=START + np.timedelta64(19, "m"))
    result = ddmvar.verify(
        run, scatterometer=[write_knmi(tmp_path / name, swath) for name in ("a.nc", "b.nc")]
    )
    assert (
        result.scores["speed"]["all_cells"]["analysis"].count == result.vector["all"]["analysis"].count == 480
    )


def test_the_command_prints_tables_and_writes_the_same_figures_in_each_file(run, scene, cli, tmp_path):
    hostile = shutil.copy(scene.scatterometer[0], tmp_path / "=<img src=x>.nc")
    done = cli(
        "verify", run.folder, "--scatterometer", hostile, *scene.scatterometer[1:], "-o", tmp_path / "s"
    )
    stored = json.loads((tmp_path / "s" / "verification.json").read_text())
    score = stored["speed"]["specular"]["analysis"]
    assert done.code == 0 and "SIMULATED" in done.out and f"{score['rmsd']:.2f}" in done.out
    assert stored["ddmvar_format"] == "verification" and score["rmsd_change"] < 0
    table = (tmp_path / "s" / "verification.csv").read_text()
    line = list(csv.DictReader(table.splitlines()))[1]
    assert (line["row"], line["winds"], float(line["rmsd"])) == ("specular", "analysis", score["rmsd"])
    printed = json.loads(
        cli("verify", run.folder, "--scatterometer", hostile, "-o", tmp_path / "s", "--json").out
    )
    page = (tmp_path / "s" / "verification.html").read_text(encoding="utf-8")
    assert printed["simulated"] and "=" not in table
    assert "&lt;img src=x&gt;" in page and "<img src=x" not in page and "simulated files" in page


def test_a_run_without_grids_is_scored_at_its_specular_points_and_says_so(run, tracks_only, scene):
    result = ddmvar.verify(tracks_only, scatterometer=scene.scatterometer)
    whole = ddmvar.verify(run, scatterometer=scene.scatterometer)
    assert list(result.scores["speed"]) == ["specular"] and "--no-grids" in result.notes[0]
    assert (
        result.scores["speed"]["specular"]["analysis"].rmsd
        == whole.scores["speed"]["specular"]["analysis"].rmsd
    )


def test_level2_products_stand_beside_the_analysis_on_their_own_samples(run, tracks_only, scene, tmp_path):
    used = run.tracks.load().isel(obs=run.tracks.qc.values == 0)
    true = used.background_speed.values - speed_errors(run, scene.truth)[0]
    columns = np.array(used.time), np.array(used.latitude), np.array(used.longitude), true
    write_level2(tmp_path / "l2", "science", *columns[:3], true + 1.5)
    write_level2(tmp_path / "l2", "noaa", *(values[::4] for values in columns))
    write_level2(tmp_path / "l2", "cdr", columns[0] + np.timedelta64(1, "D"), *columns[1:])
    result = ddmvar.verify(run, tmp_path / "scores", truth=scene.truth, level2=tmp_path / "l2")
    science, noaa = (result.scores["level2"][name] for name in ("CYGNSS Level 2", "NOAA CYGNSS"))
    assert (science["retrieval"].bias, noaa["retrieval"].rmsd) == pytest.approx((1.5, 0), abs=0.03)
    assert science["analysis"].rmsd == pytest.approx(
        result.scores["speed"]["specular"]["analysis"].rmsd, abs=1e-3
    )
    assert noaa["analysis"].count == len(true[::4]) and any("CYGNSS CDR" in note for note in result.notes)
    alone = ddmvar.verify(tracks_only, truth=scene.truth, level2=tmp_path / "l2").scores["level2"]
    assert list(alone["NOAA CYGNSS"]) == ["retrieval"]


def test_a_scatterometer_run_is_scored_at_the_cells_and_warned_about(scene, cli, tmp_path):
    run = ddmvar.assimilate(
        None, scene.background, tmp_path / "run", scatterometer=scene.scatterometer, operator="physics"
    )
    done = cli("verify", run.folder, "--scatterometer", *scene.scatterometer, "--json", "-o", tmp_path / "s")
    figures = json.loads(done.out)
    assert f"warning: the run assimilated {scene.scatterometer[0].name}" in done.err
    assert list(figures["speed"]) == ["all_cells"] and "no DDMs" in figures["notes"][0]
    assert "fit, not skill" in (tmp_path / "s" / "verification.html").read_text(encoding="utf-8")
    renamed = shutil.copy(scene.scatterometer[0], tmp_path / "other.nc")
    assert "under other names" in ddmvar.verify(run, scatterometer=renamed).warnings[0]
    independent = ddmvar.verify(run, tmp_path / "s", truth=scene.truth)
    vector = independent.vector["tropics"]
    assert not independent.warnings and vector["analysis"].vector_rms < vector["background"].vector_rms


def test_the_background_as_truth_is_warned_about(run, scene):
    assert "background.nc" in ddmvar.verify(run, truth=scene.background).warnings[0]


def test_model_winds_are_scored_without_a_run(cli, tmp_path):
    cells = track(rows=70, latitude=-8)
    files = [
        write_knmi(
            tmp_path / f"{hour}.nc", swath_of(*cells, (3, 4), (0, 4), START + np.timedelta64(hour, "h"))
        )
        for hour in (0, 1)
    ]
    own = json.loads(cli("verify", "--scatterometer", *files, "--json").out)
    assert own["speed"]["all_cells"]["background"]["count"] == 2 * 840 and not own["simulated"]
    assert own["vector"]["tropics"]["background"]["u_bias"] == pytest.approx(-3, abs=0.01)
    gridded = steady_winds([START, START + np.timedelta64(3, "h")], u=6, v=8)
    result = ddmvar.verify(scatterometer=files, background=gridded)
    assert result.scores["speed"]["all_cells"]["background"].bias == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(
    ("place", "hours", "reason"), [(165, 5, "misses the cycles centred from"), (20, 0, "no wind on the grid")]
)
def test_a_reference_that_misses_the_run_is_refused_and_writes_nothing(
    run, cli, tmp_path, place, hours, reason
):
    swath = swath_of(*track(latitude=16, longitude=place), (5, 0), start=START + np.timedelta64(hours, "h"))
    done = cli(
        "verify", run.folder, "--scatterometer", write_knmi(tmp_path / "a.nc", swath), "-o", tmp_path / "s"
    )
    assert done.code == 1 and reason in done.err and "a.nc" in done.err and not (tmp_path / "s").exists()


def test_wrong_combinations_and_damaged_runs_are_refused(tracks_only, scene):
    with pytest.raises(InputError, match="need a run"):
        ddmvar.verify(truth=scene.truth)
    with pytest.raises(InputError, match="either the run or --background"):
        ddmvar.verify(tracks_only, truth=scene.truth, background=scene.background)
    with pytest.raises(InputError, match="is a file"):
        ddmvar.verify(tracks_only, scene.truth, truth=scene.truth)
    cut = min(tracks_only.glob("tracks_*"))
    cut.write_bytes(cut.read_bytes()[:5000])
    with pytest.raises(InputError, match=f"{cut.name} is truncated"):
        ddmvar.verify(tracks_only, truth=scene.truth)


@pytest.mark.parametrize(
    ("orbit", "cells", "figures"),
    [
        (45145, 38478, (-0.004, 1.201, 2.065)),
        (45146, 41554, (0.083, 1.229, 2.044)),
        (76026, 29945, (-0.170, 1.154, 2.063)),
        (76027, 30016, (-0.181, 0.996, 1.681)),
    ],
)
def test_real_orbits_give_the_known_differences_from_their_model(data, orbit, cells, figures):
    result = ddmvar.verify(scatterometer=data / "scatterometer" / f"*_{orbit}_*")
    score = result.scores["speed"]["all_cells"]["background"]
    assert score.count == cells and not result.simulated
    assert (score.bias, score.rmsd, result.vector["all"]["background"].vector_rms) == pytest.approx(
        figures, abs=5e-4
    )
    assert result.spectra["all"]["reference"].slopes() == pytest.approx((-2, -2), abs=0.6)


def test_the_analysis_of_the_shared_scene_beats_its_background_in_every_swath(data, tmp_path):
    folder = data / "scene"
    run = ddmvar.assimilate(folder / "cyg*.nc", folder / "background.nc", tmp_path, operator="physics")
    result = ddmvar.verify(run, scatterometer=folder / "ascat_*.nc")
    assert_analysis_wins(result)
    assert all(result.scores["speed"][place]["analysis"].rmsd_change_interval[1] < 0 for place in PLACES)


def rewritten(run, folder, change):
    """A copy of a run's tracks, each changed in place as a Dataset."""
    shutil.copytree(run.folder, folder, ignore=shutil.ignore_patterns("analysis_*"))
    for path in folder.glob("tracks_*.nc"):
        tracks = xr.load_dataset(path, decode_times=False)
        change(tracks)
        tracks.to_netcdf(path)
    return folder


@pytest.mark.parametrize(("stated", "noise", "ratio"), [(0.5, None, 2.0), (0.8, 0.6, 1.0)])
def test_stated_errors_are_checked_against_the_real_ones(run, scene, tmp_path, stated, noise, ratio):
    def one_too_fast(tracks):
        tracks["analysis_u10"], tracks["analysis_v10"] = 0 * tracks.analysis_u10 + 8, 0 * tracks.analysis_v10
        tracks["analysis_speed_error"] = 0 * tracks.analysis_u10 + stated

    truth = xr.load_dataset(scene.truth)
    steady = truth.assign(u10=truth.u10.clip(7, 7), v10=truth.v10.clip(0, 0))
    folder = rewritten(run, tmp_path / "run", one_too_fast)
    result = ddmvar.verify(folder, tmp_path / "scores", truth=steady, reference_error=noise)
    scores = {row: found["analysis"] for row, found in result.stated_errors.items()}
    overall = scores.pop("specular")
    assert (overall.stated, overall.ratio) == pytest.approx((stated, ratio), rel=1e-3)
    assert sum(band.count for band in scores.values()) == overall.count > 0
    assert any("times the stated" in note for note in result.notes) == (ratio > 1.4)
    written = json.loads((tmp_path / "scores" / "verification.json").read_text())
    assert written["stated_errors"]["specular"]["analysis"]["ratio"] == overall.ratio
    with pytest.raises(InputError, match="impossible"):
        ddmvar.verify(folder, truth=steady, reference_error=-1)


def test_a_run_of_release_0_1_is_scored_without_stated_errors(data):
    released = data / "released" / "6dcf37b"
    result = ddmvar.verify(released / "run", truth=released / "scene" / "truth.nc")
    assert result.scores["speed"]["specular"]["analysis"].count and not result.stated_errors
    assert any("states no errors" in note for note in result.notes)


def test_a_long_cycle_is_scored_at_each_rows_own_time_and_its_grid_at_the_centre(scene, tmp_path):
    winds = xr.load_dataset(scene.background).isel(valid_time=0, drop=True)
    hours = xr.DataArray(np.arange(-6, 8), dims="time")
    moving = winds.assign(
        u10=(winds.u10 + 0.5 * hours).assign_attrs(winds.u10.attrs),
        v10=(winds.v10 + 0 * hours).assign_attrs(winds.v10.attrs),
    )
    moving = moving.assign_coords(time=START + hours.values.astype("timedelta64[h]")).transpose("time", ...)
    run = ddmvar.assimilate(
        scene.folder / "cyg*.nc", moving, tmp_path / "run", cycle_minutes=360, operator="physics"
    )
    result = ddmvar.verify(run, truth=moving)
    for place in PLACES:
        score = result.scores["speed"][place]["background"]
        assert score.count and score.rmsd < 0.05
    assert result.stated_errors["specular"]["analysis"].count
