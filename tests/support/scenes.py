"""Simulated scenes that tests and the examples in the docs share."""

import numpy as np
import xarray as xr

from ddmvar.api.simulate import simulate

REGION = (15, 27, 158, 172)  # open sea in the trade winds: south, north, west, east
SPACECRAFT = (2, 3, 4)  # the ones that cross it in those 40 minutes


def small_scene(folder, **settings):
    """About 1,300 usable DDMs in the two cycles from 2021-01-21T01:00. Keywords are those of `simulate`."""
    return simulate(folder, **({"region": REGION, "spacecraft": SPACECRAFT} | settings))


def speed_errors(run, truth):
    """Background and analysis speed less the truth's, at the assimilated specular points."""
    used = run.tracks.load().isel(obs=run.tracks.qc.values == 0)
    with xr.open_dataset(truth) as winds:
        speed = np.hypot(winds.u10, winds.v10)
        if speed.sizes["longitude"] == 2880:
            speed = xr.concat(
                [speed, speed.isel(longitude=[0]).assign_coords(longitude=[360.0])], "longitude"
            )
        cycle = speed.indexes["time"].get_indexer(used.time.values, method="nearest")
        west = float(speed.longitude[0])
        places = {
            "latitude": used.latitude.variable,
            "longitude": (used.longitude.variable - west) % 360 + west,
        }
        true = speed.interp(places).values[cycle, np.arange(len(cycle))]
    return used.background_speed.values - true, used.analysis_speed.values - true


def assert_same_run(found, expected):
    np.testing.assert_array_equal(found.tracks.qc, expected.tracks.qc)
    for name in ("analysis_speed", "track_scale"):
        np.testing.assert_allclose(found.tracks[name], expected.tracks[name], atol=1e-4)
    for name in ("u10", "v10"):
        np.testing.assert_allclose(found.analysis[name], expected.analysis[name], atol=1e-4)
