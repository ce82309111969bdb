"""A small Level 1 granule to reshape, and ways to read and compare what comes of it."""

import functools
import tempfile

import numpy as np
import xarray as xr
from scenes import small_scene

from ddmvar.formats.level1.archive import Level1Archive

SECOND = np.timedelta64(1, "s")


@functools.cache
def _granule():
    with tempfile.TemporaryDirectory() as folder:
        scene = small_scene(folder, spacecraft=3, channels=3)
        stored = xr.load_dataset(scene.level1[0], decode_cf=False).drop_encoding()
    active = np.flatnonzero((stored.prn_code > 0).any("ddm"))
    return stored.isel(sample=slice(active[0], active[0] + 120))


def granule():
    """Two minutes of one spacecraft as they are stored, with idle channels among them."""
    return _granule().copy(deep=True)


@functools.cache
def _two_spacecraft():
    with tempfile.TemporaryDirectory() as folder:
        scene = small_scene(
            folder, spacecraft=[1, 2], region=None, start="2021-01-21T01:00", end="2021-01-21T01:00:40"
        )
        return [xr.load_dataset(path, decode_cf=False).drop_encoding() for path in scene.level1]


def two_spacecraft():
    """The same 40 seconds of spacecraft 1 and 2, as they are stored."""
    return [stored.copy(deep=True) for stored in _two_spacecraft()]


def with_gps_time(stored):
    seconds = (xr.decode_cf(stored).ddm_timestamp_utc.values - np.datetime64("1980-01-06")) / SECOND + 18
    week, second = np.divmod(seconds, 604800)
    return stored.assign(ddm_timestamp_gps_week=("sample", week), ddm_timestamp_gps_sec=("sample", second))


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def read_all(inputs, **options):
    """Every record of the inputs, and its map."""
    with Level1Archive.open(inputs, **options) as archive:
        records = archive.read(archive.start, archive.end + SECOND)
        return records, archive.read_power(records)


def columns(records):
    own = {name: getattr(records, name) for name in ("latitude", "longitude", "incidence", "snr", "flagged")}
    return own | vars(records.geometry)


def assert_same(found, expected, **tolerances):
    """Two results of `read_all` hold the same measurements, exactly but for the absolute tolerances named."""
    assert len(found[0]) == len(expected[0]) > 0
    np.testing.assert_allclose((found[0].time - expected[0].time) / SECOND, 0, atol=tolerances.get("time", 0))
    wanted = columns(expected[0]) | {"power": expected[1]}
    for name, values in (columns(found[0]) | {"power": found[1]}).items():
        np.testing.assert_allclose(values, wanted[name], rtol=0, atol=tolerances.get(name, 0), err_msg=name)
