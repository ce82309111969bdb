import gzip
import json
import re
import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from buoy_files import buoys_under
from scenes import REGION, small_scene
from stand_ins import Answer, write_arco

import ddmvar
from ddmvar.evaluation.trial.verdicts import Verdict, leading

DAY = "2021-01-21"


@pytest.fixture(scope="module")
def original(scene):
    return ddmvar.assimilate(scene.level1, scene.background, region=REGION)


@pytest.fixture
def day(services, scene, original, tmp_path):
    """The scene as the services would hold it, with buoys under its tracks."""
    for path in scene.level1:
        services.publish_level1(path)
    for path in scene.scatterometer:
        services.publish("ASCATB-L2-25km", path, f"{DAY}T01:00:00", f"{DAY}T01:40:00")
    fields = xr.load_dataset(scene.background).rename(valid_time="time")
    services.serve_folder("/era5", write_arco(fields, tmp_path / "store"))
    listed, texts = buoys_under(original, scene.truth)
    services.files["/ndbc/metadata/stationmetadata.xml"] = listed.encode()
    for name, text in texts.items():
        services.files[f"/ndbc/data/historical/stdmet/{name}h2021.txt.gz"] = gzip.compress(text.encode())
    return services


def by_hand(scene, folder):
    for kind, paths in {
        "level1": scene.level1,
        "background": [scene.background],
        "scatterometer": scene.scatterometer,
    }.items():
        (folder / kind).mkdir(parents=True)
        for path in paths:
            shutil.copy(path, folder / kind)
    return folder


def test_from_an_empty_folder_to_the_report_and_again_without_a_network(day, original, cli, tmp_path):
    folder = tmp_path / "trial"
    command = ("trial", "--date", DAY, "--region", ",".join(map(str, REGION)), "-o", folder)
    day.fail("u_component_of_wind/49", Answer(404))
    failed = cli(*command)
    assert failed.code == 1 and "field is empty" in failed.err and not (folder / "report.html").exists()

    result = cli(*command)
    assert result.code == 0 and "Verdict: better (SIMULATED data)" in result.out
    run = ddmvar.open_run(folder / "run")
    np.testing.assert_array_equal(run.tracks.analysis_speed, original.tracks.analysis_speed)
    np.testing.assert_array_equal(run.analysis.u10, original.analysis.u10)

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.search(
        r'</h1>\s*<p class="verdict good"><strong>Better.*95% interval of -0\.\d+ to -0\.\d+', page
    )
    assert re.findall("<h2>(.*?)</h2>", page)[:5] == [
        *("Innovations (O-B)", "Real against stated errors", "A measured map beside its model"),
        *("Does a calibration help?", "What to try next"),
    ]
    assert page.count('src="data:image/png') == page.count("src=") == 2

    text = (folder / "trial.json").read_text(encoding="utf-8")
    record = json.loads(text)
    assert [each["reference"] for each in record["scores"] if each["change"] < 0] == [
        "scatterometers",
        "buoys",
    ]
    assert record["versions"]["ddmvar"] == ddmvar.__version__ and record["ddmvar_format_version"] == 1
    assert len(text) < 6000 and not re.search(r"[/\\]|s3cret|127\.0|\.nc", text)

    day.seen.clear()
    assert json.loads(cli(*command, "--json").out)["scores"] == record["scores"] and not day.seen
    assert "another period or region" in cli("trial", "--date", DAY, "-o", folder).err


def test_an_incomplete_reference_costs_only_itself(day, cli, tmp_path):
    day.fail("/ndbc", Answer(503), 10**6)
    result = cli("trial", "--start", f"{DAY}T01:00", "--end", f"{DAY}T01:40", "--no-grids", "-o", tmp_path)
    assert result.code == 1 and "Verdict: better" in result.out and "error: buoys:" in result.err
    assert "Problem: buoys:" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_fetch_left_serves_when_the_services_are_down(day, tmp_path):
    ddmvar.fetch(f"{DAY}T01:00", f"{DAY}T01:40", tmp_path / "data", region=REGION)
    day.fail("", Answer(503), 10**6)
    result = ddmvar.trial(DAY, tmp_path / "data", region=REGION, grids=False)
    assert result.verdict.word == "better" and "the files in place were used" in result.notes[0]
    with pytest.raises(ddmvar.InputError, match=r"has no DDM of 2021-01-22.*HTTP 503"):
        ddmvar.trial("2021-01-22", tmp_path / "data", overwrite=True)


def test_spoiled_ddms_are_worse(scene, tmp_path):
    """They are of a wind that departs from the background the wrong way. Mere noise would be weighed down."""
    true, guessed = (xr.load_dataset(path)[["u10", "v10"]] for path in (scene.truth, scene.background))
    true = true.rename({name: "valid_time" for name in true.dims if "time" in name})
    mirrored = 2 * guessed.interp_like(true) - true
    spoiled = small_scene(tmp_path / "spoiled", truth=mirrored, start=scene.start, end=scene.end)
    result = ddmvar.trial(DAY, by_hand(replace(scene, level1=spoiled.level1), tmp_path), grids=False)
    assert result.verdict.word == "worse" and "Do not use this analysis" in result.next_steps()[0]
    assert '<p class="verdict bad"><strong>Worse' in result.report.read_text(encoding="utf-8")


def test_a_day_without_a_usable_ddm_still_gets_a_report(scene, tmp_path):
    for path in (by_hand(scene, tmp_path) / "level1").iterdir():
        with netCDF4.Dataset(path, "r+") as file:
            file["power_analog"][:] = np.random.default_rng(0).uniform(0, 2e-17, file["power_analog"].shape)
    result = ddmvar.trial(DAY, tmp_path, grids=False, preset="joint")
    assert result.verdict.word == "too few matches" and "No DDM passed" in result.next_steps()[0]
    assert "data:image/png" in result.report.read_text(encoding="utf-8")


def test_a_calibration_is_judged_on_the_half_that_it_has_not_seen(tmp_path):
    sea = {"region": (-30, 30, 100, 260), "slope_law": lambda speed: 0.0012 * speed**1.1 + 0.002}
    scene = ddmvar.simulate(tmp_path / "scene", **sea)
    result = ddmvar.trial(DAY, by_hand(scene, tmp_path / "trial"), grids=False)
    check = result.calibration
    assert check.split == f"{DAY}T01:20" and check.parts and check.misfit_db[1] < check.misfit_db[0]
    with netCDF4.Dataset(tmp_path / "trial/calibration/calibration.nc") as file:
        assert file.time_coverage_end < check.split
    assert 0 < check.verdicts[0].matches < result.verdict.matches and check.verdicts[0].change < 0


def test_an_interval_that_holds_zero_decides_nothing():
    clear, unclear = (
        Verdict("a", 90, 9, 1.0, 0.9, (-0.2, -0.05)),
        Verdict("b", 900, 90, 1.0, 0.9, (-0.2, 0.01)),
    )
    assert (clear.word, unclear.word, Verdict("c", 9, 3, 1.0, 0.1).word) == (
        "better",
        *["too few matches"] * 2,
    )
    assert leading([clear, unclear]) is unclear and "includes zero" in unclear.sentence()


@pytest.mark.parametrize(
    "words", [(), ("--date", f"{DAY}T06:00"), ("--date", DAY, "--end", DAY), ("--start", DAY)]
)
def test_a_trial_needs_a_day_or_a_period(cli, tmp_path, words):
    result = cli("trial", *words, "-o", tmp_path)
    assert result.code == 1 and "--start and --end" in result.err
