"""Random sequences of ordinary xarray edits give the clean wind or an InputError, never another number."""

import os
import warnings

import numpy as np
import pytest
import xarray as xr
from model_winds import START, at, era5, saved, wrf

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

SEQUENCES = int(os.environ.get("DDMVAR_EDIT_SEQUENCES", "25"))
TIME = at(1.25)


def new_cds():
    dataset = era5(range(4), longitude=np.arange(0, 360, 6)).rename(time="valid_time")
    dataset["latitude"].attrs["units"], dataset["longitude"].attrs["units"] = "degrees_north", "degrees_east"
    return dataset.assign_coords(number=0, expver=("valid_time", ["0001"] * 4))


def packed():
    dataset = era5(range(4), longitude=np.arange(-20, 21, 2))
    for name in dataset:
        dataset[name].encoding = {
            "dtype": "int16",
            "scale_factor": 1e-3,
            "add_offset": 2.0,
            "_FillValue": -32767,
        }
    return undecoded(dataset)


def undecoded(dataset):
    return xr.Dataset({name: xr.conventions.encode_cf_variable(v) for name, v in dataset.variables.items()})


def forecast():
    run = era5(range(4)).rename(time="step").assign_coords(step=at(np.arange(4) + 6) - START, time=at(-6))
    run["time"].attrs["standard_name"] = "forecast_reference_time"
    return run.assign_coords(valid_time=run.time + run.step, heightAboveGround=((), 10.0, {"units": "m"}))


def speed_and_direction():
    wind = era5(range(4))
    towards = np.degrees(np.arctan2(wind.u10, wind.v10)).drop_attrs()
    return xr.Dataset(
        {"ws": np.hypot(wind.u10, wind.v10), "wd": towards.assign_attrs(standard_name="wind_to_direction")}
    )


def lambert():
    dataset = wrf("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=25 +lon_0=100 +R=6370000", hours=range(4))
    return dataset.set_coords(["XLAT", "XLONG", "Times"]).assign_attrs(
        STAND_LON=100, TRUELAT1=30, TRUELAT2=60
    )


def pick(rng, names):
    names = sorted(names, key=str)
    return names[rng.integers(len(names))]


def shuffle(d, rng):
    dim = pick(rng, d.dims)
    return d.isel({dim: rng.permutation(d.sizes[dim])})


def split_and_join(d, rng):
    dim = pick(rng, d.dims)
    cut, overlap = rng.integers(1, max(d.sizes[dim], 2)), rng.integers(2)
    parts = [d.isel({dim: slice(cut + overlap)}), d.isel({dim: slice(cut, None)})][:: rng.choice([1, -1])]
    return xr.concat(parts, dim, data_vars=pick(rng, ["all", "minimal"]), coords="minimal", compat="override")


def other_longitudes(d, rng):
    name, west = pick(rng, {"longitude", "XLONG"} & set(d.variables)), rng.choice([0, -180, -360])
    return d.assign_coords({name: d[name].copy(data=(d[name].values - west) % 360 + west)})


def other_units(d, rng):
    name = pick(rng, [n for n in d if d[n].attrs.get("units") == "m s**-1" and d[n].dtype.kind == "f"])
    return d.assign({name: d[name].copy(data=d[name].values * 1000).assign_attrs(units="mm/s")})


def stack(d, rng):
    """A dimension without a coordinate would get its own count as one, which is no edit but other data."""
    return d.stack(point=list(rng.permutation(list(d.indexes))[:2])).reset_index("point")


def swap_dims(d, rng):
    name = pick(rng, [name for name in d.coords if d[name].ndim == 1 and name not in d.dims])
    return d.swap_dims({d[name].dims[0]: name})


def drop_own_attributes(d, rng):
    d = d.copy()
    d[pick(rng, d.variables)].attrs.clear()
    return d


def clock_of(d):
    return "valid_time" if "valid_time" in d.variables else "time"


def as_forecast(d, rng):
    """The valid times as a start and a lead, in one of the ways in which files state them."""
    name, hours = clock_of(d), int(rng.integers(1, 4))
    start, lead = pick(rng, ["init_time", "reftime", "S"]), pick(rng, ["L", "lead", "fhr", "forecast_period"])
    began = d[name].values - np.timedelta64(hours, "h")
    d = d.rename({name: start}).assign_coords(
        {start: (start, began, {"standard_name": "forecast_reference_time"})}
    )
    forms = [
        lambda: d.assign_coords({lead: np.timedelta64(hours, "h")}),
        lambda: d.assign_coords({lead: ((), 60 * hours, {"units": "minutes"})}),
        lambda: d.expand_dims({lead: [np.timedelta64(hours, "h")]}),
        lambda: d.assign_attrs(forecast_hour=hours),
        lambda: d.assign({n: d[n].assign_attrs(lead_time=f"{hours} hours") for n in d}),
    ]
    return forms[rng.integers(len(forms))]()


