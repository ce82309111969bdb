"""Small cycles made without files: noise-free DDMs over a chosen truth."""

import numpy as np

from ddmvar.assimilation.cycle import analyse
from ddmvar.assimilation.quality.screening import screen, wind_speed
from ddmvar.assimilation.tracks import Tracks, pair_numbers
from ddmvar.physics.geodesy import ecef_to_geodetic, incidence_angle
from ddmvar.physics.observations import Geometry, Records
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.sampling import random_geometry
from ddmvar.pipeline.configuration import make_method

START = np.datetime64("2021-01-21T01:00", "ns")


def track_records(latitude, longitude, prn=1, interval=1.0, start=START):
    """One reflection, the same but for its place, seen at each position in turn."""
    places = zip(*np.broadcast_arrays(np.atleast_1d(latitude), longitude), strict=True)
    geometry = Geometry.concatenate([_reflection(*place, prn) for place in places])
    count = len(geometry)
    north, east, _ = ecef_to_geodetic(geometry.sp_pos)
    return Records(
        time=start + (np.arange(count) * interval * 1e9).astype("timedelta64[ns]"),
        latitude=north,
        longitude=east,
        incidence=incidence_angle(geometry.sc_pos, geometry.sp_pos),
        snr=np.full(count, 8.0),
        flagged=np.zeros(count, bool),
        interval=np.full(count, interval),
        source=np.zeros(count, np.int32),
        sample=np.arange(count, dtype=np.int32),
        channel=np.zeros(count, np.int8),
        geometry=geometry,
    )


def _reflection(latitude, longitude, prn):
    fixed = {"latitude": (latitude, latitude), "longitude": (0, 0), "incidence": (30, 30), "sp_row": (6, 6)}
    g = random_geometry(np.random.default_rng(0), 1, **fixed)
    c, s = np.cos(np.radians(longitude)), np.sin(np.radians(longitude))
    turn = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    turned = {name: getattr(g, name) @ turn for name in ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos")}
    return Geometry.of(**vars(g) | turned | {"prn": prn})


def steady(grid, u, v=0.0):
    return np.stack([np.full(grid.shape, component, np.float32) for component in (u, v)])


def measuring(grid, truth, gain=1.0):
    return lambda records: gain * PhysicsOperator().power(records.geometry, grid, wind_speed(truth))


def analysed(records, grid, background, truth, settings, gain=1.0):
    method = make_method(settings, grid)
    screened = screen(records, measuring(grid, truth, gain), method, background)
    tracks, track = Tracks.of(pair_numbers(records), records.time, screened.accepted, screened.ratio)
    return analyse(method, background, screened, track, tracks.scale)
