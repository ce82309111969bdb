import gzip
import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from swath_files import START, swath_of, track, write_ascat_bufr, write_knmi

from ddmvar.core.exceptions import InputError
from ddmvar.formats.scatterometer.stored import described, write_swath
from ddmvar.formats.scatterometer.swath import describe_swath, read_swath, time_span

SWATH = swath_of(*track(10, 6, longitude=179.9), wind=(-6, 2), model=(-5, 1))


def real(data, part):
    return read_swath(next((data / "scatterometer").glob(f"*{part}*")))


def bufr_file(path, compressed=True):
    beams = np.ones((10, 6, 3))
    model = np.stack([SWATH.model_u, SWATH.model_v])
    positions = SWATH.latitude.values, SWATH.longitude.values
    return write_ascat_bufr(
        path, *positions, 0.01 * beams, 40 * beams, [45, 90, 135] * beams, model, compressed
    )


@pytest.mark.parametrize(
    ("orbit", "cells", "bias", "rmsd", "vector_rmsd"),
    [
        (45145, 38478, -0.004, 1.201, 2.065),
        (45146, 41554, 0.083, 1.229, 2.044),
        (76026, 29945, -0.170, 1.154, 2.063),
        (76027, 30016, -0.181, 0.996, 1.681),
    ],
)
def test_real_orbits_give_the_known_departures(data, orbit, cells, bias, rmsd, vector_rmsd):
    swath = real(data, orbit)
    u, v, model_u, model_v = (swath[name].values[swath.usable] for name in ("u", "v", "model_u", "model_v"))
    difference = np.hypot(model_u, model_v) - np.hypot(u, v)
    assert len(u) == cells
    assert difference.mean() == pytest.approx(bias, abs=6e-4)
    assert np.sqrt(np.mean(difference**2)) == pytest.approx(rmsd, abs=6e-4)
    assert np.sqrt(np.mean((u - model_u) ** 2 + (v - model_v) ** 2)) == pytest.approx(vector_rmsd, abs=6e-4)


def test_every_real_file_is_described_and_indexed(data):
    for path in sorted((data / "scatterometer").iterdir()):
        summary = json.loads(json.dumps(describe_swath(path), allow_nan=False))
        assert summary["usable_cells"] or summary["invertible_triplets"], path
        assert [f"{np.datetime_as_string(end, 's')}Z" for end in time_span(path)] == [
            summary["start"],
            summary["end"],
        ]


@pytest.mark.parametrize("part", ["45145", "73696", "CFO", "l2_example"])
def test_trade_winds_blow_westward_in_every_format(data, part):
    swath = real(data, part)
    trades = swath.usable & (abs(swath.latitude) < 20)
    assert swath.u.where(trades).mean() < -1
    assert swath.model_u.where(trades).mean() < -1


@pytest.mark.parametrize("part", ["CFO", "l2_example"])
def test_the_selected_wind_is_one_of_the_ambiguities(data, part):
    swath = real(data, part)
    distance = np.hypot(swath.ambiguity_u - swath.u, swath.ambiguity_v - swath.v)
    assert (distance < 0.02).any("ambiguity").values[swath.usable].all()


def test_ers_cells_carry_the_time_of_measurement_not_of_the_state_vector(data):
    swath = real(data, "ers_")
    assert swath.sigma0.shape == (19, 19, 3)
    assert swath.time.values[0, 0] == np.datetime64("1998-12-16T22:25:27.776")


def test_knmi_files_read_plain_or_gzipped(tmp_path):
    path = write_knmi(tmp_path / "a.nc", SWATH)
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for name in ("a.nc", "a.nc.gz"):
        xr.testing.assert_allclose(read_swath(tmp_path / name), SWATH, atol=0.01)
    summary = describe_swath(path)
    assert summary["west"] > 179 and summary["east"] < -179


def test_only_the_reject_bits_and_missing_flags_reject(tmp_path):
    flag = np.array([1 << 16, 1 << 17, 1 << 18, 3 << 18, 1 << 11 | 1 << 15, np.nan])
    usable = read_swath(write_knmi(tmp_path / "a.nc", SWATH, flag)).usable
    assert usable[0].values.tolist() == [False, False, False, True, True, False]


