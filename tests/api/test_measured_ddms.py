"""The analysis on the real DDMs and records that there are. This tests shape, noise and flags, not skill."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

import ddmvar
from ddmvar.formats.level1.writer import Level1Block, Level1Writer, Measurements
from ddmvar.physics import geodesy
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Geometry
from ddmvar.physics.operator import PhysicsOperator

START, WIND, ZERO_POWER = np.datetime64("2018-08-13T10:40", "ns"), 7.0, 0.0285
GRID = Grid.within(-8, 8, -8, 8)


def geometry(incidence, heading, row, column, seconds=0.0):
    """A reflection that starts at 0 N, 0 E, and moves with its receiver."""
    ray, mirror = np.array([[np.cos(incidence), sign * np.sin(incidence), 0] for sign in (1, -1)])
    point = geodesy.geodetic_to_ecef(0.0, 0.0)
    receiver = point + ray * (np.sqrt((6378e3 * ray[0]) ** 2 + 520e3 * 13276e3) - 6378e3 * ray[0])
    level = np.cross([0, 0, 1], geodesy.unit(receiver))
    velocity = 7200 * (np.cos(heading) * level + np.sin(heading) * np.array([0, 0, 1]))
    receiver = receiver + np.broadcast_to(seconds, np.shape(row))[:, None] * velocity
    transmitter = np.broadcast_to(point + 21e6 * mirror, receiver.shape)
    return Geometry.of(
        sc_pos=receiver,
        sc_vel=velocity,
        tx_pos=transmitter,
        tx_vel=0,
        sp_pos=geodesy.specular_point(receiver, transmitter),
        eirp=1000,
        rx_gain=10,
        fresnel=0.67,
        prn=1,
        sp_row=row,
        sp_col=column,
    )


def modelled(*free):
    return PhysicsOperator().power(geometry(*free), GRID, np.full(GRID.shape, WIND)).astype(float)


def fitted_geometry(maps, seconds):
    """One incidence and heading for the track, and a specular bin for each map."""
    count = len(maps)

    def residuals(free):
        power = modelled(*free[:2], *free[2:].reshape(2, -1), seconds) * 1e17
        gain = (power * maps).sum(axis=(1, 2)) / (power**2).sum(axis=(1, 2))
        return (gain[:, None, None] * power - maps).ravel()

    own = np.repeat(np.eye(count), maps[0].size, axis=0)
    pattern = np.hstack([np.ones((len(own), 2)), own, own])
    peak_row = maps.sum(axis=2).argmax(axis=1)
    fits = [
        least_squares(
            residuals,
            [0.5, heading, *peak_row - 2.0, *[5.0] * count],
            diff_step=1e-3,
            jac_sparsity=pattern,
            max_nfev=15,
        )
        for heading in (0.5, 2.5)
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    return (*best[:2], *best[2:].reshape(2, -1), seconds)


def write_level1(path, time, g, power, snr, flags):
    count = len(time)
    writer = Level1Writer(path, 1, time, "{}")
    writer.append(
        Level1Block(time, g.sc_pos, g.sc_vel, g.attitude),
        Measurements(
            np.arange(count),
            *np.zeros((2, count), int),
            g,
            power,
            snr,
            np.full(count, 8e3),
            np.full(count, 9e20),
            flags,
        ),
    )
    writer.close()
    return path


def test_the_measured_series_is_assimilated_and_fits_the_error_model(data, cli, tmp_path):
    series = xr.load_dataset(data / "measured/cyg01_20180813_v20_ddm_series.nc")
    series = series.isel(sample=series.clean_diffuse == 1)
    maps, seconds = series.power_rel.values - ZERO_POWER, (series["sample"] - series["sample"][0]).values
    free = fitted_geometry(maps, seconds)
    power = maps * modelled(*free).sum() / maps.sum()
    time, snr = (
        START + seconds.astype("timedelta64[s]"),
        10 * np.log10(1 + power.max(axis=(1, 2)) * 9e20 / 8e3),
    )
    level1 = write_level1(tmp_path / "cyg01.nc", time, geometry(*free), power, snr, np.zeros(65, np.int32))
    axes = {
        "time": START + np.array([-1, 1], "timedelta64[h]"),
        "latitude": GRID.latitudes,
        "longitude": GRID.longitudes,
    }
    winds = {
        name: (tuple(axes), np.full((2, *GRID.shape), value), {"units": "m s-1"})
        for name, value in (("u10", WIND), ("v10", 0.0))
    }
    xr.Dataset(winds, axes).to_netcdf(tmp_path / "uniform.nc")

    assert (
        cli("assimilate", level1, "--background", tmp_path / "uniform.nc", "-o", tmp_path / "run").code == 0
    )
    run = ddmvar.open_run(tmp_path / "run")
    assert run.summary["ddms"] == 65 and run.summary["assimilated"] >= 60
    assert 0.5 <= run.summary["innovations"]["misfit"] <= 2


def test_most_records_that_the_mission_calls_good_pass(data, tmp_path):
    records = pd.read_csv(data / "measured/v32_ocean_records_202409.csv.gz")
    records = records[records.quality_flags.values & 1 == 0]
    count = len(records)
    g = geometry(0.5, 0.5, np.full(1, 6.0), 5.0)[np.zeros(count, int)]
    time, power = START + np.arange(count).astype("timedelta64[s]"), np.zeros((count, 17, 11), np.float32)
    path = write_level1(
        tmp_path / "cyg01.nc", time, g, power, records.ddm_snr.values, records.quality_flags.values
    )
    level1 = xr.load_dataset(path, decode_cf=False)
    level1.sp_inc_angle[:, 0] = records.sp_inc_angle.values

    def passed(preset):
        (facts,) = ddmvar.inspect(level1, preset=preset)
        return {row["test"]: row["passed"] for row in facts.facts["yields"]}["high_incidence"] / count

    assert count == 25_325 and passed("default") >= 0.88
    assert abs(passed("paper") - 0.53) < 0.01
