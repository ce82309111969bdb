import gzip
import json
import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from level2_files import START, write_level2, write_track

from ddmvar import InputError
from ddmvar.formats.level2 import (
    CDR,
    NOAA,
    SCIENCE,
    Level2Archive,
    describe_level2,
    is_level2,
    read_level2,
    scan_level2,
)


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


HOUR = np.timedelta64(1, "h")


def speeds(parts):
    return [part.retrievals.speed.tolist() for part in parts]


def test_an_archive_gives_each_retrieval_of_a_product_once(tmp_path):
    old, new = (write_track(tmp_path / name, "science", 5 - n, speed=n) for n, name in enumerate("ab"))
    archive = Level2Archive([new, old, xr.load_dataset(write_track(tmp_path, "noaa", 2, speed=9))])
    assert archive.products == [SCIENCE, SCIENCE, NOAA] and archive.paths == [old, new]
    assert speeds(archive.read(START + np.timedelta64(1, "s"), START + HOUR)) == [[9], [1, 1, 1], [0]]
    with pytest.raises(InputError, match="one product at a time"):
        archive.require_one_product()


def test_a_bad_file_costs_only_itself_and_only_while_it_is_bad(tmp_path):
    good, flaky = (write_track(tmp_path / name, "science", 2 - n, speed=n) for n, name in enumerate("ab"))
    (tmp_path / "empty.nc").touch()
    with pytest.raises(InputError, match="is empty"):
        Level2Archive(tmp_path)
    archive = Level2Archive(tmp_path, skip_bad=True)
    assert archive.paths == [good, flaky] and len(archive.refusals) == 1
    content = flaky.read_bytes()
    flaky.write_bytes(content[:999])
    assert speeds(archive.read(START, START + HOUR)) == [[0, 0]]
    assert "damaged" in archive.problems_between(START, START + HOUR)[0] and len(archive.problems) == 2
    assert not archive.problems_between(START + HOUR, START + 2 * HOUR)
    assert pickle.loads(pickle.dumps(archive)).problems == list(archive.refusals)
    flaky.write_bytes(content)
    assert [failure[1:] for failure in archive.take_failures()] == [(START, START + HOUR)]
    assert speeds(archive.read(START, START + HOUR)) == [[1], [0]] and len(archive.problems) == 1


def test_reshaped_and_grouped_files_read_alike(tmp_path):
    path = write_track(tmp_path, "science", speed=np.arange(20.0))
    dataset = xr.load_dataset(path)
    dataset.to_netcdf(tmp_path / "grouped.nc", group="a/b")
    halves = xr.concat([dataset.isel(sample=slice(n, None, 2)) for n in range(2)], "half")
    forms = [
        halves.assign(lat=halves.lat.T, spacecraft_num=1),
        dataset.chunk(sample=7),
        tmp_path / "grouped.nc",
    ]
    for form in forms:
        for name, values in vars(read_level2(path).retrievals).items():
            np.testing.assert_array_equal(getattr(read_level2(form).retrievals, name), values)


def test_days_joined_without_their_epochs_are_refused(tmp_path):
    time = START + np.arange(0, 9000, 5) * np.timedelta64(1, "s")
    days = [write_level2(tmp_path / str(n), "science", time + 24 * n * HOUR, 9 * n, 0, 5) for n in range(2)]
    joined = xr.concat([xr.load_dataset(day) for day in days[::-1]], "sample")
    np.testing.assert_array_equal(read_level2(joined).retrievals.time, [*time, *time + 24 * HOUR])
    with pytest.raises(InputError, match="days are joined without decoding"):
        read_level2(xr.concat([xr.load_dataset(day, decode_times=False) for day in days], "sample"))


def test_lost_packing_is_refused(tmp_path):
    with pytest.raises(InputError, match="wind_speed look packed"):
        read_level2(write_track(tmp_path, "science", 3, speed=[90, 812, 1003]))