def test_negative_times_and_stale_valid_ranges(tmp_path):
    path = write_knmi(tmp_path / "a.nc", SWATH)
    with netCDF4.Dataset(path, "a") as file:
        file["time"][0] = -5
        file["lon"][:] = SWATH.longitude.values
        file["lon"].valid_min = np.int32(0)
    assert read_swath(path).usable.values.all(axis=1).tolist() == [False] + 9 * [True]
    assert time_span(path)[0] == START + np.timedelta64(4, "s")


def test_a_subset_needs_its_flag_but_not_the_model_wind(tmp_path):
    swath = read_swath(write_knmi(tmp_path / "a.nc", SWATH, drop=("model_speed", "model_dir")))
    assert swath.usable.all() and swath.model_u.isnull().all()
    with pytest.raises(InputError, match=r"b\.nc is a swath without wvc_quality_flag"):
        read_swath(write_knmi(tmp_path / "b.nc", SWATH, drop=("wvc_quality_flag",)))


def test_subsets_written_back_by_xarray_and_empty_ones(tmp_path):
    decoded = xr.load_dataset(write_knmi(tmp_path / "a.nc", SWATH)).drop_encoding()
    decoded.time.encoding["units"] = "minutes since 2022-01-01"
    decoded.time.encoding["dtype"] = "float64"
    decoded.to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_allclose(read_swath(tmp_path / "b.nc"), SWATH, atol=0.01)
    decoded.isel(NUMROWS=slice(0)).to_netcdf(tmp_path / "empty.nc")
    assert describe_swath(tmp_path / "empty.nc")["usable_cells"] == 0
    assert np.isnat(time_span(tmp_path / "empty.nc")).all()


@pytest.mark.parametrize("compressed", [True, False])
def test_bufr_messages_join_into_rows_through_gzip_and_a_bulletin_header(tmp_path, compressed):
    bulletin = (
        b"\x01\r\r\n001\r\r\nISXX01 EHDB 210100\r\r\n" + bufr_file(tmp_path / "a", compressed).read_bytes()
    )
    (tmp_path / "a.gz").write_bytes(gzip.compress(bulletin))
    swath = read_swath(tmp_path / "a.gz")
    np.testing.assert_allclose(swath.azimuth[-1, -1], [45, 90, 135])
    assert swath.invertible.all() and not swath.usable.any()
    np.testing.assert_allclose(swath.longitude, SWATH.longitude, atol=1e-4)
    np.testing.assert_allclose(swath.model_u, -5, atol=0.01)
    np.testing.assert_allclose(swath.sigma0, 0.01)
    np.testing.assert_array_equal(swath.time, SWATH.time)


def test_our_own_files_come_back_as_written_unless_newer(tmp_path):
    swath = described(read_swath(bufr_file(tmp_path / "a.bufr")), "test")
    write_swath(swath, tmp_path / "a.nc")
    xr.testing.assert_allclose(read_swath(tmp_path / "a.nc"), swath)
    assert time_span(tmp_path / "a.nc") == time_span(tmp_path / "a.bufr")
    write_swath(swath.assign_attrs(ddmvar_format_version=2), tmp_path / "b.nc")
    with pytest.raises(InputError, match="upgrade ddmvar"):
        read_swath(tmp_path / "b.nc")


@pytest.mark.parametrize("read", [read_swath, time_span])
def test_wrong_and_truncated_files_are_refused(tmp_path, read):
    xr.Dataset({"u10": ("x", [1.0])}).to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(InputError, match=r"grid\.nc is not a scatterometer file"):
        read(tmp_path / "grid.nc")
    for path in (bufr_file(tmp_path / "a.bufr"), write_knmi(tmp_path / "a.nc", SWATH)):
        path.write_bytes(path.read_bytes()[:-100])
        with pytest.raises(InputError, match="truncated"):
            read(path)


def test_another_missions_swath_is_not_taken_for_a_bad_download():
    fields = {name: (("NUMROWS", "NUMCELLS"), np.ones((3, 4))) for name in ("lat", "lon", "retrieved_speed")}
    with pytest.raises(InputError, match="another producer's") as refusal:
        read_swath(xr.Dataset(fields))
    assert "download" not in str(refusal.value)
