"""Scatterometer swaths and files built for tests."""

import eccodes
import netCDF4
import numpy as np
import xarray as xr

from ddmvar.formats.scatterometer.layout import new_swath
from ddmvar.scatterometer.cmod import sigma0_cmod5n

START = np.datetime64("2021-01-21T01:00", "ns")


def track(rows=40, cells=12, latitude=-4.0, longitude=150.0, heading=0.0, spacing_km=25.0):
    """Positions in degrees of cells along a great circle, numbered from left to right."""
    along, across = np.meshgrid(np.arange(rows), np.arange(cells) - (cells - 1) / 2, indexing="ij")
    along, across = (index[..., None] * spacing_km / 6371.0088 for index in (along, across))
    phi, lam, course = np.radians([latitude, longitude, heading])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    ahead = np.sin(course) * east + np.cos(course) * np.cross(up, east)
    points = np.cos(across) * (np.cos(along) * up + np.sin(along) * ahead) + np.sin(across) * np.cross(
        ahead, up
    )
    return np.degrees(np.arcsin(points[..., 2])), np.degrees(np.arctan2(points[..., 1], points[..., 0]))


def swath_of(latitude, longitude, wind, model=None, start=START):
    """A swath in memory. `wind` and `model` broadcast to (2, row, cell) from a pair or a full array."""
    shape = latitude.shape
    time = np.broadcast_to(start + np.arange(shape[0])[:, None] * np.timedelta64(4, "s"), shape)
    wind, model = (
        np.stack([np.broadcast_to(part, shape) for part in pair]).astype(float)
        for pair in (wind, (np.nan, np.nan) if model is None else model)
    )
    return new_swath(time, latitude, longitude, wind, model, np.zeros(shape, bool), "test")


def write_knmi(path, swath, flag=0, drop=()):
    """The swath packed as KNMI packs it."""
    seconds = (swath.time.values - np.datetime64("1990-01-01")) / np.timedelta64(1, "s")
    packed = {
        "time": (seconds, "i4", 1.0),
        "lat": (swath.latitude.values, "i4", 1e-5),
        "lon": (swath.longitude.values % 360, "i4", 1e-5),
        "wvc_quality_flag": (np.broadcast_to(flag, seconds.shape), "i4", 1.0),
    }
    for prefix, u, v in (("wind", swath.u, swath.v), ("model", swath.model_u, swath.model_v)):
        packed[f"{prefix}_speed"] = (np.hypot(u, v).values, "i2", 0.01)
        packed[f"{prefix}_dir"] = (np.degrees(np.arctan2(u, v)).values % 360, "i2", 0.1)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.source = "MetOp-A ASCAT"
        file.createDimension("NUMROWS", seconds.shape[0])
        file.createDimension("NUMCELLS", seconds.shape[1])
        for name, (values, kind, scale) in packed.items():
            if name not in drop:
                fill = netCDF4.default_fillvals[kind]
                variable = file.createVariable(name, kind, ("NUMROWS", "NUMCELLS"), fill_value=fill)
                variable[:] = np.where(np.isfinite(values), np.rint(values / scale), fill)
                variable.scale_factor = scale
        file["time"].units = "seconds since 1990-01-01 00:00:00"
    return path


