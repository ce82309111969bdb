"""When a field is valid, and what becomes of a time that holds no data."""

import numpy as np
import pytest
import xarray as xr
from model_winds import POINTS, START, assert_true_wind, at, era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds

SIX = np.timedelta64(6, "h")
BEGAN = {"standard_name": "forecast_reference_time"}


def started(name="S", attributes=BEGAN, **on_winds):
    """The true wind, stamped with the starts of forecasts six hours earlier."""
    dataset = era5().rename(time=name).assign_coords({name: (name, at([-6, -5, -4]), attributes)})
    return dataset.assign({key: dataset[key].assign_attrs(on_winds) for key in dataset})


def one_run(lead, start):
    return (
        era5().rename(time=lead).assign_coords({lead: at([6, 7, 8]) - START}).expand_dims({start: [at(-6)]})
    )


@pytest.mark.parametrize(
    "dataset",
    [
        started().assign_coords(L=((), 6, {"units": "hours", "standard_name": "forecast_period"})),
        started().assign_coords(ahead=SIX),
        started().assign(ahead=((), 0.25, {"units": "days"})),
        started().assign_coords(fhr=6),
        started("init", {}).assign_coords(lead=("init", [21600] * 3, {"units": "s"})),
        started("refDate").assign_coords(leadTime=SIX, validDate=("refDate", at([0, 1, 2]))),
        started("time", {}).assign_coords(step=("time", [SIX] * 3)),
        started("time", {"long_name": "initial time of forecast"}).assign_coords(forecast_period=SIX),
        started("initial_time0_hours", {}, forecast_time=6, forecast_time_units="hours"),
        started(GRIB_endStep=6),
        started(leadTime="6:00:00"),
        started().assign_attrs(FORECAST_HOUR="006"),
        started().assign_attrs(forecast_period="PT6H"),
        one_run("time", "init_time"),
        one_run("horizon", "date"),
        one_run("step", "init_time").assign_coords(created=at(2)),
        era5().assign_coords(time=("time", at([0, 1, 2]), {"standard_name": "time"}), L=SIX),
        era5().assign_coords(lead=("time", [6, 7, 8], {"units": "h"})),
        era5().assign(dt=((), 60, {"units": "s"}), mwp=era5().u10.assign_attrs(units="s")),
        era5().assign_attrs(forecast_hour=0),
    ],
)
def test_a_lead_counts_wherever_it_is_stated(tmp_path, dataset):
    for given in (dataset, saved(dataset, tmp_path / "w.nc")):
        assert_true_wind(open_winds(given))


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (started(), "S is when a forecast began, and u10 has no lead"),
        (started("init_time", {}), "has no lead"),
        (started().assign_coords(lead=6), "lead cannot be read"),
        (started().assign_coords(lead=((), 1, {"units": "months"})), "lead cannot be read"),
        (started(lead_time="six"), "lead_time cannot be read"),
        (started().assign_coords(a=SIX, b=2 * SIX), "a and b could each be"),
        (started("time", {}).assign_coords(L=SIX), "nothing says whether time includes it"),
        (started().assign_coords(step=SIX, created=at(2)), "nothing says whether created includes it"),
        (started("time", {}).assign_attrs(forecast_hour=6), "nothing says whether time includes it"),
    ],
)
def test_a_start_is_never_taken_for_the_valid_time(tmp_path, dataset, cause):
    for given in (dataset, saved(dataset, tmp_path / "w.nc")):
        with pytest.raises(InputError, match=cause):
            open_winds(given)


def test_the_advice_on_leads_works():
    doubtful = started("time", {}).assign_coords(L=SIX)
    assert_true_wind(open_winds(doubtful.rename(time="forecast_reference_time")))
    assert open_winds(doubtful.rename(time="valid_time")).times[0] == at(-6)
    assert open_winds(started().rename(S="valid_time")).times[0] == at(-6)
    assert_true_wind(open_winds(started().assign_coords(forecast_period=((), 6, {"units": "hours"}))))


def test_the_bounds_of_a_lead_show_a_mean():
    means = started().assign_coords(step=SIX, step_bnds=("nv", [0 * SIX, SIX]))
    with pytest.raises(InputError, match="period of 6 hours"):
        open_winds(means)


def blanked(hours, names=("u10", "v10"), value=np.nan, rows=slice(None)):
    dataset = era5(range(6))
    for name in names:
        dataset[name][hours, rows] = value
    return dataset


@pytest.mark.parametrize("hour", range(6))
@pytest.mark.parametrize("form", [{}, {"names": ["v10"]}, {"value": -9999}])
def test_an_empty_hour_is_a_missing_hour(hour, form, caplog):
    source, without = open_winds(blanked(hour, **form)), open_winds(era5(range(6)).drop_isel(time=hour))
    for time in at(np.random.default_rng(hour).permutation(21) / 4):
        assert source.covers(time) == without.covers(time)
        if without.covers(time):
            np.testing.assert_array_equal(source.at_points(time, *POINTS), without.at_points(time, *POINTS))
        else:
            with pytest.raises(
                InputError, match=f"only missing or impossible winds at 2021-01-21T0{hour}:00"
            ):
                source.at_points(time, *POINTS)
    assert caplog.text.count(f"winds at 2021-01-21T0{hour}:00, so that time is left out") == 1


def test_a_half_empty_hour_spoils_no_time_beyond_its_neighbours():
    assert_true_wind(open_winds(blanked(0, rows=slice(10, None))))


def test_empty_hours_are_not_bridged_beyond_six():
    dataset = era5(range(9))
    assert not open_winds(dataset.where(dataset.time.isin(at([0, 7, 8])))).covers(at(3))


def test_empty_wave_heights_are_missing_too():
    waves = xr.full_like(era5().u10, 2).assign_attrs(units="m")
    waves[0] = np.nan
    np.testing.assert_allclose(open_winds(era5().assign(swh=waves)).wave_height(at(1.25), *POINTS), 2)
