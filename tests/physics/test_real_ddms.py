"""The operator against the little real Level 1 data there is."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.physics import geodesy
from ddmvar.physics.constants import WAVELENGTH
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Geometry
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import slope_variance_katzberg2006

physics = PhysicsOperator()


@pytest.fixture
def ocean(data):
    with Level1Archive.open(data / "cygnss" / "cyg07_20210317_v31_excerpt.nc") as archive:
        records = archive.read(archive.start, archive.end + np.timedelta64(1, "s"))
        yield archive, records[records.sample >= 3]


def test_body_angles_are_reproduced(ocean):
    archive, records = ocean
    theta, azimuth = geodesy.body_angles(records.geometry)
    np.testing.assert_allclose(theta, archive.read_variable("sp_theta_body", records), atol=0.001)
    np.testing.assert_allclose(azimuth, archive.read_variable("sp_az_body", records), atol=0.02)


def test_the_effective_area_is_near_the_files(ocean):
    archive, records = ocean
    g, grid = records.geometry, Grid.within(-45, 45, 0, 360)
    centred = Geometry.of(**vars(g) | {"sp_row": 6.0, "sp_col": 5.0})
    box = physics.power(centred, grid, np.full(grid.shape, 8.0))[:, 6:9, 3:8].sum(axis=(1, 2))
    ranges = np.linalg.norm(g.sc_pos - g.sp_pos, axis=1) * np.linalg.norm(g.tx_pos - g.sp_pos, axis=1)
    cross_section = box * (4 * np.pi) ** 3 * ranges**2 / (g.eirp * WAVELENGTH**2 * 10 ** (g.rx_gain / 10))
    area = cross_section / (g.fresnel / (2 * slope_variance_katzberg2006(np.array(8.0))))
    ratio = area / archive.read_variable("nbrcs_scatter_area", records)
    assert len(ratio) == 12 and (ratio > 1.015).all() and (ratio < 1.085).all()


def test_the_measured_ddm_can_be_fitted(data):
    measured = np.genfromtxt(data / "cygnss" / "cyg03_20180808_v30_one_ddm_17x11.csv", delimiter=",") * 1e17
    informative = measured > 0.1 * np.nanmax(measured)
    grid = Grid.within(-2, 2, -2, 2)

    def model(free):
        incidence, heading, row, column, speed, scale = free
        ray, mirror = np.array([[np.cos(incidence), sign * np.sin(incidence), 0] for sign in (1, -1)])
        point = geodesy.geodetic_to_ecef(0.0, 0.0)
        receiver = point + ray * (np.sqrt((6378e3 * ray[0]) ** 2 + 520e3 * 13276e3) - 6378e3 * ray[0])
        level = np.cross([0, 0, 1], geodesy.unit(receiver))
        geometry = Geometry.of(
            sc_pos=receiver,
            sc_vel=7200 * (np.cos(heading) * level + np.sin(heading) * np.array([0, 0, 1])),
            tx_pos=point + 21e6 * mirror,
            tx_vel=0,
            sp_pos=point,
            eirp=1000,
            rx_gain=10,
            fresnel=0.67,
            prn=1,
            sp_row=row,
            sp_col=column,
        )
        return (
            scale
            * 1e17
            * physics.power(geometry, grid, np.full(grid.shape, speed))[0][informative].astype(float)
        )

    y = measured[informative]
    bounds = ([0.01, -7, 3, 3, 1, 0.01], [1.2, 7, 10, 7, 40, 100])
    fits = [
        least_squares(
            lambda free: model(free) / y - 1, [0.5, heading, 6, 5, 7, 1], bounds=bounds, diff_step=1e-3
        )
        for heading in (0.5, 2.5)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    assert informative.sum() == 84
    assert np.corrcoef(model(best.x), y)[0, 1] > 0.985
    assert np.sqrt(np.mean(best.fun**2)) < 0.0655
