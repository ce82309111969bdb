"""WRF, HWRF and other grids that only their nodes' positions describe. PROJ supplies the geometry."""

import numpy as np
import pyproj
import pytest
from model_winds import START, WRF_DIMS, assert_true_wind, at, era5, saved, true_wind, wrf

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid

LAMBERT = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=25 +lon_0={} +R=6370000"


def assert_fills_its_grid(source, hours=1.25, share=0.6):
    grid = Grid.within(*source.bounds_at(at(hours)), 0.25)
    wind = source.on_grid(at(hours), grid)
    nodes = np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij")
    assert share < np.isfinite(wind).mean() < 1
    assert np.nanmax(abs(wind - true_wind(hours, *nodes))) < 0.01
    np.testing.assert_allclose(source.at_points(at(hours), *nodes), wind, atol=1e-5)


@pytest.mark.parametrize("meridian", [-90, -10, 170], ids=["Gulf", "Greenwich", "dateline"])
@pytest.mark.parametrize("drift", [0, 45e3], ids=["fixed", "moving"])
def test_wrf_winds_are_turned_to_the_compass(tmp_path, meridian, drift):
    source = open_winds(saved(wrf(LAMBERT.format(meridian), drift=drift), tmp_path / "wrfout"))
    assert source.bounds[3] - source.bounds[2] < 20
    assert_fills_its_grid(source)


def test_exactly_the_inside_has_wind():
    projection = LAMBERT.format(-90)
    x, y = np.random.default_rng(0).uniform(-1e6, 1e6, (2, 2000))
    longitude, latitude = pyproj.Proj(projection)(x + 1e6, y, inverse=True)
    source = open_winds(wrf(projection))
    found = source.at_points(START, latitude, longitude)[0]
    np.testing.assert_array_equal(np.isfinite(found), (abs(x) < 75e4) & (abs(y) < 6e5))
    assert np.isnan(source.at_points(START, -latitude, longitude + 180)).all()


def test_a_moving_mercator_nest_is_not_turned():
    source = open_winds(wrf("+proj=merc +lon_0=110 +R=6370000", drift=6e4))
    assert_true_wind(source, points=np.array([[-3.0, 4.0], [115.0, 124.0]]))
    assert source.bounds_at(at(0))[3] < source.bounds_at(at(2))[3] == source.bounds[3]


def test_a_polar_grid_goes_all_the_way_round():
    source = open_winds(wrf("+proj=stere +lat_0=90 +lon_0=20 +R=6370000", x0=1e4))
    assert source.bounds[2:] == (0, 360)
    assert_true_wind(source, points=(np.full(9, 85.0), np.arange(0, 360, 40)), tolerance=0.01)


def test_hwrf_has_staggered_rows_and_radians():
    dataset = wrf(LAMBERT.format(-90), drift=3e4, stagger=0.5).rename(XLAT="GLAT", XLONG="GLON")
    for name in ("GLAT", "GLON"):
        dataset[name] = np.radians(dataset[name]).assign_attrs(units="radians")
    assert_fills_its_grid(open_winds(dataset))


def test_x_is_known_by_its_name():
    assert_fills_its_grid(open_winds(wrf(LAMBERT.format(0)).transpose("Time", "west_east", "south_north")))


def test_the_later_run_wins_but_not_with_its_initial_zeros(tmp_path):
    saved(wrf(LAMBERT.format(0), hours=[0, 1]), tmp_path / "earlier")
    later = wrf(LAMBERT.format(0), start="2021-01-21_00:00:00")
    later["U10"][0] = later["V10"][0] = 0
    saved(later, tmp_path / "later")
    assert_fills_its_grid(open_winds(tmp_path), 0.5)


def test_attributes_say_whether_winds_follow_the_grid():
    dataset = wrf(LAMBERT.format(0)).rename(XLAT="lat", XLONG="lon").drop_attrs()
    with pytest.warns(UserWarning, match="taken to point east"):
        open_winds(dataset)
    dataset["U10"].attrs["standard_name"], dataset["V10"].attrs["standard_name"] = "x_wind", "y_wind"
    assert_fills_its_grid(open_winds(dataset))
    compass = true_wind(np.arange(3)[:, None, None], dataset["lat"].values, dataset["lon"].values)
    for name, part, standard in zip(
        ("U10", "V10"), compass, ("eastward_wind", "northward_wind"), strict=True
    ):
        dataset[name] = (WRF_DIMS, part, {"standard_name": standard})
    assert_fills_its_grid(open_winds(dataset))


def test_a_flat_list_of_points_must_lie_in_rows():
    flat = era5().stack(values=("latitude", "longitude")).reset_index("values")
    source = open_winds(flat)
    assert_true_wind(source)
    assert np.isnan(source.at_points(START, [0, 0, 21, 0], [99.9, 140.1, 120, np.nan])).all()
    with pytest.raises(InputError, match="unstructured"):
        open_winds(flat.assign_coords(latitude=("values", np.linspace(-20, 20, 441))))
