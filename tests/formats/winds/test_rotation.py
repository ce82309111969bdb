"""Winds along a grid or along the compass, on every projection. PROJ gives the true angles."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from grib_files import message, written
from model_winds import START, true_wind

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

RADIUS = 6367470  # of GRIB's default sphere
COLUMNS, ROWS, STEP = 24, 20, 50_000


def lambert(parallel):
    keys = {"gridType": "lambert", "LoVInDegrees": 262.0, "projectionCentreFlag": 128 * (parallel < 0)}
    keys |= {"Latin1InDegrees": parallel, "Latin2InDegrees": parallel}
    return f"+proj=lcc +lat_1={parallel} +lat_0={parallel} +lon_0=262", (1.5e6, -1e6), keys


def polar(sign, corner):
    keys = {"gridType": "polar_stereographic", "orientationOfTheGridInDegrees": 28.0}
    keys["projectionCentreFlag"] = 128 * (sign < 0)
    return f"+proj=stere +lat_0={90 * sign} +lat_ts={60 * sign} +lon_0=28", corner, keys


PROJECTIONS = {
    "lambert north": lambert(30.0),
    "lambert south": lambert(-30.0),
    "polar north": polar(1, (4e6, -5e6)),
    "polar north, far side": polar(1, (2e6, 5e6)),
    "polar south": polar(-1, (-5e6, 4e6)),
    "mercator": ("+proj=merc +lat_ts=20 +lon_0=120", (1e6, 1e6), {"gridType": "mercator"}),
    "equal area": (
        "+proj=laea +lat_0=35 +lon_0=20",
        (6e5, -5e5),
        {
            "gridType": "lambert_azimuthal_equal_area",
            "standardParallelInDegrees": 35.0,
            "centralLongitudeInDegrees": 20.0,
        },
    ),
    "rotated": (
        "+proj=ob_tran +o_proj=eqc +o_lat_p=50 +o_lon_p=0 +lon_0=15",
        (np.radians(15) * RADIUS, np.radians(-12) * RADIUS),
        {
            "gridType": "rotated_ll",
            "latitudeOfSouthernPoleInDegrees": -50.0,
            "longitudeOfSouthernPoleInDegrees": 15.0,
        },
    ),
}


class Domain:
    def __init__(self, name):
        definition, corner, self.keys = PROJECTIONS[name]
        project = pyproj.Proj(f"{definition} +R={RADIUS}")
        step = np.radians(0.5) * RADIUS if name == "rotated" else STEP
        self.x, self.y = corner[0] + step * np.arange(COLUMNS), corner[1] + step * np.arange(ROWS)
        x, y = np.meshgrid(self.x, self.y)
        self.longitude, self.latitude = project(x, y, inverse=True)
        bearing = pyproj.Geod(a=RADIUS, b=RADIUS).inv(
            self.longitude, self.latitude, *project(x + 1, y, inverse=True)
        )
        self.turn = np.radians(90 - bearing[0])
        self.true = true_wind(0, self.latitude, self.longitude)

    def wind(self, along_grid):
        turned = (self.true[0] + 1j * self.true[1]) * np.exp(-1j * self.turn * along_grid)
        return turned.real, turned.imag

    def assert_true(self, source):
        inner = np.s_[..., 1:-1, 1:-1]
        found = source.at_points(START, self.latitude[inner], self.longitude[inner])
        np.testing.assert_allclose(found, self.true[inner], rtol=0, atol=0.01)

    def grib_keys(self, edition):
        kind = self.keys["gridType"]
        keys = {"gridType": kind, "Ni": COLUMNS, "Nj": ROWS} | self.keys
        north, east = self.latitude, self.longitude % 360
        if kind == "rotated_ll":
            east, north = np.meshgrid(*(np.degrees(axis / RADIUS) for axis in (self.x, self.y)))
            keys |= {"iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5}
        elif kind == "mercator":
            keys |= {"LaDInDegrees": 20.0, "DiInMetres": STEP, "DjInMetres": STEP}
            keys |= {"orientationOfTheGridInDegrees": 0.0} if edition == 2 else {}
        elif kind == "lambert_azimuthal_equal_area":
            keys |= {f"{axis}DirectionGridLengthInMillimetres": 1000 * STEP for axis in "xy"}
        else:
            keys |= {"DxInMetres": STEP, "DyInMetres": STEP}
            true_at = keys.get("Latin1InDegrees", -60.0 if keys["projectionCentreFlag"] else 60.0)
            keys |= {"LaDInDegrees": true_at} if edition == 2 else {}
        ends = {"First": 0, "Last": -1} if kind in ("rotated_ll", "mercator") else {"First": 0}
        for end, at in ends.items():
            keys[f"latitudeOf{end}GridPointInDegrees"] = float(north[at, at])
            keys[f"longitudeOf{end}GridPointInDegrees"] = float(east[at, at])
        return keys | ({"shapeOfTheEarth": 0} if edition == 2 else {})

    def grib(self, path, edition, along_grid, scanning=64, change=lambda values: values):
        keys = self.grib_keys(edition) | {"scanningMode": scanning}
        keys["resolutionAndComponentFlags"] = 8 * along_grid + (128 if edition == 1 else 48)
        parts = zip(("10u", "10v"), self.wind(along_grid), strict=True)
        return written(path, [message(f"regular_ll_sfc_grib{edition}", n, keys, change(v)) for n, v in parts])

    def dataset(self, along_grid, u, v):
        fields = zip(("u10", "v10"), self.wind(along_grid), (u, v), strict=True)
        return xr.Dataset(
            {name: (("y", "x"), values, attributes) for name, values, attributes in fields},
            {
                "time": START,
                "lat": (("y", "x"), self.latitude),
                "lon": (("y", "x"), self.longitude),
                "x": ("x", self.x, {"standard_name": "projection_x_coordinate"}),
            },
        )


@pytest.mark.parametrize("along_grid", [0, 1])
@pytest.mark.parametrize(
    ("name", "edition"), [(n, e) for n in PROJECTIONS for e in (1, 2) if (n, e) != ("equal area", 1)]
)
def test_grib(tmp_path, name, edition, along_grid):
    domain = Domain(name)
    domain.assert_true(open_winds(domain.grib(tmp_path / "w.grib", edition, along_grid)))


def snake(values):
    return np.array([row[::-1] if index % 2 else row for index, row in enumerate(values)])


@pytest.mark.parametrize("name", ["lambert north", "rotated"])
@pytest.mark.parametrize(("scanning", "change"), [(80, snake), (96, np.transpose)])
def test_grib_scanned_to_and_fro_or_by_column(tmp_path, name, scanning, change):
    domain = Domain(name)
    domain.assert_true(open_winds(domain.grib(tmp_path / "w.grib", 2, 1, scanning, change)))


def test_rotated_grib_from_north_to_south(tmp_path):
    domain = Domain("rotated")
    domain.y = domain.y[::-1]
    domain.assert_true(open_winds(domain.grib(tmp_path / "w.grib", 2, 1, 0, np.flipud)))


def pair(key, u, v=None):
    return {key: u}, {key: u if v is None else v}


X_AND_Y = pair("standard_name", "x_wind", "y_wind")
COMPASS = pair("standard_name", "eastward_wind", "northward_wind")


@pytest.mark.parametrize("name", PROJECTIONS)
@pytest.mark.parametrize(("along_grid", "attributes"), [(1, X_AND_Y), (0, COMPASS)])
def test_netcdf_in_any_order(name, along_grid, attributes):
    domain = Domain(name)
    dataset = domain.dataset(along_grid, *attributes)
    backwards = slice(None, None, -1)
    for edited in (
        dataset,
        dataset.isel(x=backwards),
        dataset.isel(y=backwards).rename(x="a", y="b").transpose(),
    ):
        domain.assert_true(open_winds(edited))


@pytest.mark.parametrize(
    ("along_grid", "signs"),
    [
        (1, [pair("GRIB_uvRelativeToGrid", 1), COMPASS]),
        (1, [pair("GRIB_resolutionAndComponentFlags", 56), COMPASS]),
        (1, [pair("long_name", "grid-relative wind"), COMPASS]),
        (1, [pair("standard_name", "grid_eastward_wind", "grid_northward_wind")]),
        (1, [pair("description", "U at 10 M", "V at 10 M")]),
        (0, [pair("GRIB_uvRelativeToGrid", 0)]),
        (0, [pair("description", "earth-relative 10m x-wind component"), COMPASS]),
        (0, [pair("long_name", "earth rotated wind"), X_AND_Y]),
    ],
)
def test_the_surest_attribute_decides(along_grid, signs):
    domain = Domain("lambert north")
    u, v = ({key: value for sign in signs for key, value in sign[index].items()} for index in (0, 1))
    domain.assert_true(open_winds(domain.dataset(along_grid, u, v)))


def test_cfgrib_without_the_flag_is_in_doubt():
    u, v = (attributes | {"GRIB_gridType": "polar_stereographic"} for attributes in COMPASS)
    with pytest.warns(UserWarning, match="taken to point east"):
        open_winds(Domain("polar south").dataset(1, u, v))


def test_a_reversed_grid_without_x_is_read_rightly_or_refused():
    domain = Domain("lambert north")
    dataset = domain.dataset(1, *X_AND_Y).drop_vars("x").isel(x=slice(None, None, -1))
    domain.assert_true(open_winds(dataset))
    with pytest.raises(InputError, match="which way x runs"):
        open_winds(dataset.isel(y=slice(None, None, -1)))
    with pytest.raises(InputError, match="out of order"):
        open_winds(dataset.roll(x=5, roll_coords=True))
