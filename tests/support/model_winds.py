"""A known wind, stored the ways that weather centres store theirs."""

import numpy as np
import xarray as xr

START = np.datetime64("2021-01-21T00:00", "ns")
LATITUDES = np.arange(20.0, -21, -2)
LONGITUDES = np.arange(100.0, 141, 2)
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


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def assert_true_wind(source, hours=1.25, points=POINTS, offset=0.0, tolerance=0.005):
    found = source.at_points(at(hours), *points)
    np.testing.assert_allclose(found, true_wind(hours, *points) + offset, rtol=0, atol=tolerance)
