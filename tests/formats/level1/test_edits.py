"""Random sequences of ordinary xarray edits give the clean file's records or an InputError, never others."""

import contextlib
import os
import warnings

import numpy as np
import pytest
import xarray as xr
from granules import assert_same, granule, read_all, two_spacecraft, with_gps_time

from ddmvar.assimilation.quality.screening import screen_metadata
from ddmvar.assimilation.settings import QcSettings
from ddmvar.core.exceptions import InputError

SEEDS = int(os.environ.get("DDMVAR_EDIT_SEEDS", "40"))


def pick(rng, choices):
    choices = list(choices)
    return choices[rng.integers(len(choices))]


def axis(dataset, rng):
    return pick(rng, dataset.prn_code.dims)


def select(dataset, rng):
    size = dataset.sizes[name := axis(dataset, rng)]
    first = int(rng.integers(size))
    choices = [slice(first, None), slice(None, None, -1), slice(None, None, 3), rng.permutation(size), first]
    return dataset.isel({name: pick(rng, choices)})


def split_and_join(dataset, rng):
    cut = int(rng.integers(dataset.sizes[name := axis(dataset, rng)]))
    parts = [dataset.isel({name: slice(cut, None)}), dataset.isel({name: slice(cut)})]
    return xr.concat(
        parts, name, data_vars=pick(rng, ["all", "minimal"]), coords="minimal", compat="override"
    )


def fold(dataset, rng):
    return dataset.coarsen({(name := axis(dataset, rng)): 2}, boundary="trim").construct(
        {name: (f"{name}_pair", f"{name}_half")}
    )


def drop(dataset, rng):
    # Without the attitude the reader assumes zero, which has a test of its own.
    names = [
        name for name in dataset.variables if not name.startswith(("record", "sc_roll", "sc_pitch", "sc_yaw"))
    ]
    return dataset.drop_vars(pick(rng, names))


def pad(dataset, rng):
    return xr.decode_cf(dataset).pad({axis(dataset, rng): (2, 1)})


EDITS = [
    select,
    split_and_join,
    fold,
    drop,
    pad,
    lambda d, rng: xr.decode_cf(d),
    lambda d, rng: d.transpose(*rng.permutation(list(d.dims)).tolist()),
    lambda d, rng: d.rename({pick(rng, d.dims): f"axis{rng.integers(999)}"}),
    lambda d, rng: d.expand_dims(f"new{rng.integers(999)}", axis=pick(rng, [0, -1])),
    lambda d, rng: d.squeeze(),
    lambda d, rng: d.stack(obs=rng.permutation(d.prn_code.dims)[:2].tolist()),
    lambda d, rng: d.unstack(),
    lambda d, rng: d.reset_index(list(d.indexes)),
    lambda d, rng: d.reset_coords(),
    lambda d, rng: d.set_coords(["prn_code", "spacecraft_num"]),
    lambda d, rng: d.swap_dims({d.ddm_timestamp_utc.dims[0]: "ddm_timestamp_utc"}),
    lambda d, rng: d.sortby(pick(rng, ["ddm_timestamp_utc", "sc_lat"])),
    lambda d, rng: xr.decode_cf(d).where(d.ddm_snr > 2, drop=pick(rng, [True, False])),
    lambda d, rng: xr.decode_cf(d).dropna(axis(d, rng), how="all", subset=["sp_rx_gain"]),
    lambda d, rng: d.assign(sp_lon=xr.decode_cf(d).sp_lon.astype(float).variable - 360),
    lambda d, rng: d.drop_attrs(deep=pick(rng, [True, False])),
    lambda d, rng: d.drop_encoding(),
    lambda d, rng: d.chunk(),
]


def labelled(stored, number):
    """With a number on each record, which follows it through the edits and says what is left of the file."""
    numbers = 1000 * number + np.arange(stored.prn_code.size, dtype=float).reshape(stored.prn_code.shape)
    return stored.assign(record=(("sample", "ddm"), numbers))


def edited(rng):
    parts = [labelled(stored, number) for number, stored in enumerate(two_spacecraft(), 1)]
    dataset = parts[0]
    if rng.random() < 0.5:
        dataset = xr.concat(
            map(xr.decode_cf, parts) if rng.random() < 0.7 else parts,
            pick(rng, ["sample", "file"]),
            data_vars=pick(rng, ["all", "all", "different"]),
            coords="different",
            compat="equals",
        )
    for _ in range(rng.integers(2, 7)):
        with contextlib.suppress(ValueError, KeyError, AttributeError, IndexError, TypeError):
            dataset = pick(rng, EDITS)(dataset, rng)  # xarray refuses some edits after others.
    return dataset


def test_edits_never_give_another_number(tmp_path):
    records, power = read_all(two_spacecraft())
    numbers = 1000 * records.geometry.spacecraft + 4 * records.sample + records.channel
    derived = {"latitude": 1e-4, "longitude": 1e-4, "incidence": 1e-3, "sp_pos": 3, "sc_pos": 3, "snr": 1e-4}
    read = 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(action="ignore"):
            source = dataset = edited(rng)
            if rng.random() < 0.3:
                with contextlib.suppress(ValueError, TypeError, RuntimeError, KeyError):
                    dataset.to_netcdf(tmp_path / f"{seed}.nc", encoding={"power_analog": {"zlib": True}})
                    source = tmp_path / f"{seed}.nc"
        try:
            found = read_all(source)
        except InputError:
            continue
        left = np.isin(numbers, dataset.record.values)
        if left.any() or len(found[0]):
            try:
                assert_same(found, (records[left], power[left]), time=1e-6, delay_resolution=1e-7, **derived)
            except AssertionError as error:
                pytest.fail(f"seed {seed}, {dict(dataset.sizes)}: {error}")
        read += 1
    assert read > 0.6 * SEEDS  # Refusing everything would pass the rest.


def corrupt(stored, samples, rng):
    kind = pick(rng, ["shifted", "scattered", "frozen", "zero", "week", "second"])
    for name in (f"sc_pos_{axis}" for axis in "xyz"):
        if kind in ("shifted", "scattered"):
            size = len(samples) if kind == "scattered" else 1
            stored[name][samples] += rng.choice([-1, 1], size) * rng.integers(30_000, 300_000, size)
        elif kind in ("frozen", "zero"):
            stored[name][samples] = stored[name][samples[0] - 1].item() * (kind == "frozen")
    if kind == "week":
        stored.ddm_timestamp_gps_week[samples] = pick(rng, [0, 1117, 3000])
    elif kind == "second":
        stored.ddm_timestamp_gps_sec[samples] += 100


def test_bad_navigation_costs_just_its_own_ddms():
    records, power = read_all(granule())
    passed = screen_metadata(records, QcSettings()) == 0
    for seed in range(SEEDS):
        rng, stored, wrong = np.random.default_rng(seed), with_gps_time(granule()), []
        for first in rng.choice(np.arange(1, 120, 17), rng.integers(1, 3), replace=False):
            samples = np.arange(first, min(first + rng.integers(1, 17), 120))
            corrupt(stored, samples, rng)
            wrong += samples.tolist()
        found, maps = read_all(stored.isel(sample=slice(None, None, pick(rng, [1, -1]))))
        sound = ~np.isin(records.sample, wrong)
        np.testing.assert_array_equal(
            screen_metadata(found, QcSettings()) == 0, passed & sound, f"seed {seed}"
        )
        assert_same((found[sound], maps[sound]), (records[sound], power[sound]))
