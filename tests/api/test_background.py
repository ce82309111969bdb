import csv

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from model_winds import era5, saved, true_wind

from ddmvar.api.background import background

TIME = "2021-01-21T01:15"


def test_a_dataset_in_and_a_dataset_out():
    winds = background(era5(), "2021-01-21T09:15+08:00", region=(0, 30, 110, 120), grid_step=0.5)
    assert winds.sizes == {"time": 1, "latitude": 61, "longitude": 21}
    point = winds.sel(time=TIME, latitude=3.5, longitude=111).to_array().squeeze()
    np.testing.assert_allclose(point, true_wind(1.25, 3.5, 111), atol=0.002)
    assert (winds["u10"].isnull() == (winds["latitude"] > 20)).all()


def test_the_command_writes_cf_that_reads_back(cli, tmp_path):
    path = saved(era5(names=("a", "b")), tmp_path / "model.nc")
    flags = ("--u-var", "a", "--v-var", "b", "--region", "-30,10,110,120")
    run = cli("background", path, "--time", TIME, *flags, "-o", tmp_path / "out.nc")
    assert run.code == 0
    assert "24.9% of its nodes" in run.err
    assert_cf_compliant(tmp_path / "out.nc")
    xr.testing.assert_equal(background(tmp_path / "out.nc", TIME), xr.load_dataset(tmp_path / "out.nc"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--time", "2021-01-22"), "model.nc covers 2021-01-21T00:00 to 2021-01-21T02:00, not 2021-01-22"),
        (("--time", "noon"), "not a time"),
        (("--region", "0,10,-60,-50"), "model.nc covers latitudes -20 to 20 and longitudes 100 to 140"),
        (("--region", "10,0,110,120"), "not a region"),
        (("--region", "0,10,110"), "not a region"),
        (("--grid-step", "0"), "grid step"),
        (("--grid-step", "0.001"), "limit"),
        (("-o", "model.nc"), "also an input"),
    ],
)
def test_errors_are_one_line_and_change_nothing(cli, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    saved(era5(), tmp_path / "model.nc")
    (tmp_path / "out.nc").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = cli("background", "model.nc", "--time", TIME, "-o", "out.nc", *flags)
    assert (run.code, run.err.count("\n")) == (1, 1)
    assert cause in run.err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_every_expected_real_wind(cli, data, tmp_path):
    rows = list(csv.DictReader((data / "nwp/expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 10
    for row in rows:
        run = cli("background", data / "nwp" / row["file"], "--time", row["time"], "-o", tmp_path / "out.nc")
        assert (run.code, run.err) == (0, "")
        winds = xr.load_dataset(tmp_path / "out.nc").squeeze()
        winds["longitude"] = winds["longitude"] % 360
        point = winds.sel(latitude=float(row["lat"]), longitude=float(row["lon"]))
        for name in ("u10", "v10"):
            assert float(point[name]) == pytest.approx(float(row[name]), abs=0.02), row["file"]


def test_real_merra_opens_from_its_two_files(data):
    winds = background(f"{data}/nwp/MERRA*", "2015-01-02T00:30").sel(latitude=50, longitude=6.25)
    for name, stored in (("u10", "U10M"), ("v10", "V10M")):
        file = xr.load_dataset(data / f"nwp/MERRA_tavg1_2d.2015.Europe.{stored}.nc4")
        assert winds[name].item() == file[stored].sel(time="2015-01-02T00:30", lat=50, lon=6.25).item()


@pytest.mark.parametrize("index", [0, 3])
def test_real_wrf_follows_its_nest(data, index):
    path = data / "nwp/wrf_katrina_mercator_20050828.nc"
    nest = xr.load_dataset(path).isel(Time=index)
    winds = background(path, nest["XTIME"].values[()], grid_step=0.005).squeeze()
    inner = nest.isel(south_north=slice(1, -1), west_east=slice(1, -1))
    found = winds.sel(latitude=inner["XLAT"], longitude=inner["XLONG"], method="nearest")
    assert abs(found["u10"] - inner["U10"]).mean() < 0.03
    assert abs(found["v10"] - inner["V10"]).mean() < 0.03


def test_real_grib_and_its_netcdf_copy_agree(data):
    region = (-44, 44, 0, 360)
    grib = background(f"{data}/nwp/gfs.2021*", TIME, region=region)
    copy = background(data / "scene/background.nc", TIME)
    xr.testing.assert_allclose(grib, copy, atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("era5_swh_only_northsea_201710.nc", "no 10 m winds"), ("reduced_gg_10u_only.grib", "no v component")],
)
def test_real_unusable_files(cli, data, tmp_path, name, cause):
    run = cli("background", data / "nwp" / name, "--time", "2017-10-18T12:00", "-o", tmp_path / "out.nc")
    assert run.code == 1
    assert name in run.err
    assert cause in run.err
