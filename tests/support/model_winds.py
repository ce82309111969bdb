"""A known wind, stored the ways that weather centres store theirs."""

import numpy as np
import pyproj
import xarray as xr

START = np.datetime64("2021-01-21T00:00", "ns")
LATITUDES = np.arange(20.0, -21, -2)
LONGITUDES = np.arange(100.0, 141, 2)
WRF_DIMS = ("Time", "south_north", "west_east")
POINTS = (np.array([-7.3, 0.0, 12.9]), np.array([111.1, 120.0, 133.7]))


def at(hours):
    return START + np.round(np.asarray(hours) * 3600).astype("timedelta64[s]")


def true_wind(hours, latitude, longitude):
    """Quadratic in time, linear in latitude, and smooth around the globe, with no symmetry to hide a flip."""
    east = np.radians(longitude)
    u = 3 + 0.1 * latitude + 4 * np.sin(east + 0.3) + 0.5 * hours - 0.02 * hours**2
    v = -2 - 0.05 * latitude + 3 * np.cos(east + 1.0) - 0.3 * hours + 0.01 * hours**2
    return np.array(np.broadcast_arrays(u, v))


def era5(hours=(0, 1, 2), latitude=LATITUDES, longitude=LONGITUDES, names=("u10", "v10")):
    hours, latitude, longitude = (np.asarray(axis, float) for axis in (hours, latitude, longitude))
    wind = true_wind(*np.meshgrid(hours, latitude, longitude, indexing="ij")).astype(np.float32)
    dims = ("time", "latitude", "longitude")
    return xr.Dataset(
        {name: (dims, part, {"units": "m s**-1"}) for name, part in zip(names, wind, strict=True)},
        {"time": at(hours), "latitude": latitude, "longitude": longitude},
    )


def wrf(projection, hours=(0, 1, 2), drift=0.0, stagger=0.0, x0=1e6, start="2021-01-20_18:00:00"):
    """A 30 km nest away from the central meridian, with winds along its axes."""
    project = pyproj.Proj(projection)
    time, y, x = np.meshgrid(hours, 3e4 * np.arange(-20, 21), 3e4 * np.arange(-25, 26), indexing="ij")
    x = x + x0 + drift * time + stagger * 3e4 * (np.arange(41) % 2)[:, None]
    longitude, latitude = project(x, y, inverse=True)
    turn = np.radians(project.get_factors(longitude, latitude).meridian_convergence)
    east, north = true_wind(time, latitude, longitude)
    u, v = east * np.cos(turn) - north * np.sin(turn), east * np.sin(turn) + north * np.cos(turn)
    fields = {"U10": u, "V10": v, "XLAT": latitude, "XLONG": longitude}
    dataset = xr.Dataset({name: (WRF_DIMS, values.astype(np.float32)) for name, values in fields.items()})
    dataset["Times"] = ("Time", np.char.replace(at(hours).astype("M8[s]").astype("S19"), b"T", b"_"))
    return dataset.assign_attrs(MAP_PROJ=1, SIMULATION_START_DATE=start)


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def assert_true_wind(source, hours=1.25, points=POINTS, offset=0.0, tolerance=0.005):
    found = source.at_points(at(hours), *points)
    np.testing.assert_allclose(found, true_wind(hours, *points) + offset, rtol=0, atol=tolerance)
