from dataclasses import replace

import numpy as np
import pytest
from grib_files import message, regular_keys, wind_messages
from model_winds import LATITUDES, LONGITUDES, true_wind
from stand_ins import ERA5_NAMES, LOGIN_PAGE, Answer, hourly_fields, write_arco

import ddmvar
from ddmvar.download.gfs import byte_spans
from ddmvar.formats.winds.source import open_winds

PERIOD = ("2021-01-21T08:00", "2021-01-21T09:00")
HOURS = np.arange("2021-01-21T06", "2021-01-21T12", dtype="datetime64[h]")  # with the margins
WINDS = (("UGRD", "10 m above ground"), ("VGRD", "10 m above ground"))


def fetch(folder, period=PERIOD, **options):
    return ddmvar.fetch(*period, folder / "data", only="background", **options)


@pytest.fixture
def era5(services, tmp_path):
    def publish(fields, **attributes):
        services.files.clear()
        services.serve_folder("/era5", write_arco(fields, tmp_path / "store", **attributes))

    return publish


def test_era5_comes_with_waves_and_its_hours_of_margin(services, era5, tmp_path):
    era5(hourly_fields("2021-01-21", 24))
    result = fetch(tmp_path)
    winds = open_winds(tmp_path / "data/background")
    np.testing.assert_array_equal(winds.times, HOURS)
    np.testing.assert_allclose(
        [*winds.at_points(HOURS[2], 5, 5), winds.wave_height(HOURS[2], 5, 5)], 1.8, 1e-6
    )
    assert not result.notes and len(services.asked(r"/\d+\.0\.0$")) == 3 * len(HOURS)
    assert fetch(tmp_path).plan[0].files == 0
    assert all(each.usable for each in ddmvar.inspect(tmp_path / "data"))
    assert not any(each.usable for each in ddmvar.inspect(tmp_path / "data/background/*waves*"))
    with pytest.raises(ddmvar.InputError, match="holds ERA5"):
        fetch(tmp_path, background="gfs")


@pytest.mark.parametrize("hole", [np.s_[8], np.s_[8, 9:]], ids=["empty", "partial"])
def test_an_empty_hour_is_never_written(era5, tmp_path, hole):
    fields = hourly_fields("2021-01-21", 24)
    fields.v10[hole] = fields.swh[9] = np.nan
    era5(fields)
    result = fetch(tmp_path)
    assert "winds_20210121T08" in result.problems[0] and "lacks wave heights" in result.notes[0]
    assert len(list((tmp_path / "data/background").glob("[!.]*"))) == 2 * len(HOURS) - 2
    era5(hourly_fields("2021-01-21", 24))
    again = fetch(tmp_path)
    assert again.plan[0].files == 2 and not again.problems + again.notes


@pytest.mark.parametrize(
    "answer",
    [
        Answer(200, LOGIN_PAGE),
        Answer(200, b"junk" * 9),
        lambda right: replace(right, headers={"x-goog-hash": "md5=AAAA"}),
    ],
    ids=["page", "junk", "checksum"],
)
def test_a_chunk_that_is_not_one_costs_only_its_hour(services, era5, tmp_path, answer):
    era5(hourly_fields("2021-01-21", 24))
    services.fail(f"{ERA5_NAMES['u10']}/56.0.0", answer, 99)
    result = fetch(tmp_path)
    assert len(result.problems) == 1 and len(result.files["background"]) == 2 * len(HOURS) - 1


def test_era5_that_is_not_out_or_preliminary_is_told_and_taken_later(era5, tmp_path):
    fields = hourly_fields("2021-01-21", 24)
    era5(fields, valid_time_stop="2020-10-31", valid_time_stop_era5t="2021-01-20")
    assert "not yet published: ERA5 ends on 2021-01-20" in fetch(tmp_path).problems[0]
    era5(fields, valid_time_stop="2020-10-31", valid_time_stop_era5t="2021-01-21")
    assert "preliminary" in fetch(tmp_path).notes[0]
    era5(fields)
    final = fetch(tmp_path)
    assert final.plan[0].files == 2 * len(HOURS) and not final.notes


def test_the_real_indexes_give_one_range_each(data):
    atmosphere = (data / "services/gfs.20231104.t00z.pgrb2.0p25.f021.idx").read_bytes()
    waves = (data / "services/gfswave.t18z.atlocn.0p16.f001.grib2.idx").read_bytes()
    assert byte_spans(atmosphere, WINDS, "") == [(428651621, 430565444)]
    assert byte_spans(waves, (("HTSGW", "surface"),), "") == [(184546, 213376)]


def test_two_fields_may_share_the_last_message():
    index = b"1:0:d=1:TMP:surface:anl:\n2.1:70:d=1:UGRD:10 m above ground:anl:\n"
    index += b"2.2:70:d=1:VGRD:10 m above ground:anl:\n"
    assert byte_spans(index, WINDS, "") == [(70, None)]


def publish_gfs(services, run, lead):
    other, (u, v) = b"another field" * 999, wind_messages(run, lead)
    heights = np.full((len(LATITUDES), len(LONGITUDES)), 2.0)
    waves = message("regular_ll_sfc_grib2", "swh", regular_keys(LATITUDES, LONGITUDES), heights, run, lead)
    folder = f"/gfs/gfs.20210121/{run:02}"
    files = {
        f"{folder}/gfs.t{run:02}z.pgrb2.0p25.f{lead:03}": {
            "UGRD:10 mb": other,
            "UGRD:10 m above ground": u,
            "VGRD:10 m above ground": v,
            "TMP:surface": other,
        },
        f"{folder}/wave/gridded/gfswave.t{run:02}z.global.0p25.f{lead:03}.grib2": {
            "WIND:surface": other,
            "HTSGW:surface": waves,
        },
    }
    for path, messages in files.items():
        offsets = np.cumsum([0, *map(len, messages.values())])
        lines = (
            f"{n + 1}:{offsets[n]}:d=20210121{run:02}:{name}:{lead} hour fcst:\n"
            for n, name in enumerate(messages)
        )
        services.files |= {path: b"".join(messages.values()), f"{path}.idx": "".join(lines).encode()}


@pytest.mark.parametrize("ranges", [True, False])
def test_gfs_comes_from_a_run_that_has_not_seen_the_period(services, tmp_path, ranges):
    services.ranges = ranges
    for lead in range(6):
        publish_gfs(services, 0, lead + 6)
        publish_gfs(services, 6, lead)
    result = fetch(tmp_path, background="gfs")
    winds, place = open_winds(tmp_path / "data/background"), (LATITUDES[1], LONGITUDES[1])
    assert not result.notes + result.problems and not services.asked("t06z")
    np.testing.assert_allclose(winds.at_points(HOURS[2], *place), true_wind(8, *place), atol=0.01)
    assert winds.wave_height(HOURS[2], *place) == pytest.approx(2)
    assert all(each.usable for each in ddmvar.inspect(tmp_path / "data"))


def test_a_short_forecast_serves_with_a_note_and_a_wrong_index_does_not(services, tmp_path):
    for lead in range(6):
        publish_gfs(services, 6, lead)
    services.fail("pgrb2.0p25.f002$", lambda right: replace(right, body=right.body[::-1]))
    result = fetch(tmp_path, background="gfs")
    assert (
        "may have seen" in result.notes[0] and "not the messages that its index lists" in result.problems[0]
    )
    assert not fetch(tmp_path, background="gfs").problems