def write_ascat_bufr(path, latitude, longitude, sigma0, incidence, azimuth, model=None, compressed=True):
    """Triplets (row, cell, 3) as messages of sequence 3 12 061, with a model wind but no solutions."""
    with open(path, "wb") as stream:  # noqa: PTH123
        for first in range(0, len(latitude), 8):
            rows = slice(first, first + 8)
            row, cell = np.indices(latitude[rows].shape)
            values = {
                "satelliteIdentifier": 4,
                **{"year": 2021, "month": 1, "day": 21, "hour": 1},
                "minute": (row + first) * 4 // 60,
                "second": (row + first) * 4 % 60,
                "latitude": latitude[rows],
                "longitude": longitude[rows],
                "crossTrackCellNumber": cell + 1,
            }
            if model is not None:
                values["modelWindSpeedAt10M"] = np.hypot(*model[:, rows])
                values["modelWindDirectionAt10M"] = np.degrees(np.arctan2(*-model[:, rows])) % 360
            values = {f"#1#{key}": value for key, value in values.items()}
            for beam in range(3):
                values[f"#{beam + 1}#backscatter"] = 10 * np.log10(sigma0[rows, :, beam])
                values[f"#{beam + 1}#radarIncidenceAngle"] = incidence[rows, :, beam]
                values[f"#{beam + 1}#antennaBeamAzimuth"] = azimuth[rows, :, beam]
                values[f"#{beam + 1}#radiometricResolutionNoiseValue"] = 3.0
            _write_message(stream, row.size, values, compressed)
    return path


def _write_message(stream, cells, values, compressed):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", cells)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    eccodes.codes_set_array(
        handle, "inputDelayedDescriptorReplicationFactor", [4] * (1 if compressed else cells)
    )
    eccodes.codes_set(handle, "unexpandedDescriptors", 312061)
    for key, value in values.items():
        if compressed:
            eccodes.codes_set_double_array(handle, key, np.ravel(value).astype(float))
            continue
        _, rank, name = key.split("#")  # Ranks run on from one cell to the next.
        per_cell = eccodes.codes_get_size(handle, name) // cells
        for cell, number in enumerate(np.broadcast_to(np.ravel(value), cells)):
            eccodes.codes_set_double(handle, f"#{cell * per_cell + int(rank)}#{name}", float(number))
    eccodes.codes_set(handle, "pack", 1)
    eccodes.codes_write(handle, stream)
    eccodes.codes_release(handle)


def triplets_of(wind):
    """Exact sigma0, incidence and azimuth (row, cell, 3) of a right-hand ASCAT swath that flies north."""
    mid = np.broadcast_to(np.linspace(30, 52, wind.shape[2]), wind.shape[1:])
    incidence = np.stack([mid + 11, mid, mid + 11], axis=-1)
    azimuth = np.broadcast_to([225.0, 270.0, 315.0], incidence.shape)
    towards = np.degrees(np.arctan2(*wind))[..., None]
    return sigma0_cmod5n(np.hypot(*wind)[..., None], towards - azimuth, incidence), incidence, azimuth


def vortex(rows=40, cells=21, centre=(20, 10)):
    """A wind (2, row, cell) that turns around a cell, strongest (14 m/s) 150 km out, on a northward track."""
    north, east = np.indices((rows, cells)) - np.reshape(centre, (2, 1, 1)) + 0.5
    radius = np.hypot(north, east)
    return 28 * 6 * np.stack([-north, east]) / (6**2 + radius**2)


def write_vortex_bufr(path, with_model=True):
    """Noisy triplets of `vortex()`. The model has its centre 110 km away, so it is wrong between the two."""
    sigma0, incidence, azimuth = triplets_of(vortex())
    sigma0 = sigma0 * np.random.default_rng(0).normal(1, 0.03, sigma0.shape)
    model = 0.6 * vortex(centre=(24, 12)) if with_model else None
    return write_ascat_bufr(path, *track(40, 21), sigma0, incidence, azimuth, model)


def steady_winds(times, u=-6.0, v=2.0, **fields):
    """Uniform gridded fields from 12 S to 12 N and 138 E to 162 E. Each is one value, or one per time."""
    axes = {"time": times, "latitude": np.arange(-12.0, 13), "longitude": np.arange(138.0, 163)}
    values = {"u10": u, "v10": v, **fields}
    ones = np.ones((len(times), 25, 25))
    return xr.Dataset(
        {name: (tuple(axes), np.reshape(value, (-1, 1, 1)) * ones) for name, value in values.items()}, axes
    )
