"""What every forward operator must do. Subclass `Conformance` and give it an `operator` fixture."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from ddmvar.physics.grid import Grid
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.sampling import random_geometry
from ddmvar.physics.slope_law import SlopeLaw

GRID = Grid.within(-40, 40, 20, 30)
# Like what a calibration might find.
FITTED_LAW = SlopeLaw.from_function(
    lambda speed: 0.0012 + 0.006 * np.log1p(speed / 2.2),
    incidence=([0, 70], [0.9, 1.15]),
    wave_height=([0, 6], [0.85, 1.4]),
)
OFFSETS = PowerOffsets({1: 0.6, 5: -0.4}, {(2, 2): 0.3}, prn={7: -0.5})


def smooth_field(seed, cells=6):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=GRID.shape), cells)
    return field / field.std()


def cases(count=24, seed=0, **ranges):
    return random_geometry(
        np.random.default_rng(seed), count, latitude=(-38, 38), longitude=(22, 28), **ranges
    )


SPEED = (11 + 1.2 * smooth_field(1)).astype(np.float32)  # clear of the slope model's kinks


def relative_error(values, expected):
    values, expected = (np.reshape(a, (len(a), -1)).astype(float) for a in (values, expected))
    return np.linalg.norm(values - expected, axis=1) / np.linalg.norm(expected, axis=1)


class Conformance:
    @pytest.fixture
    def linear(self, operator):
        return operator.linearise(cases(), GRID, SPEED)

    def test_linearisation_holds_the_power(self, operator, linear):
        assert linear.power.shape == (24, 17, 11)
        assert relative_error(linear.power, operator.power(cases(), GRID, SPEED)).max() < 1e-5

    def test_tangent_is_linear(self, linear):
        a, b = (linear.footprints.take(smooth_field(seed)) for seed in (2, 3))
        assert (
            relative_error(linear.tangent(2 * a - b), 2 * linear.tangent(a) - linear.tangent(b)).max() < 1e-4
        )

    def test_jacobian_gives_the_tangent(self, linear):
        change = linear.footprints.take(smooth_field(2))
        products = linear.jacobian() * change[:, None, None]
        summed = np.add.reduceat(products, linear.footprints.offsets[:-1])
        assert relative_error(summed, linear.tangent(change)).max() < 1e-4

    @pytest.mark.parametrize("sums", [1, 3, 5, 18])
    def test_adjoint_is_the_transposed_jacobian(self, linear, sums):
        weights = np.random.default_rng(4).normal(size=(24, sums, 17, 11)) * 1e17
        owner = np.repeat(np.arange(24), np.diff(linear.footprints.offsets))
        expected = np.einsum("emij,eij->me", weights[owner], linear.jacobian())
        assert relative_error(linear.adjoint(weights), expected).max() < 1e-4

    def test_tangent_matches_central_differences(self, operator, linear):
        change = smooth_field(5, cells=1)
        ahead, behind = (operator.power(cases(), GRID, SPEED + step * change) for step in (0.05, -0.05))
        tangent = linear.tangent(linear.footprints.take(change))
        assert relative_error(tangent, (ahead - behind) / 0.1).max() < 1e-3

    def test_jacobian_matches_central_differences_node_by_node(self, operator):
        batch = operator.prepare(cases(2), GRID, SPEED)
        speed = batch.footprints.take(SPEED)
        differences = [
            np.sum(batch.power(speed + step) - batch.power(speed - step), axis=0) / 0.4
            for step in 0.2 * np.eye(len(speed), dtype=np.float32)
        ]
        assert relative_error([batch.linearise(speed).jacobian()], [differences])[0] < 1e-3

    def test_peak_falls_as_wind_rises(self, operator):
        peaks = [
            operator.power(cases(), GRID, np.full(GRID.shape, u)).max(axis=(1, 2)) for u in (2, 5, 12, 30, 55)
        ]
        assert (np.diff(peaks, axis=0) < 0).all()

    def test_power_follows_the_link_budget(self, operator, linear):
        g = cases()
        louder = replace(g, eirp=2 * g.eirp, rx_gain=g.rx_gain + 10)
        assert relative_error(operator.power(louder, GRID, SPEED), 20 * linear.power).max() < 1e-5

    def test_ddms_do_not_depend_on_their_neighbours(self, operator, linear):
        assert relative_error(operator.power(cases()[::-3], GRID, SPEED), linear.power[::-3]).max() < 1e-5

    def test_unusable_cases_are_nan_and_spare_the_rest(self, operator, linear):
        g, speed = cases(), SPEED.copy()
        g.sc_pos[0], g.sp_row[1], g.eirp[2], g.prn[3] = np.nan, 63.9, -9999, 0
        speed.flat[linear.footprints.nodes[linear.footprints.offsets[4] + 8]] = np.nan
        broken = operator.linearise(g, GRID, speed)
        assert np.isnan(broken.power[:5]).all()
        assert relative_error(broken.power[5:], linear.power[5:]).max() < 1e-5
        assert np.isfinite(broken.jacobian()).all()

    def test_a_footprint_past_the_grid_is_nan(self, operator):
        elsewhere = Grid.within(-40, 40, 100, 110)
        assert np.isnan(operator.power(cases(), elsewhere, SPEED)).all()

    def test_calm_is_finite(self, operator):
        calm = operator.linearise(cases(), GRID, np.zeros(GRID.shape))
        assert (calm.power.max(axis=(1, 2)) > 0).all() and np.isfinite(calm.jacobian()).all()

    def test_no_ddms(self, operator):
        assert operator.power(cases(0), GRID, SPEED).shape == (0, 17, 11)
        assert operator.linearise(cases(0), GRID, SPEED).jacobian().shape == (0, 17, 11)

    def test_wrong_shapes_are_refused(self, operator, linear):
        with pytest.raises(ValueError, match="shape"):
            operator.power(cases(), GRID, SPEED.T)
        with pytest.raises(ValueError, match="shape"):
            linear.tangent(np.zeros(3))
        with pytest.raises(ValueError, match="shape"):
            linear.adjoint(np.zeros((24, 1, 11, 17)))
