"""netCDF and Zarr as each producer writes them."""

import gzip
import shutil
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr
from model_winds import POINTS, START, assert_true_wind, at, era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

PACKED = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 4.0, "_FillValue": -32767}


@pytest.fixture(params=["file", "dataset"])
def opened(request, tmp_path):
    """Open a Dataset as a source, through a file or directly."""
    return lambda dataset, *names: open_winds(
        saved(dataset, tmp_path / "winds.nc") if request.param == "file" else dataset, *names
    )


def labelled(names, *attributes):
    dataset = era5(names=names)
    for name, extra in zip(names, attributes, strict=False):
        dataset[name].attrs.update(extra)
    return dataset


def test_old_cds_packing_differs_between_files_and_its_valid_range_is_unpacked(tmp_path):
    for hour in range(3):
        dataset = era5([hour])
        dataset["u10"].attrs.update(valid_min=-300.0, valid_max=300.0)
        encoding = dict.fromkeys(("u10", "v10"), PACKED | {"add_offset": 3.0 * hour})
        encoding["time"] = {"units": "hours since 1900-01-01 00:00:00.0", "dtype": "int32"}
        saved(dataset, tmp_path / f"{hour}.nc", format="NETCDF3_64BIT", encoding=encoding)
    assert_true_wind(open_winds(tmp_path))


def releases():
    """Final data for two hours, and preliminary data, which differ at the hour that both have."""
    dataset = era5()
    preliminary = dataset.where(dataset.time >= at(1)) + xr.DataArray([0, 5, 0], dims="time")
    return dataset.where(dataset.time <= at(1)), preliminary


def test_expver_as_a_dimension(opened):
    mixed = xr.concat(releases(), xr.DataArray([1, 5], dims="expver", name="expver"))
    assert_true_wind(opened(mixed.transpose("time", "expver", ...)))


def test_expver_as_a_suffix(opened):
    final, preliminary = releases()
    parts = [
        part.rename(u10=f"u10_{n}", v10=f"v10_{n}") for part, n in ((preliminary, "0005"), (final, "0001"))
    ]
    assert_true_wind(opened(xr.merge(parts)))


def test_new_cds_final_data_replace_preliminary(tmp_path):
    for name, expver, error in (("a", "0005", 1), ("b", "0001", 0)):
        dataset = (era5() + error).rename(time="valid_time")
        saved(dataset.assign_coords(number=0, expver=("valid_time", [expver] * 3)), tmp_path / f"{name}.nc")
    assert_true_wind(open_winds(tmp_path))


