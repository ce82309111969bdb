"""Granules with a few wrong samples, or with samples left out."""

import numpy as np
import pytest
import xarray as xr
from granules import granule, read_all, saved, with_gps_time
from scenes import small_scene

from ddmvar.formats.level1.archive import Level1Archive


def rejected(stored):
    records, _ = read_all(stored)
    return set(records.sample[np.isnan(records.geometry.sc_pos).any(axis=1)].tolist())


@pytest.mark.parametrize("samples", [range(7), range(60, 61), range(50, 80), range(113, 120)])
def test_wrong_positions_are_named_and_rejected(samples, caplog):
    stored = granule()
    stored.sc_pos_z[list(samples)] += 70_000
    assert rejected(stored) == set(samples)
    assert f"wrong in {len(samples)} of 120 samples" in caplog.text


def test_a_gps_week_of_zero_shows_no_join_however_long_it_lasts():
    stored = with_gps_time(granule())
    stored.ddm_timestamp_gps_week[10:110] = 0
    assert rejected(stored) == set(range(10, 110))
    records, _ = read_all(stored.drop_vars("ddm_timestamp_utc"))
    assert set(records.sample) == {*range(10), *range(110, 120)}


def test_a_wild_timestamp_does_not_draw_out_the_period():
    stored = with_gps_time(granule())
    stored.ddm_timestamp_utc[50:53] += 1e8
    np.testing.assert_array_equal(Level1Archive.open(stored).spans, Level1Archive.open(granule()).spans)


@pytest.fixture(scope="module")
def two_hertz(tmp_path_factory):
    scene = small_scene(
        tmp_path_factory.mktemp("fast"), spacecraft=1, region=None, rate=2, end="2021-01-21T01:01"
    )
    return xr.load_dataset(scene.level1[0])


@pytest.mark.parametrize("stride", [2, 3, 4, -2])
def test_thinned_samples_keep_their_integration_time(two_hertz, stride, tmp_path):
    thinned = two_hertz.isel(sample=slice(None, None, stride))
    for given in (thinned, saved(thinned, tmp_path / "a.nc"), thinned.rename(sample="n")):
        assert set(read_all(given)[0].interval) == {0.5}
    assert set(read_all(granule().isel(sample=slice(None, None, stride)))[0].interval) == {1}


def test_without_the_index_a_measured_file_of_1_hz_is_doubted(two_hertz, caplog):
    measured = two_hertz.drop_vars(["sample", "ddm_source"], errors="ignore").drop_attrs(deep=False)
    read_all(measured)
    assert "thinned" not in caplog.text
    read_all(measured.isel(sample=slice(None, None, 2)))
    assert "fewer samples than the 2 Hz of its date" in caplog.text
