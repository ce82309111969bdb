"""Fields that only look like the 10 m wind, and 10 m winds that do not look like it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
import zarr
from grib_files import message, regular_keys, wind_messages, written
from model_winds import LATITUDES, LONGITUDES, POINTS, START, assert_true_wind, at, era5, saved, true_wind

import ddmvar
from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

T = "2021-01-21T01:00"


def marked(dataset=None, **attributes):
    dataset = era5() if dataset is None else dataset
    for variable in dataset.data_vars.values():
        variable.attrs.update(attributes)
    return dataset


def compass(names=("a", "b"), **attributes):
    dataset = marked(era5(names=names), **attributes)
    for name, direction in zip(names, ("eastward", "northward"), strict=True):
        dataset[name].attrs["standard_name"] = f"{direction}_wind"
    return dataset


def bounded(dataset, before, after):
    ends = dataset.time.values[:, None] + (at([-before, after]) - START)
    dataset["time"].attrs["bounds"] = "time_bnds"
    dataset["time"].encoding["units"] = "minutes since 2021-01-01"
    return dataset.assign_coords(time_bnds=(("time", "nv"), ends))


def grib_fields(names, values=None, edition=2, **keys):
    values = true_wind(0, *np.meshgrid(LATITUDES, LONGITUDES, indexing="ij")) if values is None else values
    keys = regular_keys(LATITUDES, LONGITUDES) | keys
    sample = f"regular_ll_sfc_grib{edition}"
    return [message(sample, name, keys, part) for name, part in zip(names, values, strict=True)]


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (marked(GRIB_dataType="es"), "spread"),
        (marked(GRIB_stepType="avgua"), "mean over many days"),
        (marked(GRIB_stepType="max"), "over a period"),
        (marked(cell_methods="realization: standard_deviation"), "standard deviation over realization"),
        (marked(cell_methods="area: mean time: maximum (interval: 1 h)"), "maximum over time"),
        (marked(cell_methods="time: mean within days time: mean over days"), "many days"),
        (marked(era5([0, 24]), cell_methods="time: mean"), "period of 24 hours"),
        (marked(era5([0]), cell_methods="time: mean"), "unstated length"),
        (bounded(marked(cell_methods="time: mean"), 3, 3), "period of 6 hours"),
        (bounded(era5(), 6, 6), "period of 12 hours, by its time bounds"),
        (bounded(era5(), 2, 2).drop_attrs(), "period of 4 hours"),
        (bounded(marked(cell_methods="time: point"), 6, 6), "period of 12 hours"),
        (bounded(marked(cell_methods="area: mean"), 0, 6), "period of 6 hours"),
        (marked(era5().rename(time="S"), cell_methods="S: lowpass"), "lowpass over S"),
        (marked(GRIB_typeOfGeneratingProcess=20), "increment"),
        (marked(typeOfGeneratingProcess="9 - Climatological"), "climatology"),
        (marked(Grib2_Generating_Process_Type="Difference between two forecasts"), "difference"),
        (bounded(era5([0]), 0, 744), "period of 744 hours"),
        (marked(long_name="Monthly Mean of the wind at 10 m"), "monthly mean"),
        (marked(long_name="10 m wind, ensemble spread"), "spread"),
        (era5([0]).assign_attrs(Title="MERRA2 tavg1_2d_slv_Nx Monthly Mean"), "longer mean"),
        (era5().assign_coords(quantile=0.9), "percentile"),
        (marked(GRIB_typeOfLevel="hybrid"), "on hybrid levels"),
        (marked(long_name="wind at 100 m"), "at 100 m"),
        (marked(long_name="wind at 10 hPa"), "hpa"),
        (era5().expand_dims(pressure_level=[850]), "level of pressure_level"),
        (era5().assign_coords(height=((), 100.0, {"units": "m"})), "at 100 m"),
        (era5().assign_coords(hybrid=137), "level of hybrid"),
        (era5(names=("UGRD_P0_L100_GLL0", "VGRD_P0_L100_GLL0")), "upper-air"),
        (compass().assign_coords(model_level_number=1), "level of model_level_number"),
        (compass().expand_dims(pfull=[998.0]), "level of pfull"),
        (compass(("ULML", "VLML")), "ulml"),
        (compass(("ua", "va")), "upper-air"),
    ],
)
def test_netcdf_fields_that_are_no_instant_at_10_m(tmp_path, dataset, cause):
    for given in (dataset, saved(dataset, tmp_path / "w.nc")):
        with pytest.raises(InputError, match=cause):
            open_winds(given)


@pytest.mark.parametrize(
    ("names", "keys", "cause"),
    [
        (("10u", "10v"), {"edition": 1, "marsType": "es"}, "spread"),
        (("10u", "10v"), {"edition": 1, "marsStream": "moda"}, "many days"),
        (("10u", "10v"), {"edition": 1, "timeRangeIndicator": 123}, "many days"),
        (("10u", "10v"), {"typeOfGeneratingProcess": 7}, "estimate of error"),
        (("10u", "10v"), {"typeOfGeneratingProcess": 9}, "climatology"),
        (("10u", "10v"), {"typeOfGeneratingProcess": 18}, "difference"),
        (("10u", "10v"), {"typeOfGeneratingProcess": 21}, "increment"),
        (("10u", "10v"), {"typeOfGeneratingProcess": 200}, "typeOfGeneratingProcess is 200"),
        (("10u", "10v"), {"productDefinitionTemplateNumber": 7}, "productDefinitionTemplateNumber is 7"),
        (("10u", "10v"), {"productDefinitionTemplateNumber": 86}, "percentile"),
        (
            ("10u", "10v"),
            {"productDefinitionTemplateNumber": 2, "derivedForecast": 9},
            "derivedForecast is 9",
        ),
        (("10u", "10v"), {"edition": 1, "marsType": "cl"}, "marsType is cl"),
        (("10u", "10v"), {"edition": 1, "timeRangeIndicator": 51}, "many days"),
        (("10u", "10v"), {"productDefinitionTemplateNumber": 6}, "percentile"),
        (("10u", "10v"), {"stepType": "avg", "stepRange": "0-24"}, "period of 24 hours"),
        (("10u", "10v"), {"stepType": "max", "stepRange": "0-1"}, "over a period"),
        ("uv", {"typeOfLevel": "hybrid", "level": 137}, "u is on hybrid level 137"),
    ],
)
def test_grib_fields_that_are_no_instant_at_10_m(tmp_path, names, keys, cause):
    with pytest.raises(InputError, match=cause):
        open_winds(written(tmp_path / "w.grib", grib_fields(names, **keys)))


def test_a_short_mean_counts_at_its_middle(tmp_path):
    stamped_at_end = marked(cell_methods="time: mean").assign_coords(time=at([0.5, 1.5, 2.5]))
    assert_true_wind(open_winds(saved(bounded(stamped_at_end, 1, 0), tmp_path / "w.nc")))
    assert_true_wind(open_winds(bounded(era5().assign_coords(time=at([0.5, 1.5, 2.5])), 1, 0)))
    assert_true_wind(open_winds(marked(cell_methods="realization: mean time: mean")))
    for keys in ({"stepType": "avg", "stepRange": "0-1"}, {"edition": 1, "timeRangeIndicator": 3, "P2": 1}):
        means = grib_fields(("10u", "10v"), **keys)
        assert open_winds(written(tmp_path / "w.grib", means)).times == [at(0.5)]
    assert open_winds(written(tmp_path / "w.grib", means + wind_messages())).times == [START]


@pytest.mark.parametrize(
    "dataset",
    [
        compass(long_name="stress-equivalent wind component at 10 m"),
        compass(long_name="bias-corrected wind at 10.0 m, 10 min mean"),
        compass(GRIB_typeOfLevel="surface").assign_coords(surface=0.0),
        compass().expand_dims(zlev=[0.01]).assign_coords(zlev=("zlev", [0.01], {"units": "km"})),
        era5().assign_coords(heightAboveGround=((), 2.0, {"units": "m"})),
        marked(long_name="10 metre wind").assign_coords(isobaricInhPa=850.0),
        marked(cell_methods="time: point height: 10m"),
        marked(cell_methods="lat: lon: bilinear area: mean where sea"),
        bounded(era5(), 0, 0),
        bounded(marked(cell_methods="time: point"), 1, 0),
        era5(names=("x_wind_10m", "y_wind_10m")),
        era5(names=("10m_u_component_of_wind", "10m_v_component_of_wind")),
        era5(names=("wind_u_component_10m", "wind_v_component_10m")),
        era5(names=("10U_GDS0_SFC", "10V_GDS0_SFC")),
        era5(names=("ten_metre_wind_east", "ten_metre_wind_north")),
        era5(names=("UGRD_surface", "VGRD_surface")),
    ],
)
def test_10_m_winds_under_other_words(dataset):
    assert_true_wind(open_winds(dataset))


def test_a_wave_models_surface_wind_yields_to_the_10_m_one(tmp_path):
    assert_true_wind(open_winds(written(tmp_path / "w.grib", grib_fields("uv", typeOfLevel="surface"))), 0)
    other = grib_fields("uv", np.ones((2, 441)), typeOfLevel="surface")
    assert_true_wind(open_winds(written(tmp_path / "w.grib", other + wind_messages())), 0)


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ("meter second-1", 1),
        ("m·s⁻¹", 1),
        ("m.s^-1", 1),
        ("M/S", 1),
        ("mm/s", 1e-3),
        ("0.1 m/s", 0.1),
        ("ft/min", 0.00508),
        ("miles per hour", 0.44704),
        ("nautical_mile/hour", 0.514444),
        ("km day-1", 1 / 86.4),
    ],
)
def test_units_in_any_spelling(units, size):
    assert_true_wind(open_winds(marked(era5() / size, units=units)))


@pytest.mark.parametrize("units", ["s/m", "m", "m2 s-2", "1", "N m-2"])
def test_units_of_something_else(units):
    with pytest.raises(InputError, match="no unit of eastward"):
        open_winds(marked(units=units))


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([0, 1, 2], "hours since 2021-01-20 18:00:00 -6:00"),
        ([0, 1, 2], "hr after 2021-1-21T05:30+0530"),
        ([0, 60, 120], "min @ 20210121T000000"),
        ([f"2021-01-21T0{hour}:00:00+02:00" for hour in (2, 3, 4)], ""),
    ],
)
def test_time_zones(tmp_path, values, units):
    path = saved(era5().assign_coords(time=("time", values, {"units": units})), tmp_path / "w.nc")
    np.testing.assert_array_equal(open_winds(path).times, at([0, 1, 2]))


def test_a_pandas_time_zone():
    dataset = era5()
    local = dataset.indexes["time"].tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert_true_wind(open_winds(dataset.assign_coords(time=local)))


def polar(turn=0, scale=1, **attributes):
    wind = era5()
    direction = (np.degrees(np.arctan2(-wind.u10, -wind.v10)) + turn) % 360 * scale
    speed = np.hypot(wind.u10, wind.v10)
    return xr.Dataset({"wind_speed": speed, "wind_dir": direction.drop_attrs().assign_attrs(attributes)})


@pytest.mark.parametrize(
    "dataset",
    [
        polar(standard_name="wind_from_direction", units="degree"),
        polar(180, standard_name="wind_to_direction", units="Degree true"),
        polar(0, np.pi / 180, long_name="direction from which the wind blows", units="rad"),
        polar(180, comment="blowing towards, clockwise from north"),
    ],
)
def test_speed_and_direction(tmp_path, dataset):
    assert_true_wind(open_winds([saved(dataset[[name]], tmp_path / f"{name}.nc") for name in dataset]))


@pytest.mark.parametrize(
    ("names", "keys"), [(("10si", "10wdir"), {}), (("ws", "wdir"), {"typeOfLevel": "surface"})]
)
def test_speed_and_direction_in_grib(tmp_path, names, keys):
    fields = grib_fields(names, polar().isel(time=0).to_dataarray().values, **keys)
    assert_true_wind(open_winds(written(tmp_path / "w.grib", fields)), 0)


def test_a_direction_needs_its_convention_and_a_speed_its_direction():
    with pytest.raises(InputError, match="wind_from_direction or wind_to_direction"):
        open_winds(polar(comment="clockwise from north"))
    with pytest.raises(InputError, match=r"only the 10 m wind speed \(wind_speed\)"):
        open_winds(polar()[["wind_speed"]])


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        ((era5() * 1000).astype(np.int16), "look packed"),
        ((era5() * 10).round(), "look packed"),
        ((era5() * 0 + 500).astype(np.int16), "look packed"),
        (era5() * 100, "which no eastward 10 m wind has"),
        (marked(scale_factor=0.001), "looks unpacked"),
        (era5() * np.nan, "only missing or impossible winds"),
    ],
)
def test_lost_packing_and_units_are_named(dataset, cause):
    with pytest.raises(InputError, match=cause):
        ddmvar.background(dataset, T, grid_step=2)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_groups_inherit_coordinates(tmp_path):
    tree = xr.DataTree.from_dict({"/": era5().drop_vars(["u10", "v10"]), "/surface/winds": era5()})
    tree.to_netcdf(tmp_path / "w.nc")
    tree.to_zarr(tmp_path / "w.zarr")
    for given in (tree, tmp_path / "w.nc", tmp_path / "w.zarr"):
        assert_true_wind(open_winds(given))
    (era5() + 1).to_netcdf(tmp_path / "w.nc", "a", group="other")
    with pytest.raises(InputError, match=r"\(group other\) and .*\(group surface/winds\) give different"):
        open_winds(tmp_path / "w.nc").at_points(START, *POINTS)
    assert_true_wind(open_winds(tmp_path / "w.nc", "other/u10", "/other/v10"), offset=1)


def test_datasets_and_files_in_a_list(tmp_path):
    source = open_winds(
        [era5([2]), saved(era5([0]), tmp_path / "w.nc"), era5([1])[["u10"]], era5([1])[["v10"]]]
    )
    assert_true_wind(source)
    assert source.paths == [tmp_path / "w.nc"]


def test_threads_and_a_file_that_xarray_has_open(tmp_path):
    path = saved(era5().assign_coords(expver=("time", ["0001"] * 3)), tmp_path / "w.nc")
    grib = written(tmp_path / "w.grib", wind_messages())
    with xr.open_dataset(path) as dataset, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda given: assert_true_wind(open_winds(given), 0), [path, grib, dataset] * 6))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_of_a_million_hours_is_indexed_without_a_record_for_each(tmp_path):
    hours = np.arange(-1_061_000, 262_000)
    era5().to_zarr(tmp_path / "w.zarr", consolidated=False, encoding={"time": {"chunks": 200_000}})
    store = zarr.open_group(tmp_path / "w.zarr")
    store["time"].resize(hours.shape)
    store["time"][:] = hours
    for name in ("u10", "v10"):
        store[name].resize((hours.size, 21, 21))
        store[name][1_061_000:1_061_003] = store[name][:3]
    source = open_winds(tmp_path / "w.zarr")
    assert source.times.size == hours.size
    assert len(source._moments.spells()) == 1
    assert_true_wind(source)


@pytest.mark.parametrize(
    ("name", "time", "names", "place", "wind"),
    [
        ("xwrf_earth_relative.nc", T, ("wind_east_10", "wind_north_10"), (25, -130), (10, 0)),
        ("xwrf_earth_relative.nc", T, (), (25, -130), (10, 0)),
        ("polar_south.grib", "2010-03-08T12:00", (), (-33.6, -7.9), (8.10, -5.86)),
        ("time_zone_one_digit.nc", "2021-01-21T07:00", (), (10, -110), (-0.21, -4.51)),
        ("cmems_l4.nc", T, (), (10, -110), (-0.21, -4.51)),
        ("gfswave_surface_wind.grib2", T, (), (10, -110), (-0.71, -4.26)),
        ("speed_and_direction.nc", T, (), (10, -110), (0, -4.51)),
    ],
)
def test_the_shared_faults_give_the_right_wind(data, name, time, names, place, wind):
    found = open_winds(data / "faults" / name, *names).at_points(np.datetime64(time), *place)
    np.testing.assert_allclose(found, wind, atol=0.02)


def test_the_shared_faults_of_release_0_2(data):
    faults, noon = data / "faults" / "f82a1e2", np.datetime64("2021-01-21T12:00")
    for name in ("lead_cf_other_name.nc", "lead_grib2io.nc", "lead_named_time.nc"):
        for given in (faults / name, xr.load_dataset(faults / name)):
            assert open_winds(given).at_points(noon, 10, 230)[0] == pytest.approx(6)
    assert open_winds(faults / "hourly.nc").at_points(noon, 10, 230)[0] == pytest.approx(9, abs=0.005)
    for name, cause in (("cdo_13h_running_mean.nc", "12 hours"), ("increment.grib2", "an increment")):
        with pytest.raises(InputError, match=cause):
            open_winds(faults / name)
    metno = open_winds(faults / "metno_height_cell_method.nc")
    found = metno.at_points(np.datetime64("2007-05-16T10:00"), 30.625, -11.5)
    np.testing.assert_allclose(found, (-3.02, -12.54), atol=0.02)


@pytest.mark.parametrize("names", [("u10", "v10"), ("wnd", "wnddir")])
def test_stations_are_refused_as_such(names):
    stations = era5(names=names).isel(
        latitude=xr.Variable("n", [1, 5, 3]), longitude=xr.Variable("n", [4, 2, 9])
    )
    if "wnd" in stations:
        stations.wnd.attrs.update(long_name="wind speed at 10m")
        stations.wnddir.attrs.update(standard_name="wind_from_direction", units="degree")
    with pytest.raises(InputError, match=r"^the xarray Dataset[^,]*, as with stations"):
        open_winds(stations)


def test_the_other_shared_faults(data):
    faults = data / "faults"
    with pytest.raises(InputError, match="spread"):
        ddmvar.background(faults / "era5_spread.nc", T)
    with pytest.raises(InputError, match="look packed"):
        ddmvar.background(faults / "packed_attributes_lost.nc", "2021-01-21T02:00")
    with xr.open_dataset(faults / "newcds_open_twice.nc"):
        assert ddmvar.background(faults / "newcds_open_twice.nc", T).u10.mean() == pytest.approx(5, abs=0.01)
    whole = xr.load_dataset(faults / "l1_background.nc")
    hours = [part for _, part in whole.groupby("valid_time")]
    xr.testing.assert_equal(
        ddmvar.background(hours, T, grid_step=2), ddmvar.background(whole, T, grid_step=2)
    )
