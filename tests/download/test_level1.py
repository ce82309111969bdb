import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from granules import assert_same, read_all
from real_layout import in_real_layout
from stand_ins import Answer

import ddmvar
from ddmvar.assimilation.tracks import MAX_FOLLOWED
from ddmvar.core.regions import in_region
from ddmvar.download import orders
from ddmvar.download.catalogue import search
from ddmvar.download.client import Client

DAY = ("2021-01-21", "2021-01-22")
EXCERPT = "cygnss/cyg07_20210317_v31_excerpt.nc"


@pytest.fixture(scope="module")
def long_granule(data, tmp_path_factory):
    """Three hours round the globe, in eleven chunks."""
    folder = tmp_path_factory.mktemp("long")
    period = {"start": "2021-01-21T01:00", "end": "2021-01-21T04:00"}
    truth = xr.Dataset(
        {name: (("time", "latitude", "longitude"), np.full((1, 19, 36), 5.0)) for name in ("u10", "v10")},
        {
            "time": [np.datetime64(period["start"], "ns")],
            "latitude": np.arange(-90, 91, 10),
            "longitude": np.arange(0, 360, 10),
        },
    )
    (simulated,) = ddmvar.simulate(
        folder / "scene",
        spacecraft=3,
        channels=1,
        track_fraction=0.3,
        truth=truth,
        background_error=0,
        **period,
    ).level1
    return in_real_layout(simulated, data / EXCERPT, folder / simulated.name)


def fetch(folder, period=DAY, **options):
    return ddmvar.fetch(*period, folder, only="level1", **options)


def samples(result):
    return xr.load_dataset(result.files["level1"][0]).sample.values


def test_the_real_reply_of_the_search_is_understood(services, data):
    reply = (data / "services/cmr_pocloud_granules.umm.json").read_bytes()
    services.fail("/search", Answer(body=reply, headers={"CMR-Hits": 1}))
    (found,) = search(
        Client(), "any", np.datetime64("2020-01-02", "ns"), np.datetime64("2020-01-03", "ns"), []
    )
    assert (found.name, found.size) == ("ssh_grids_v2205_2020010212.nc", 9695609)
    assert found.checksum == ("md5", "9002febf17632e5921eba5b8f62237e6")
    assert found.url.startswith(f"{services.nasa}/podaac-ops-cumulus-protected/")


def test_every_page_is_read_and_what_is_there_is_kept(services, scene, tmp_path):
    for path in scene.level1:
        services.publish_level1(path)
    first = fetch(tmp_path)
    assert len(first.files["level1"]) == 3 and "only 3 spacecraft" in first.notes[0]
    assert [each.usable for each in ddmvar.inspect(tmp_path / "level1")] == [True] * 3
    moved = shutil.copytree(tmp_path, tmp_path.with_name("moved"))
    (moved / "level1" / first.files["level1"][0].name).write_bytes(b"cut")
    assert [(each.kept, each.files) for each in fetch(moved).plan] == [(2, 1)]
    assert_same(read_all(moved / "level1"), read_all(scene.level1))


def test_the_best_version_is_taken_unless_one_is_named(services, scene, tmp_path):
    services.publish_level1(scene.level1[0])
    services.publish_level1(
        shutil.copy(scene.level1[0], tmp_path / scene.level1[0].name.replace("a21.d21", "a32.d33")), "3.2"
    )
    assert "a32" in fetch(tmp_path / "best").files["level1"][0].name
    assert "a21" in fetch(tmp_path / "named", level1_version="2.1").files["level1"][0].name
    with pytest.raises(ddmvar.InputError, match=r"newer than version 2\.1"):
        fetch(tmp_path / "best", level1_version="v2.1")


def test_a_recent_day_is_incomplete_or_not_yet_published(services, scene, tmp_path, monkeypatch):
    monkeypatch.setattr(orders, "now", lambda: np.datetime64("2021-01-24", "ns"))
    assert "2021-01-21 is not yet published" in fetch(tmp_path).problems[0]
    services.publish_level1(scene.level1[0])
    assert "probably incomplete: 1 spacecraft so far" in fetch(tmp_path).notes[0]


