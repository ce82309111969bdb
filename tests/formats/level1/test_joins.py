"""Granules joined, stacked or converted: each is read rightly or refused with its cause."""

import numpy as np
import pytest
import xarray as xr
from granules import SECOND, assert_same, granule, read_all, saved, two_spacecraft, with_gps_time

from ddmvar.core.exceptions import InputError
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.level1.describe import describe_level1

EVERYTHING = {"data_vars": "all", "coords": "all", "compat": "equals", "join": "outer"}
# As xarray's manual advises for speed, and as ncrcat does: the first file's scalars stand for all.
FIRST_SCALARS = {"data_vars": "minimal", "coords": "minimal", "compat": "override", "join": "override"}


def decoded():
    return [xr.decode_cf(each) for each in two_spacecraft()]


def next_day(stored):
    """The same counts of seconds from an epoch a day later."""
    epoch = np.datetime64(stored.ddm_timestamp_utc.units[14:].replace(" ", "T")) + 86400 * SECOND
    return stored.assign(
        ddm_timestamp_utc=stored.ddm_timestamp_utc.assign_attrs(units=f"seconds since {epoch}")
    )


def by_time(dataset):
    return dataset.swap_dims(sample="ddm_timestamp_utc").drop_vars("sample")


JOINS = {
    "along the samples": lambda pair: xr.concat(pair, "sample", **EVERYTHING),
    "and sorted": lambda pair: xr.concat(pair, "sample", **EVERYTHING).sortby("ddm_timestamp_utc"),
    "told by identifier": lambda pair: xr.concat(pair, "sample", **EVERYTHING).assign(spacecraft_num=1),
    "stacked": lambda pair: xr.concat(pair, "spacecraft", **EVERYTHING),
    "stacked with a repeat": lambda pair: (
        xr.concat([*pair, *pair], "file", **EVERYTHING).rename(ddm="x").transpose()
    ),
    "aligned in time": lambda pair: xr.concat(map(by_time, pair), "spacecraft", **EVERYTHING),
    "along the channels": lambda pair: xr.concat(pair, "ddm", **EVERYTHING),
    "flattened": lambda pair: (
        xr.concat(pair, "n", **EVERYTHING).stack(obs=["ddm", "n", "sample"]).reset_index("obs")
    ),
}


@pytest.mark.parametrize("join", JOINS)
def test_joined_spacecraft_read_as_their_files_do(join, tmp_path):
    joined, expected = JOINS[join](decoded()), read_all(two_spacecraft())
    assert_same(read_all(joined), expected, time=1e-6)
    assert_same(read_all(saved(joined.drop_encoding(), tmp_path / "joined.nc")), expected, time=1e-6)
    assert describe_level1(joined)["spacecraft"] == [1, 2]


def test_days_of_both_rates_keep_their_own():
    slow, fast = granule(), next_day(granule())
    fast["ddm_timestamp_utc"] = fast.ddm_timestamp_utc.copy(
        data=fast.ddm_timestamp_utc[0].item() + np.arange(120) / 2
    )
    joined = read_all(xr.concat(map(xr.decode_cf, (slow, fast)), "sample", **FIRST_SCALARS))
    assert_same(joined, read_all([slow, fast]), time=1e-6)
    np.testing.assert_array_equal(joined[0].interval, np.where(joined[0].sample < 120, 1, 0.5))


def one_after_the_other():
    first, second = decoded()
    return [first.isel(sample=slice(20)), second.isel(sample=slice(20, None))]


def repacked(name, scale):
    stored = granule()
    counts = np.where(stored[name] == -9999, -9999, np.rint(stored[name] / scale)).astype(np.int16)
    return stored.assign({name: (stored[name].dims, counts)})


def later(stamps):
    return stamps.copy(data=stamps.values + 30)


