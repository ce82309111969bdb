import json

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from model_winds import era5
from scenes import small_scene

import ddmvar


@pytest.mark.parametrize("operator", ["physics", "emulator"])
def test_forward_finds_a_known_excess_power(tmp_path, cli, operator):
    clean = small_scene(tmp_path, noise=0, track_bias=0)
    level1 = xr.load_dataset(clean.level1[0], decode_cf=False)
    level1["power_analog"].values[level1.power_analog.values > 0] *= 10**0.1
    level1.to_netcdf(tmp_path / "loud.nc")
    result = cli(
        "forward",
        tmp_path / "loud.nc",
        "-b",
        clean.truth,
        "-o",
        tmp_path / "f.nc",
        "--operator",
        operator,
        "--json",
    )
    tracks = json.loads(result.out)["tracks"]
    assert tracks and all(track["correlation"] > 0.999 for track in tracks)
    np.testing.assert_allclose([track["excess_power"] for track in tracks], 1, atol=0.02)
    np.testing.assert_allclose([track["power_difference"] for track in tracks], 1 - 10**-0.1, atol=0.005)
    modelled = xr.load_dataset(tmp_path / "f.nc")
    assert modelled.power_analog.shape == level1.power_analog.shape
    np.testing.assert_allclose(
        modelled.excess_power.values[(modelled.good * modelled.operator).values > 0], 1, atol=0.05
    )


def test_the_jacobian_predicts_a_change_of_wind(scene, tmp_path):
    winds = xr.load_dataset(scene.background)
    limits = {"operator": "physics", "start": "2021-01-21T01:20"}
    model = ddmvar.forward(scene.level1[0], winds, tmp_path / "f.nc", jacobian=True, **limits).load()
    model.close()
    assert_cf_compliant(tmp_path / "f.nc")
    stronger = ddmvar.forward(
        scene.level1[0], winds.assign(u10=1.01 * winds.u10, v10=1.01 * winds.v10), **limits
    )
    at = np.unravel_index(
        np.nanargmax(model.background_speed.where(model.operator > 0)), model.operator.shape
    )
    entries = model.isel(
        entry=slice(int(model.jacobian_start[at]), int((model.jacobian_start + model.jacobian_count)[at]))
    )
    nodes = (
        ddmvar.background(winds, "2021-01-21T01:30")
        .isel(time=0)
        .sel(latitude=entries.node_latitude, longitude=entries.node_longitude)
    )
    predicted = (entries.jacobian * 0.01 * np.hypot(nodes.u10, nodes.v10)).sum("entry")
    actual = stronger.power_analog[at] - model.power_analog[at]
    np.testing.assert_allclose(predicted, actual, atol=0.02 * float(abs(actual).max()))


def test_the_real_excerpts_ocean_records_give_ddms(data):
    winds = era5(latitude=np.arange(-45.0, 46), longitude=np.arange(360.0))
    times = np.datetime64("2021-03-17", "ns") + np.arange(3) * np.timedelta64(12, "h")
    winds = (
        (0 * winds + 5)
        .assign_coords({winds.u10.dims[0]: times})
        .resample({winds.u10.dims[0]: "6h"})
        .nearest()
    )
    power = ddmvar.forward(data / "cygnss" / "cyg07_20210317_v31_excerpt.nc", winds).power_analog
    peaks = power[3:].max(["delay", "doppler"])
    assert ((peaks > 3e-18) & (peaks < 2e-16)).all()


def test_forward_refuses_clearly_and_writes_nothing(scene, cli, tmp_path):
    for level1, output, more, reason in (
        (scene.folder / "cyg*.nc", tmp_path / "f.nc", (), "one at a time"),
        (scene.level1[0], scene.background, (), "never written to"),
        (scene.level1[0], tmp_path / "f.nc", ("--start", "2022-01-01"), "no DDM"),
    ):
        result = cli("forward", level1, "-b", scene.background, "-o", output, "--operator", "physics", *more)
        assert result.code == 1 and reason in result.err
    assert not list(tmp_path.iterdir())


def test_a_real_layout_without_a_jacobian_passes_the_cf_checker(data, tmp_path):
    inputs = data / "faults" / "l1_small.nc", data / "scene" / "background.nc"
    ddmvar.forward(*inputs, tmp_path / "f.nc", operator="physics").close()
    assert_cf_compliant(tmp_path / "f.nc")