def test_a_zip_named_nc_with_accumulations_beside_the_winds(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(saved(era5(names=("tp", "e")), tmp_path / "part"), "data_stepType-accum.nc")
        archive.write(saved(era5(), tmp_path / "part"), "data_stepType-instant.nc")
    assert_true_wind(open_winds(tmp_path / "download.nc"))


def test_gzip(tmp_path):
    (tmp_path / "w.nc.gz").write_bytes(gzip.compress(saved(era5(), tmp_path / "w.nc").read_bytes()))
    assert_true_wind(open_winds(tmp_path / "w.nc.gz"))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr_plain_zipped_and_damaged(tmp_path, version):
    dataset, store = era5(), tmp_path / "w.zarr"
    dataset["v10"].loc[:, 20, 100] = np.nan
    dataset.to_zarr(store, zarr_format=version, encoding={"v10": PACKED})
    for path in (store, shutil.make_archive(tmp_path / "w", "zip", store)):
        assert_true_wind(open_winds(path))
        assert np.isnan(open_winds(path).at_points(START, 20, 100)[1])
    chunk = next(path for path in (store / "u10").rglob("0*") if path.is_file())
    chunk.write_bytes(chunk.read_bytes()[:50])
    with pytest.raises(InputError, match="damaged"):
        open_winds(store).at_points(START, *POINTS)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_chunk_that_was_never_copied_is_no_calm(tmp_path, version):
    store = tmp_path / "w.zarr"
    era5().to_zarr(store, zarr_format=version, consolidated=False)
    next(path for path in (store / "u10").rglob("0*") if path.is_file()).unlink()
    with pytest.raises(InputError, match="only missing or impossible winds at 2021-01-21T00:00"):
        open_winds(store).at_points(START, *POINTS)


def test_merra_components_in_separate_files(tmp_path):
    dataset = era5([0.5, 1.5, 2.5], names=("U10M", "V10M")).rename(latitude="lat", longitude="lon")
    for name in dataset:
        encoding = {"time": {"units": "minutes since 2021-01-21 00:30:00"}, name: {"_FillValue": 1e15}}
        saved(dataset[[name]], tmp_path / f"{name}.nc4", encoding=encoding)
    assert_true_wind(open_winds(tmp_path))
    with pytest.raises(InputError, match=r"\(V10M\) but no u component"):
        open_winds(tmp_path / "V10M.nc4")
    saved(era5([7])[["u10"]], tmp_path / "U10M.nc4")
    with pytest.raises(InputError, match="never has u10 and v10 for the same time"):
        open_winds(tmp_path)


@pytest.mark.parametrize(
    ("fill", "attributes"),
    [(-9999, {"_Fillvalue": -9999.0}), (-50, {"_Fillvalue": "-50"}), (-999, {}), (1e20, {}), (np.inf, {})],
)
def test_ccmp_misspelt_and_undeclared_fill(opened, fill, attributes):
    dataset = labelled(("uwnd", "vwnd"), attributes)
    dataset["uwnd"].loc[:, 20, 100] = fill
    source = opened(dataset)
    assert_true_wind(source)
    assert np.isnan(source.at_points(START, 19, 101)[0])


def test_thredds_heights_and_time_units(opened):
    names = [f"{letter}-component_of_wind_height_above_ground" for letter in "uv"]
    dataset, heights = era5(names=names), xr.DataArray([80.0, 10.0], dims="height_above_ground4")
    dataset = (dataset * heights / 10).assign_coords(height_above_ground4=heights.assign_attrs(units="m"))
    dataset = dataset.rename(time="time1").assign_coords(time=at([30, 40]), reftime=at(-6))
    dataset["time1"] = ("time1", [6.0, 7, 8], {"units": "Hour since 2021-01-20T18:00:00Z"})
    for letter, name in zip("uv", names, strict=True):
        dataset[f"{letter}-component_of_wind_maximum_wind"] = dataset[name][..., 0].drop_vars(heights.dims)
    assert_true_wind(opened(dataset))


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("standard_name", ("eastward_wind", "northward_wind")),
        ("long_name", ("10 metre U wind component", "10 metre V wind component")),
        ("long_name", ("10-meter_eastward_wind", "10-meter_northward_wind")),
        ("long_name", ("Zonal wind speed at 10 m", "Meridional wind speed at 10 m")),
        ("long_name", ("u-component of wind @ Specified height", "v-component of wind @ Specified height")),
        ("GRIB_paramId", (165, 166)),
        ("GRIB_shortName", ("10u", "10v")),
        ("Grib2_Parameter", (np.array([0, 2, 2]), np.array([0, 2, 3]))),
    ],
)
def test_renamed_winds_are_found_by_attribute(opened, key, values):
    assert_true_wind(opened(labelled(("b", "a"), *({key: value} for value in values))))


@pytest.mark.parametrize(
    "names", ["UGRD_10maboveground VGRD_10maboveground", "uas vas", "VAR_10U VAR_10V", "ugrd10m vgrd10m"]
)
def test_known_names(names):
    assert_true_wind(open_winds(era5(names=names.split())))


def compass(names, u=None, v=None):
    attributes = ({"standard_name": "eastward_wind"}, {"standard_name": "northward_wind"})
    return labelled(
        names, *(a | {"long_name": text or ""} for a, text in zip(attributes, (u, v), strict=True))
    )


@pytest.mark.parametrize(
    "dataset",
    [
        compass(("u100", "v100")),
        compass(("a", "b"), "100 metre U wind component", "100 metre V wind component"),
        compass(("U2M", "V2M"), "2-meter_eastward_wind", "2-meter_northward_wind"),
        compass(
            ("u10n", "v10n"), "10 metre u-component of neutral wind", "10 metre v-component of neutral wind"
        ),
        compass(("u", "v"), "U component of wind", "V component of wind"),
        compass(("a", "b")).expand_dims(level=[850]),
        compass(("a", "b")).assign_coords(isobaricInhPa=850.0),
        compass(("a", "b")).assign_coords(height=((), 100.0, {"units": "m"})),
        era5(names=("u", "v")),
    ],
)
def test_other_winds_are_used_only_when_named(opened, dataset):
    with pytest.raises(InputError, match=r"no 10 m winds .*--u-var"):
        opened(dataset)
    assert_true_wind(opened(dataset, *dataset.data_vars))


def test_two_candidates_need_a_choice():
    dataset = xr.merge([compass(("a", "b")), compass(("c", "d"))])
    with pytest.raises(InputError, match="a and c could each be"):
        open_winds(dataset)
    with pytest.raises(InputError, match="go together"):
        open_winds(dataset, "a")
    with pytest.raises(InputError, match=r"no variable 'x' \(it holds a, b, c, d\)"):
        open_winds(dataset, "a", "x")


