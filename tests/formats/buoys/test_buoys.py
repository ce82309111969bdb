import gzip
import shutil

import numpy as np
import pytest
from buoy_files import HEADER, station_list

import ddmvar
from ddmvar.formats.buoys.archive import BuoyArchive, speed_at_10m_smith1988
from ddmvar.formats.buoys.stations import read_stations, station_of
from ddmvar.formats.buoys.text import parse_readings, read_readings

REAL_TIME, ARCHIVE = "ndbc_44013_realtime2.txt", "ndbc_46097h201908qc.txt"
STATIONS = "ndbc_stationmetadata_20240827.xml"
ROW = "2021 01 21 01 10 270  8.0 99.0 99.00\n"


@pytest.fixture(scope="module")
def stations(data):
    return read_stations(data / "buoys" / STATIONS)


def test_real_time_text_is_turned_round_and_its_gaps_are_left_out(data):
    found = read_readings(data / "buoys" / REAL_TIME)
    assert len(found) == 1000 - 6 and np.isnan(found.direction).sum() == 34 - 6
    assert (np.diff(found.time) > np.timedelta64(0)).all()
    assert (found.time[-1], found.direction[-1], found.speed[-1]) == (
        np.datetime64("2022-06-05T13:00"),
        280,
        3,
    )


def test_in_the_archive_99_degrees_is_a_direction(data):
    found = read_readings(data / "buoys" / ARCHIVE)
    assert len(found) == 31 * 144 and (found.direction == 99).sum() == 6
    assert (found.time[0], found.direction[0], found.speed[0]) == (np.datetime64("2019-08-01"), 231, 1.6)


def test_the_real_folder_gives_places_and_winds_at_10_m(data):
    archive = BuoyArchive(data / "buoys")
    assert archive.stations == ["44013", "46097"] and len(archive.winds) == 994 + 4464 and not archive.notes
    oregon, boston = archive.winds[[0]], archive.winds[[-1]]
    assert (oregon.latitude[0], oregon.longitude[0], boston.latitude[0]) == (44.639, -124.304, 42.346)
    # 3 m/s at 5 m from 280 degrees blows towards the east, and a little south.
    np.testing.assert_allclose(boston.winds[0], [3.17, 3.12, -0.55], atol=0.01)
    assert np.isfinite(archive.winds.winds).all()  # Every speed without a direction there is a calm.


def test_the_site_is_that_of_the_date(stations):
    times = np.array(["2015-01-01", "2015-04-25", "2016-10-12T23:50", "2016-10-13", "2026-01-01"], "M8[ns]")
    np.testing.assert_array_equal(stations["46097"].sites(times)[2], [np.nan, 2.0, 4.2, 4.5, 4.5])


@pytest.mark.parametrize(
    "name", ["44013.txt", "44013h2021.txt.gz", "4401312026.txt.gz", "44013a2026.txt", "44013_20210121.txt"]
)
def test_a_file_is_named_after_its_station(stations, tmp_path, name):
    assert station_of(tmp_path / name, stations).identifier == "44013"


@pytest.mark.parametrize("name", ["buoy.txt", "440130.txt", "44013_and_46097.txt"])
def test_a_station_is_not_guessed(stations, tmp_path, name):
    with pytest.raises(ddmvar.InputError, match="name it like"):
        station_of(tmp_path / name, stations)


def test_the_wind_grows_with_height_as_over_the_sea():
    speeds = np.array([0, 5, 10, 25.0])
    np.testing.assert_allclose(speed_at_10m_smith1988(speeds, np.full(4, 10)), speeds)
    at_4_m = speed_at_10m_smith1988(speeds, np.full(4, 4))
    assert at_4_m[0] == 0 and (np.diff(at_4_m[1:] / speeds[1:]) > 0).all()
    assert at_4_m[2] == pytest.approx(10 * np.log(10 / 1.7e-4) / np.log(4 / 1.7e-4), abs=0.02)


def test_the_archive_s_marks_are_missing_values():
    rows = ROW.replace(" 8.0", "99.0") + ROW.replace("10 270", "20 999")
    found = parse_readings((HEADER + rows).encode(), "file")
    assert found.speed.tolist() == [8] and np.isnan(found.direction).all()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("Station 42001\n\n" + text + "\n" + text).encode("utf-8-sig"),
        lambda text: "\n".join(",".join(line.split()) for line in text.splitlines()).encode(),
        lambda text: b"YYYY MM DD hh mm WSPD WD\n2021 01 21 01 10 8.0 270\n",
    ],
)
def test_other_ways_of_saving_give_the_same(saved):
    found = parse_readings(saved(HEADER + ROW), "file")
    assert set(zip(found.time, found.speed, found.direction, strict=True)) == {
        (np.datetime64("2021-01-21T01:10", "ns"), 8, 270)
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + ROW[:20], "line 3: it has 6 values for 9"),
        (HEADER + ROW.replace("8.0", "8,0"), "line 3: WSPD is '8,0'"),
        (HEADER + ROW.replace("270", "400"), "WDIR is '400'"),
        (HEADER + ROW.replace("2021", "21"), "not a time"),
        (HEADER.replace("degT m/s", "degT kts") + ROW, "WSPD is in 'kts'"),
        (HEADER.replace("WSPD", "SPD01") + ROW, "needs one column WSPD"),
        ("<html>Not found</html>", "has no header"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_trusted_is_refused(content, cause):
    with pytest.raises(ddmvar.InputError, match=cause):
        parse_readings(content.encode(), "file")


def test_records_count_once_and_none_goes_without_a_height(tmp_path, caplog):
    places = {"42001": (25, -90), "42002": (26, -93)}
    (tmp_path / "stationmetadata.xml").write_text(station_list(places).replace('"4.0"', '""', 1))
    for name in ("42001.txt", "42002.txt", "42002h2021.txt"):
        (tmp_path / name).write_text(HEADER + ROW)
    (tmp_path / "42002h2020.txt.gz").write_bytes(gzip.compress((HEADER + ROW).encode())[:-9])
    archive = BuoyArchive(tmp_path / "4*")
    assert archive.winds.longitude.tolist() == [-93] and "42001" in archive.notes[0]
    assert "42002h2020.txt.gz is cut short" in caplog.text


def test_without_the_list_the_error_says_where_to_get_it(data, tmp_path):
    path = shutil.copy(data / "buoys" / REAL_TIME, tmp_path)
    with pytest.raises(ddmvar.InputError, match=r"stationmetadata\.xml with --stations"):
        BuoyArchive(path)
    assert len(BuoyArchive(path, data / "buoys" / STATIONS).winds) == 994


def test_inspect_knows_both_kinds(data):
    text, listed = ddmvar.inspect([data / "buoys" / REAL_TIME, data / "buoys" / STATIONS])
    assert text.facts["period"] == ["2022-05-29T12:20", "2022-06-05T13:00"]
    assert listed.facts["moored_buoys"] == 414 + 55
