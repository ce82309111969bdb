import json

import numpy as np
import pytest
from buoy_files import buoy_text, buoys_under, station_list

import ddmvar
from ddmvar.evaluation.verification.buoys import BuoyReference


@pytest.fixture(scope="module")
def run(scene):
    return ddmvar.assimilate(scene.level1, scene.background)


@pytest.fixture(scope="module")
def buoys(scene, run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("buoys")
    listed, texts = buoys_under(run, scene.truth)
    (folder / "stationmetadata.xml").write_text(listed)
    for name, text in texts.items():
        (folder / f"{name}.txt").write_text(text)
    return folder


def test_a_point_takes_the_records_within_25_km_and_30_minutes(tmp_path):
    (tmp_path / "stations.xml").write_text(station_list({"42001": (0, -90)}, height=10))
    times = np.array(["2021-01-21T01:00", "2021-01-21T01:20", "2021-01-21T03:00"], "M8[ns]")
    (tmp_path / "42001.txt").write_text(buoy_text(times, [270, 999, 0], [6, 8, 20]))
    asked = times[0] + np.array([10, 10, 45, 55]) * np.timedelta64(1, "m")
    found = BuoyReference(tmp_path).at_points(None, asked, np.array([0.2, 0.25, 0, 0]), np.full(4, 270))
    np.testing.assert_allclose(found[:2], [[7, np.nan, 8, np.nan], [6, np.nan, np.nan, np.nan]])


def test_the_truth_matches_buoys_that_measure_it_at_4_m(scene, buoys):
    result = ddmvar.verify(background=scene.truth, buoys=buoys)
    speed, direction = (result.scores[table]["all_buoys"]["background"] for table in ("speed", "direction"))
    assert speed.count == 24 and speed.rmsd < 0.08 and direction.rmsd < 0.5


def test_a_run_is_scored_near_the_buoys_and_at_them(run, buoys, cli, tmp_path):
    found = json.loads(cli("verify", run.folder, "--buoys", buoys, "-o", tmp_path, "--json").out)
    assert list(found["speed"]) == ["specular", "all_buoys"] and found["simulated"]
    assert found["speed"]["specular"]["analysis"]["rmsd_change"] < -0.1
    assert found["speed"]["all_buoys"]["analysis"]["count"] == 24
    assert found["stated_errors"]["all_buoys"]["analysis"]["count"] == 24
    assert "All buoys" in (tmp_path / "verification.html").read_text(encoding="utf-8")


def test_buoys_of_another_time_are_refused(run, data, cli):
    result = cli("verify", run.folder, "--buoys", data / "buoys")
    assert result.code == 1 and "2 buoys covers 2019-08-01T00:00 to 2022-06-05T13:00" in result.err