REFUSED = [
    ("in two places", lambda: xr.concat(decoded(), "sample", **FIRST_SCALARS)),
    ("in two places", lambda: xr.concat(one_after_the_other(), "sample", **FIRST_SCALARS)),
    (
        "in two places",
        lambda: [granule(), granule().assign(ddm_timestamp_utc=later(granule().ddm_timestamp_utc))],
    ),
    (
        "from the GPS time.*drop ddm_timestamp_utc",
        lambda: xr.concat(map(with_gps_time, (granule(), next_day(granule()))), "sample", **FIRST_SCALARS),
    ),
    (
        "kept one file's coordinates",
        lambda: xr.concat(decoded(), "n", **FIRST_SCALARS | {"data_vars": "all"}),
    ),
    ("mask", lambda: decoded()[0].where(decoded()[0].power_analog > 0)),
    ("gps_eirp runs along other", lambda: granule().assign(gps_eirp=("other", [1.0, 2]))),
    ("averaged or interpolated", lambda: decoded()[0].coarsen(sample=2).mean()),
    ("rising order of doppler", lambda: granule().assign_coords(doppler=-np.arange(11))),
    ("sp_rx_gain look packed", lambda: repacked("sp_rx_gain", 0.01)),
    ("power_analog look packed", lambda: repacked("power_analog", 1e-19)),
    (
        "sc_roll is in degree",
        lambda: granule().assign(sc_roll=granule().sc_roll.assign_attrs(units="degree")),
    ),
    (
        "not in metres",
        lambda: granule().assign({f"sc_pos_{x}": granule()[f"sc_pos_{x}"] // 1000 for x in "xyz"}),
    ),
]


@pytest.mark.parametrize(("cause", "make"), REFUSED)
def test_what_cannot_be_read_rightly_is_refused_with_its_cause(cause, make):
    with pytest.raises(InputError, match=cause):
        read_all(make())


def test_spacecraft_stacked_under_one_epoch_show_by_their_transmitters():
    first = granule().isel(sample=slice(60))
    second = granule().isel(sample=slice(60, None)).assign(spacecraft_num=np.int8(4))
    assert len(read_all(xr.concat([first, second], "sample", **EVERYTHING))[0]) == len(read_all(granule())[0])
    second["ddm_timestamp_utc"] = second.ddm_timestamp_utc.copy(data=first.ddm_timestamp_utc.values)
    with pytest.raises(InputError, match="same GPS satellite in different places"):
        read_all(xr.concat([first, second], "sample", **EVERYTHING))


def test_one_group_is_read_and_several_are_named(tmp_path):
    first, second = two_spacecraft()
    path = saved(xr.Dataset(attrs=first.attrs), tmp_path / "groups.nc")
    saved(first.drop_attrs(deep=False), path, mode="a", group="l1/cyg01")
    assert_same(read_all(path), read_all(first))
    assert describe_level1(path)["version"] == "2.1"
    saved(second, path, mode="a", group="l1/cyg02")
    with pytest.raises(InputError, match="groups /l1/cyg01, /l1/cyg02"):
        read_all(path)
    with xr.open_datatree(path) as tree:
        assert_same(read_all(tree), read_all([first, second]), time=1e-6)


@pytest.mark.parametrize(
    ("name", "attributes", "warned"),
    [
        ("cyg03.ddmi.l1.power-brcs-cdr.a12.d12.nc", {}, True),
        ("a.nc", {"version_id": "1.2"}, True),
        ("a.nc", {"l1_algorithm_version": "3.1", "ShortName": "CYGNSS_L1_CDR_V1.2"}, True),
        ("cyg03.ddmi.l1.power-brcs-cdr.a11.d11.nc", {}, False),
    ],
)
def test_the_climate_record_may_hold_the_pedestal(name, attributes, warned, tmp_path, caplog):
    Level1Archive.open(saved(granule().drop_attrs(deep=False).assign_attrs(attributes), tmp_path / name))
    assert ("may still hold" in caplog.text) == warned


def test_the_shared_faults(data):
    with pytest.raises(InputError, match="several spacecraft under one spacecraft_num"):
        read_all(data / "faults/l1_two_spacecraft_joined.nc")
    clean = read_all(data / "faults/l1_small.nc")
    assert [str(time)[11:21] for time in (clean[0].time.min(), clean[0].time.max())] == [
        "01:17:02.5",
        "01:17:41.5",
    ]
    for name in ("l1_transposed_renamed.nc", "l1_in_group.nc"):
        assert_same(read_all(data / "faults" / name), clean, time=1e-6)
