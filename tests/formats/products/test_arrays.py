import numpy as np
import pytest
import xarray as xr

from ddmvar.formats.products.arrays import OutputVariable, write_arrays

RANDOM = np.random.default_rng(0)
SMOOTH = np.sin(np.arange(301 * 997) / 50).reshape(1, 301, 997).astype(np.float32)


@pytest.mark.parametrize(
    "values",
    [
        SMOOTH,
        np.where(np.arange(301)[:, None] > 200, SMOOTH, 0),
        np.where(SMOOTH > 0.5, np.nan, SMOOTH)[..., ::-2],
        RANDOM.integers(-(2**63), 2**63, 77_001),
        RANDOM.integers(-128, 128, 70_000).astype(np.int8),
        np.arange(5, dtype=np.int32),
        np.zeros(0, np.float32),
    ],
    ids=["smooth", "mostly zero", "masked view", "noise", "bytes", "small", "empty"],
)
def test_the_netcdf_library_reads_back_every_value(tmp_path, values):
    dimensions = tuple("abc"[: values.ndim])
    write_arrays(
        tmp_path / "a.nc", {"it": OutputVariable(dimensions, values, {"units": "1"})}, {}, {"title": "t"}
    )
    found = xr.load_dataset(tmp_path / "a.nc", engine="netcdf4")["it"]
    np.testing.assert_array_equal(found.values, values, strict=True)


def test_what_can_be_compressed_is(tmp_path):
    write_arrays(tmp_path / "a.nc", {"it": OutputVariable(tuple("abc"), np.rint(SMOOTH), {})}, {}, {})
    assert (tmp_path / "a.nc").stat().st_size < SMOOTH.nbytes / 10
