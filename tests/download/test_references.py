import gzip

import numpy as np
import pytest
from stand_ins import LOGIN_PAGE, Answer

import ddmvar
from ddmvar.download import orders
from ddmvar.formats.buoys.archive import BuoyArchive

BOSTON, OREGON = (42.3, 42.4, -70.7, -70.6), (44.6, 44.7, -124.4, -124.2)


@pytest.fixture
def ndbc(services, data):
    services.files["/ndbc/metadata/stationmetadata.xml"] = data / "buoys/ndbc_stationmetadata_20240827.xml"
    services.files["/ndbc/data/realtime2/44013.txt"] = data / "buoys/ndbc_44013_realtime2.txt"
    return gzip.compress((data / "buoys/ndbc_46097h201908qc.txt").read_bytes())


def fetch(folder, day, region):
    return ddmvar.fetch(day, np.datetime64(day) + 1, folder, only="buoys", region=region)


def test_a_recent_day_comes_from_the_feed_and_replaces_no_other(services, ndbc, tmp_path, monkeypatch):
    monkeypatch.setattr(orders, "now", lambda: np.datetime64("2022-06-10", "ns"))
    for day in ("2022-06-01", "2022-06-02", "2022-06-01"):
        assert not fetch(tmp_path, day, BOSTON).problems
    assert len(services.asked("44013")) == len(list(tmp_path.glob("buoys/44013*"))) == 2
    assert len(BuoyArchive(tmp_path / "buoys").winds) == 994


@pytest.mark.parametrize(
    ("today", "path"),
    [("2026-01-01", "historical/stdmet/46097h2019.txt.gz"), ("2019-12-01", "stdmet/Aug/4609782019.txt.gz")],
)
def test_an_older_day_comes_from_the_archive(services, ndbc, tmp_path, monkeypatch, today, path):
    monkeypatch.setattr(orders, "now", lambda: np.datetime64(today, "ns"))
    services.files[f"/ndbc/data/{path}"] = ndbc
    services.fail("46097", Answer(200, LOGIN_PAGE))
    assert "web page" in fetch(tmp_path, "2019-08-10", OREGON).problems[0]
    assert not fetch(tmp_path, "2019-08-10", OREGON).problems
    services.seen.clear()
    assert len(fetch(tmp_path, "2019-08-20", OREGON).files["buoys"]) == 2  # with the list
    assert not services.asked("46097|metadata")
    assert len(BuoyArchive(tmp_path / "buoys").winds) == 4464


def test_a_service_that_is_down_is_not_asked_for_every_buoy(services, ndbc, tmp_path):
    services.fail("/ndbc/data", Answer(503), 10**6)
    result = fetch(tmp_path, "2019-08-10", None)
    assert len(result.problems) == 1 and len(services.asked("/ndbc/data")) < 50 < result.plan[0].files


def test_the_orbits_either_side_come_too_and_stay_as_they_are(services, data, tmp_path):
    packed = data / "scatterometer/ascat_20210101_000900_metopa_73696_eps_o_coa_3202_ovw.l2.nc.gz"
    services.publish("ASCATC-L2-25km", packed, "2021-01-01T00:09:00", "2021-01-01T01:50:00")
    services.fail("/signed", lambda right: Answer(body=right.body, headers={"Content-Encoding": "gzip"}))
    (path,) = ddmvar.fetch("2020-12-31", "2021-01-01", tmp_path, only="scatterometer").files["scatterometer"]
    assert path.read_bytes() == packed.read_bytes()
    assert (
        "no ASCAT orbit" in ddmvar.fetch("2020-12-30", "2020-12-31", tmp_path, only="scatterometer").notes[0]
    )
