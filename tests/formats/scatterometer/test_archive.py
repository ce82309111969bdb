"""Datasets in place of files, and bad files among good ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from swath_files import START, swath_of, track, write_knmi

import ddmvar
from ddmvar.core.exceptions import InputError
from ddmvar.formats.scatterometer.archive import SwathArchive
from ddmvar.formats.scatterometer.swath import read_swath

SWATH = swath_of(*track(10, 6, longitude=179.9), wind=(-6, 2), model=(-5, 1))
ORBIT = "ascat_20210614_015700_metopa_76027_eps_o_250_3202_ovw.l2.nc"
CFOSAT = "CFO_EXPR_SCA_C_L2B_OR_20210801T030812_15259_250_33_owv.nc"


@pytest.fixture
def knmi(tmp_path):
    return write_knmi(tmp_path / "a.nc", SWATH)


@pytest.mark.parametrize("options", [{}, {"decode_cf": False}, {"chunks": {}}, {"decode_times": False}])
@pytest.mark.parametrize("edit", [lambda d: d, xr.Dataset.transpose], ids=["plain", "transposed"])
def test_a_dataset_is_read_like_its_file(knmi, options, edit):
    with xr.open_dataset(knmi, **options) as dataset:
        xr.testing.assert_allclose(ddmvar.read_scatterometer(edit(dataset)), read_swath(knmi))


@pytest.mark.parametrize("name", [ORBIT, CFOSAT])
def test_real_products_as_datasets(data, name):
    path = data / "scatterometer" / name
    with xr.open_dataset(path) as dataset:
        found, wanted = read_swath(dataset.transpose()), read_swath(path)
    xr.testing.assert_allclose(found, wanted, atol=1e-4)


def test_our_layout_is_read_again_and_other_datasets_are_refused(knmi):
    swath = ddmvar.read_scatterometer(knmi)
    xr.testing.assert_allclose(read_swath(swath.transpose()), swath)
    with pytest.raises(InputError, match="not a scatterometer file"):
        read_swath(xr.Dataset({"u10": ("x", [1.0])}))


def test_groups_units_and_time_zones(knmi, tmp_path):
    dataset = xr.load_dataset(knmi, decode_times=False).drop_encoding()
    dataset["wind_speed"] = (dataset.wind_speed * 3.6).assign_attrs(units="kilometer/hour")
    dataset["time"] = dataset.time.assign_attrs(units="seconds since 1989-12-31 18:00:00 -6:00")
    dataset.to_netcdf(tmp_path / "b.nc", group="data/winds")
    xr.testing.assert_allclose(read_swath(tmp_path / "b.nc"), read_swath(knmi), atol=1e-4)


def test_lost_packing_is_named(knmi):
    dataset = xr.load_dataset(knmi, mask_and_scale=False)
    del dataset["lat"].attrs["scale_factor"]
    with pytest.raises(InputError, match="lat look packed"):
        read_swath(dataset)


def test_a_bad_file_costs_only_itself(knmi, tmp_path, caplog):
    later = SWATH.assign_coords(time=SWATH.time + np.timedelta64(1, "h"))
    lost = write_knmi(tmp_path / "b.nc", later)
    (tmp_path / "cut.nc").write_bytes(knmi.read_bytes()[:-100])
    archive = SwathArchive(tmp_path)
    assert len(archive) == 2 and "cut.nc is truncated" in archive.problems[0] and "cut.nc" in caplog.text
    whole = lost.read_bytes()
    lost.write_bytes(whole[:-100])
    assert [int(swath.usable.sum()) for _, swath in archive.walk()] == [SWATH.u.size, 0]
    assert not archive.problems_between(START, START + np.timedelta64(30, "m"))
    assert "b.nc" in archive.problems_between(START, START + np.timedelta64(2, "h"))[0]
    lost.write_bytes(whole)
    assert archive.read(1).usable.all()
    for inputs, options in ((tmp_path / "cut.nc", {}), (tmp_path, {"skip_bad": False})):
        with pytest.raises(InputError, match="truncated"):
            SwathArchive(inputs, **options)


def test_files_and_datasets_mix_and_no_cell_counts_twice(knmi):
    archive = SwathArchive([xr.load_dataset(knmi), knmi, read_swath(knmi)])
    assert [int(swath.usable.sum()) for _, swath in archive.walk()] == [SWATH.u.size, 0, 0]


def test_threads_read_the_same(data, knmi):
    paths = [knmi, data / "scatterometer" / "ascat_l2_example.bufr"] * 3
    with ThreadPoolExecutor(4) as pool:
        for index, swath in enumerate(found := list(pool.map(read_swath, paths))):
            xr.testing.assert_identical(swath, found[index % 2])


def test_ers_land_is_left_out_though_its_flags_run_backwards(data):
    swath = read_swath(data / "scatterometer" / "ers_Testfile.BUFR")
    sao_tome = np.hypot(swath.latitude - 0.23, swath.longitude - 6.6) < 0.3
    assert sao_tome.sum() >= 4
    assert not (swath.invertible | swath.usable).values[sao_tome].any()
    assert swath.usable.sum() == 147 + 66  # the cells whose only flags tell how their ambiguity was removed