@pytest.mark.parametrize(
    ("units", "size"), [("knots", 0.514444), ("kt", 0.514444), ("km h-1", 1 / 3.6), ("meters per second", 1)]
)
def test_units_are_converted(units, size):
    dataset = era5() / size
    dataset["u10"].attrs["units"] = dataset["v10"].attrs["units"] = units
    assert_true_wind(open_winds(dataset))


def test_forecasts_that_overlap_give_the_shortest_lead(opened):
    runs = []
    for start, error in ((0, 0), (-6, 3)):
        run = (era5(start + np.arange(9)) + error).rename(time="step")
        runs.append(run.assign_coords(step=at(np.arange(9)) - START, time=at(start)))
    both = xr.concat(runs, "time")
    assert_true_wind(opened(both))
    assert_true_wind(opened(both.assign_coords(valid_time=both.time + both.step)), -3.5, offset=3)


def test_copies_must_agree_when_nothing_ranks_them(tmp_path):
    saved(era5(), tmp_path / "a.nc")
    saved(era5().sortby("latitude"), tmp_path / "b.nc", encoding={"u10": PACKED})
    assert_true_wind(open_winds(tmp_path))
    saved(era5() + 1, tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"a\.nc and .*b\.nc give different values"):
        open_winds(tmp_path).at_points(START, *POINTS)
    saved(era5(latitude=[0, 1]), tmp_path / "b.nc")
    with pytest.raises(InputError, match="on different grids"):
        open_winds(tmp_path)


def test_two_products_are_not_shuffled_together(tmp_path):
    saved(era5(), tmp_path / "background.nc")
    saved(era5([3, 4], latitude=np.arange(-20, 21)), tmp_path / "upgraded.nc")
    assert_true_wind(open_winds(tmp_path), 2.5)
    saved(era5([1.2, 1.5], latitude=np.arange(-20, 21)), tmp_path / "truth.nc")
    with pytest.raises(InputError, match=r"truth\.nc falls among the times of .*background\.nc"):
        open_winds(tmp_path)


def test_an_ensemble_gives_its_control(opened):
    numbers = xr.DataArray([2, 0, 1], dims="number")
    assert_true_wind(opened((era5() + numbers).assign_coords(number=numbers)))


def test_dimensions_in_any_order_and_a_scalar_time(opened):
    assert_true_wind(opened(era5().transpose("longitude", "time", "latitude")))
    assert_true_wind(opened(era5().isel(time=1)), 1)


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (17707488 + np.arange(3), {"units": "hours since 1-1-1 00:00:0.0"}),
        (20 + np.arange(3) / 24, {"units": "days since 2021-01-01", "calendar": "noleap"}),
        ([8, 9, 10], {"units": "hours since 2021-01-21 00:00:00 +08:00"}),
        (20210121 + np.arange(3) / 24, {"units": "day as %Y%m%d.%f"}),
        ([f"2021-01-21T0{hour}:00:00Z" for hour in range(3)], {}),
    ],
    ids=["Julian origin", "no leap years", "zone", "CDO", "text"],
)
def test_time_axes(opened, values, attributes):
    source = opened(era5().assign_coords(time=("time", values, attributes)))
    np.testing.assert_array_equal(source.times, at([0, 1, 2]))


def test_a_record_that_was_never_written_is_no_time(tmp_path):
    path = saved(era5(), tmp_path / "w.nc", unlimited_dims=["time"])
    with netCDF4.Dataset(path, "a") as file:
        file["u10"][3] = 0
    assert open_winds(path).times.size == 3


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (labelled(("u10", "v10"), {"units": "K"}), "is in 'K', which is no unit of eastward"),
        (era5().drop_vars("time"), "has no time"),
        (era5([]), "is empty"),
        (era5().drop_vars("latitude"), "not on a grid"),
        (era5(latitude=[0]), "fewer than two rows"),
        (era5(latitude=[0, np.nan, 2]), "missing or not in degrees"),
        (era5(latitude=[0, 5000]), "missing or not in degrees"),
        (era5().expand_dims(number=[1, 2]), "2 values of number"),
        (
            era5().assign_coords(time=("time", [0, 1, 2], {"units": "months since 2021-1-1"})),
            "cannot be read",
        ),
        (
            era5().assign_coords(time=("time", [0, 1, 1e13], {"units": "days since 2021-1-1"})),
            "cannot be read",
        ),
    ],
)
def test_unusable_layouts(opened, dataset, cause):
    with pytest.raises(InputError, match=cause):
        opened(dataset)