def test_no_chunk_of_the_other_cubes_is_asked_for(services, long_granule, tmp_path):
    services.publish_level1(long_granule)
    result = fetch(tmp_path)
    assert_same(read_all(result.files["level1"]), read_all(long_granule))
    asked = [tuple(map(int, each.headers["Range"][6:].split("-"))) for each in services.asked("/signed")]
    with h5py.File(long_granule) as file:
        chunks = [file["brcs"].id.get_chunk_info(index) for index in range(11)]
    middles = [chunk.byte_offset + chunk.size // 2 for chunk in chunks if chunk.size > 100_000]
    assert middles and not any(first <= middle <= last for first, last in asked for middle in middles)


def test_a_period_keeps_every_sample_of_its_chunks_with_the_margin(services, long_granule, tmp_path):
    services.publish_level1(long_granule)
    assert orders.TRACK_MARGIN == MAX_FOLLOWED
    np.testing.assert_array_equal(
        samples(fetch(tmp_path, ("2021-01-21T03:40", "2021-01-21T04:00"))), np.arange(6000, 10800)
    )
    # Another period adds to the file, and the first is then still there.
    both = samples(fetch(tmp_path, ("2021-01-21T01:00", "2021-01-21T01:20")))
    np.testing.assert_array_equal(both, np.r_[:5000, 6000:10800])
    kept = fetch(tmp_path, ("2021-01-21T03:40", "2021-01-21T04:00"))
    assert kept.plan[0].files == 0
    kept.files["level1"][0].unlink()
    np.testing.assert_array_equal(samples(fetch(tmp_path, ("2021-01-21T01:00", "2021-01-21T01:20"))), both)


def test_a_region_keeps_all_of_its_ddms_and_few_others(services, long_granule, tmp_path):
    def inside(records, power):
        rows = in_region(records.latitude, records.longitude, region)
        return records[rows], power[rows]

    services.publish_level1(long_granule)
    everything = read_all(long_granule)
    north, east = everything[0].latitude[0], everything[0].longitude[0]
    region = (north - 5, north + 5, east - 365, east - 355)
    assert fetch(tmp_path, region=(60, 70, 0, 10)).files["level1"] == []
    assert fetch(tmp_path, region=(61, 69, 1, 9)).plan[0].files == 0
    result = fetch(tmp_path, region=(*region[:2], region[2] % 360, region[3] % 360))
    assert len(samples(result)) <= 4000
    assert_same(inside(*read_all(result.files["level1"])), inside(*everything))


def test_a_real_file_is_cut_without_a_change(services, data, tmp_path):
    services.publish("CYGNSS_L1_V3.1", data / EXCERPT, "2021-03-17T00:00:00", "2021-03-17T23:59:59")
    (path,) = fetch(tmp_path, ("2021-03-17", "2021-03-18")).files["level1"]
    assert path.name.endswith(".subset.nc") and path.stat().st_size < (data / EXCERPT).stat().st_size
    assert_same(read_all(path), read_all(data / EXCERPT))
    assert ddmvar.inspect(path)[0].facts == ddmvar.inspect(data / EXCERPT)[0].facts


def test_a_file_of_another_layout_is_taken_whole(services, scene, tmp_path):
    turned = tmp_path / scene.level1[0].name
    xr.load_dataset(scene.level1[0], decode_cf=False).drop_encoding().transpose("ddm", ...).to_netcdf(turned)
    services.publish_level1(turned)
    assert fetch(tmp_path / "data").files["level1"][0].read_bytes() == turned.read_bytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"end": "2021-01-21"}, "must be after the start"),
        ({"start": "2199-01-01", "end": "2199-01-02"}, "in the future"),
        ({"only": "level1,ascat"}, "'ascat' is not a kind"),
        ({"background": "era5.nc"}, "choose era5 or gfs"),
        ({"level1_version": "4"}, "not a version"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(tmp_path, options, cause):
    with pytest.raises(ddmvar.InputError, match=cause):
        ddmvar.fetch(**({"start": DAY[0], "end": DAY[1], "output": tmp_path} | options))
