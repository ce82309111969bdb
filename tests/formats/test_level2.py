import gzip
import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from level2_files import START, write_track

from ddmvar import InputError
from ddmvar.formats.level2 import CDR, NOAA, SCIENCE, describe_level2, is_level2, read_level2, scan_level2


@pytest.mark.parametrize(("layout", "product"), [("science", SCIENCE), ("cdr", CDR), ("noaa", NOAA)])
def test_each_product_is_known_by_its_contents(tmp_path, layout, product):
    path = write_track(tmp_path, layout, speed=np.arange(20.0)).rename(tmp_path / "winds.nc")
    level2 = read_level2(path)
    assert level2.product == scan_level2(path)[0] == product
    np.testing.assert_array_equal(level2.retrievals.speed, np.arange(20))
    np.testing.assert_array_equal(level2.retrievals.time, START + np.arange(20) * np.timedelta64(1, "s"))
    assert level2.retrievals.longitude[-1] == pytest.approx(180.545)
    with netCDF4.Dataset(path) as file:
        assert is_level2(file)


@pytest.mark.parametrize(
    ("layout", "kept"),
    [("science", range(1, 14)), ("noaa", range(1, 14)), ("cdr", [1, 2, 3, 10])],
)
def test_only_fatal_bits_reject(tmp_path, layout, kept):
    path = write_track(tmp_path, layout, 14, speed=np.arange(14.0), flags=1 << np.arange(14))
    assert read_level2(path).retrievals.speed.tolist() == list(kept)


def test_a_file_s_own_flag_names_come_first(tmp_path):
    path = write_track(tmp_path, "cdr", 4, speed=np.arange(4.0), flags=[0, 2, 16, 1])
    with netCDF4.Dataset(path, "a") as file:
        file["fds_sample_flags"].flag_masks = [1, 2, 16]
        file["fds_sample_flags"].flag_meanings = "fatal_composite fatal_high_wind non_fatal_ascending"
    assert read_level2(path).retrievals.speed.tolist() == [0, 2]


def test_missing_and_negative_values_are_dropped(tmp_path):
    path = write_track(tmp_path, "science", 6, speed=[np.nan, -1, 5, 6, 7, 8])
    with netCDF4.Dataset(path, "a") as file:
        file["lat"][2] = file["fds_sample_flags"][3] = np.ma.masked
        file["sample_time"][4] = np.ma.masked
    assert read_level2(path).retrievals.speed.tolist() == [8]


@pytest.mark.parametrize("interval", [0.5, 1.0, 4.0])
def test_the_sampling_is_measured_whatever_is_flagged(tmp_path, interval):
    path = write_track(tmp_path, "science", 40, interval, flags=np.arange(40) % 2)
    assert read_level2(path).interval == interval


@pytest.mark.parametrize("units", ["seconds", "s", "seconds since time_coverage_start"])
def test_times_may_count_from_the_start_of_coverage(tmp_path, units):
    path = write_track(tmp_path, "science")
    with netCDF4.Dataset(path, "a") as file:
        file["sample_time"].units = units
    assert read_level2(path).retrievals.time[3] == START + np.timedelta64(3, "s")
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("time_coverage_start")
    with pytest.raises(InputError, match="known start"):
        read_level2(path)


def test_datasets_and_gzip_read_like_the_file(tmp_path):
    path = write_track(tmp_path, "cdr", speed=np.arange(20.0), flags=np.arange(20) % 2)
    packed = tmp_path / "winds.nc.gz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    described = describe_level2(path)
    assert json.loads(json.dumps(described))["usable"] == 10
    for source in (packed, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)):
        assert describe_level2(source) == described


def test_a_file_without_samples_has_no_span(tmp_path):
    path = write_track(tmp_path, "noaa", 0)
    assert np.isnat(scan_level2(path)[1]).all()
    assert describe_level2(path)["usable"] == 0


@pytest.mark.parametrize(
    ("lost", "reason"), [("wind_speed", "not a CYGNSS Level 2"), ("fds_sample_flags", "its flags")]
)
def test_a_subset_without_what_is_needed_is_refused(tmp_path, lost, reason):
    subset = xr.load_dataset(write_track(tmp_path, "science")).drop_vars(lost)
    subset.to_netcdf(tmp_path / "subset.l2.wind-mss.nc")
    with pytest.raises(InputError, match=reason):
        read_level2(tmp_path / "subset.l2.wind-mss.nc")
