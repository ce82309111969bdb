"""Significant wave height beside the winds, and the fields behind a time."""

import pickle
import zipfile

import numpy as np
import pytest
import xarray as xr
from grib_files import message, regular_keys, wind_messages, written
from model_winds import LATITUDES, LONGITUDES, POINTS, START, assert_true_wind, at, era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

COARSE = LATITUDES[::2], LONGITUDES[::2]


def true_height(hours, latitude, longitude):
    return 2 + 0.1 * hours + 0.03 * latitude + 0.02 * (longitude - 100)


def waves(hours=(0, 1, 2), name="swh", **attributes):
    height = true_height(*np.meshgrid(np.array(hours, float), *COARSE, indexing="ij"))
    coordinates = {"time": at(hours), "latitude": COARSE[0], "longitude": COARSE[1]}
    return xr.Dataset({name: (tuple(coordinates), height, {"units": "m"} | attributes)}, coordinates)


def assert_true_height(source, hours=1.25):
    assert source.has_waves
    np.testing.assert_allclose(source.wave_height(at(hours), *POINTS), true_height(hours, *POINTS), atol=2e-3)
    assert_true_wind(source, hours)


def test_in_another_file_or_zip_member(tmp_path):
    paths = [saved(era5(), tmp_path / "oper.nc"), saved(waves(), tmp_path / "wave.nc")]
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    assert_true_height(open_winds(paths))
    assert_true_height(pickle.loads(pickle.dumps(open_winds(tmp_path / "download.nc"))))
    with pytest.raises(InputError, match="no 10 m winds"):
        open_winds(paths[1])


@pytest.mark.parametrize(
    "form", [{}, {"name": "VHM0"}, {"name": "a", "standard_name": "sea_surface_wave_significant_height"}]
)
def test_in_the_same_file_on_its_own_grid(tmp_path, form):
    both = era5().merge(waves(**form).rename(latitude="lat_2", longitude="lon_2"))
    assert_true_height(open_winds(saved(both, tmp_path / "both.nc")))


@pytest.mark.parametrize("edition", [1, 2])
def test_in_grib(tmp_path, edition):
    keys = regular_keys(*COARSE) | {"dataDate": 20210121, "dataTime": 0}
    swh = message(f"regular_ll_sfc_grib{edition}", "swh", keys, waves([0]).swh.values.ravel())
    assert_true_height(open_winds(written(tmp_path / "w.grib", [*wind_messages(0, 0, edition), swh])), 0)


def test_the_coast_takes_its_valid_neighbours(tmp_path):
    coast = waves().where(lambda sea: sea.longitude <= 120)
    source = open_winds([saved(era5(), tmp_path / "a.nc"), saved(coast, tmp_path / "b.nc")])
    found = source.wave_height(START, 1.0, [119, 123, 125, 150])
    np.testing.assert_allclose(found, true_height(0, 1, np.array([119, 120, np.nan, np.nan])), atol=1e-3)


def test_an_outer_join_leaves_no_holes():
    source = open_winds(era5().merge(waves(), join="outer"))
    np.testing.assert_allclose(source.wave_height(START, 2, 122), true_height(0, 2, 122), atol=1e-3)


def test_none_is_nan_and_bad_waves_do_not_stop_the_winds(tmp_path):
    source = open_winds(era5().merge(waves(name="shww"), join="left"))
    assert not source.has_waves
    assert np.isnan(source.wave_height(START, *POINTS)).all()
    paths = [saved(era5(), tmp_path / "a.nc"), saved(waves([0, 1]), tmp_path / "b.nc")]
    assert np.isnan(open_winds(paths).wave_height(at(1.5), *POINTS)).all()
    saved(waves(units="K"), paths[1])
    assert_true_wind(open_winds(paths))
    with pytest.raises(InputError, match="no unit of significant wave height"):
        open_winds(paths).wave_height(START, *POINTS)


def test_the_fields_behind_a_time(tmp_path):
    paths = [saved(era5([hour]), tmp_path / f"{hour}.nc") for hour in range(5)]
    source = open_winds(paths)
    assert {field.path for field in source.fields_behind(at(1.25))} == set(paths[:3])
    assert [field[:3] for field in source.fields_behind(at(4))] == [
        (paths[4], n, at(4)) for n in ("u10", "v10")
    ]
    assert source.fields_behind(at(5)) == []