def add_an_empty_hour(d, rng):
    """Between the others, where it would have served, so that the clean result is that without it."""
    name = clock_of(d)
    empty = d.isel({name: [0]}).where(False).assign_coords({name: [at(pick(rng, [0.75, 1.25, 1.5, 2.5]))]})
    return xr.concat([d, empty], name, data_vars="minimal", coords="minimal", compat="override")


def add_time_bounds(d, rng):
    """The values do not change, so any that pass must be centred on their times."""
    time, half = d[clock_of(d)].variable, np.timedelta64(pick(rng, [0, 15, 30, 90, 180]), "m")
    ends = xr.Variable.concat([time.to_base_variable() - half, time.to_base_variable() + half], "nv")
    return d.assign_coords({f"{clock_of(d)}_bnds": ends.transpose(..., "nv")})


EDITS = [
    shuffle,
    split_and_join,
    other_longitudes,
    other_units,
    stack,
    swap_dims,
    drop_own_attributes,
    lambda d, rng: d.transpose(*rng.permutation(list(d.dims))),
    lambda d, rng: d.isel({pick(rng, d.dims): slice(None, None, -1)}),
    lambda d, rng: d.roll({pick(rng, d.dims): rng.integers(1, 9)}, roll_coords=True),
    lambda d, rng: d.sortby(pick(rng, d.indexes)),
    lambda d, rng: d.rename({pick(rng, d.dims): pick(rng, ["a", "b", "index"])}),
    lambda d, rng: d.rename(
        {(name := pick(rng, d.variables)): pick(rng, [name.upper(), name.lower(), name[:3]])}
    ),
    lambda d, rng: d.rename_dims({pick(rng, d.dims): f"dim_{rng.integers(9)}"}),
    lambda d, rng: d.expand_dims(pick(rng, ["number", "run", "time", "heightAboveGround", "level"])),
    lambda d, rng: d.squeeze(drop=bool(rng.integers(2))),
    lambda d, rng: d.reset_coords(),
    lambda d, rng: d.drop_vars(pick(rng, d.coords)),
    lambda d, rng: d.drop_attrs(),
    lambda d, rng: d.drop_encoding(),
    lambda d, rng: d.astype(np.float64, keep_attrs=bool(rng.integers(2))),
    lambda d, rng: d.where(d[pick(rng, d.data_vars)].notnull()),
    lambda d, rng: d.chunk(),
    lambda d, rng: d.assign(gust=d[pick(rng, d.data_vars)] * 1.5),
    lambda d, rng: d.to_dataarray().to_dataset("variable"),
    lambda d, rng: xr.broadcast(d.reset_coords())[0],
    lambda d, rng: xr.decode_cf(d),
    lambda d, rng: undecoded(d),
]


@pytest.mark.parametrize(
    ("make", "first_edits"),
    [
        *((make, []) for make in (new_cds, packed, forecast, speed_and_direction, lambert)),
        (new_cds, [as_forecast]),
        (new_cds, [add_an_empty_hour]),
        (new_cds, [add_time_bounds]),
        (speed_and_direction, [add_an_empty_hour, as_forecast]),
    ],
)
def test_edits_never_change_the_wind(tmp_path, make, first_edits):
    clean = make()
    source = open_winds(clean)
    south, north, west, east = source.bounds
    points = np.linspace(south, north, 9)[3:6, None], np.linspace(west, east, 12)[4:8]
    wanted, read = source.at_points(TIME, *points), 0
    assert np.isfinite(wanted).all()
    for seed in range(SEQUENCES):
        rng, edited, done = np.random.default_rng([seed, len(make.__name__)]), clean, []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for edit in first_edits:
                edited = edit(edited, rng)
            for number in rng.integers(len(EDITS), size=rng.integers(1, 3 if first_edits else 6)):
                try:
                    edited = EDITS[number](edited, rng)
                    done.append(int(number))
                except (ValueError, TypeError, KeyError):  # This edit does not apply to this Dataset.
                    continue
            try:
                given = saved(edited, tmp_path / f"{seed}.nc") if seed % 2 else edited
            except (ValueError, TypeError):
                given = edited
        try:
            found = open_winds(given).at_points(TIME, *points)
        except InputError:
            continue
        np.testing.assert_allclose(found, wanted, atol=2e-3, err_msg=f"seed {seed}, edits {done}: {edited}")
        read += 1
    assert read > 0.4 * SEQUENCES
