import netCDF4
import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from model_winds import START, era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.products.cf import global_attributes, require_format, write_dataset
from ddmvar.formats.products.gridded import wind_dataset
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid


def test_an_analysis_is_cf_and_opens_as_a_background(tmp_path):
    grid = Grid.within(-2, 2, 178, -178)
    wind, increment = np.random.default_rng(0).normal(size=(2, 2, *grid.shape)).astype(np.float32)
    dataset = wind_dataset(grid, START, wind, increment).assign_attrs(global_attributes("A", "analysis"))
    write_dataset(dataset, tmp_path / "a.nc")
    assert_cf_compliant(tmp_path / "a.nc")
    source = open_winds(tmp_path / "a.nc")
    assert Grid.within(*source.bounds) == grid
    np.testing.assert_array_equal(source.on_grid(START, grid), wind)


def test_the_checker_can_fail(tmp_path):
    with pytest.raises(AssertionError, match="latitude"):
        assert_cf_compliant(saved(era5(), tmp_path / "bare.nc"))


def test_packing_is_not_inherited(tmp_path):
    dataset = era5(hours=range(48))
    dataset["u10"].encoding = {"dtype": "int16", "scale_factor": 1e-5, "_FillValue": -32767}
    write_dataset(dataset, tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), dataset)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file["u10"].filters()["zlib"]
        assert not any("_FillValue" in file[name].ncattrs() for name in dataset.coords)


def test_a_full_disk_is_an_os_error_and_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(self, store, **options):
        store.ds.createDimension("half", 1)
        raise RuntimeError("NetCDF: HDF error")

    (tmp_path / "a.nc").write_text("earlier")
    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail)
    with pytest.raises(OSError, match=r"a\.nc could not be written.*free space"):
        write_dataset(era5(), tmp_path / "a.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({}, "not written by ddmvar"),
        ({"ddmvar_format": "pairs"}, "is a ddmvar pairs file"),
        ({"ddmvar_format": "tracks"}, "no valid ddmvar_format_version"),
        (global_attributes("T", "tracks", 2), "upgrade ddmvar"),
    ],
)
def test_other_formats_and_newer_versions_are_refused(attributes, cause):
    require_format(global_attributes("T", "tracks"), "x.nc", "tracks", 1)
    with pytest.raises(InputError, match=cause):
        require_format(attributes, "x.nc", "tracks", 1)
