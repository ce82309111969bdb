import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conformance import FITTED_LAW, GRID, OFFSETS, SPEED, Conformance, cases, relative_error, smooth_field
from references import brute_force_errors, reference_geometry

from ddmvar import InputError
from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Geometry
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.reference import reference_ddm
from ddmvar.physics.sampling import random_geometry

physics = PhysicsOperator()
CALIBRATION = {"slope_law": FITTED_LAW, "offsets": OFFSETS, "bandwidth": 2.2}


class TestPhysics(Conformance):
    @pytest.fixture(params=["flat", "pattern", "calibrated"])
    def operator(self, request):
        if request.param == "calibrated":
            return PhysicsOperator(**CALIBRATION)
        return PhysicsOperator(synthetic_patterns() if request.param == "pattern" else None)


def test_against_brute_force(data):
    power, jacobian = brute_force_errors(physics, data)
    assert power.max() < 0.005
    assert np.median(jacobian) < 0.02 and jacobian.max() < 0.07


def test_against_the_published_operator(data):
    published = xr.load_dataset(data / "reference" / "ddm_published_operator.nc")
    geometry, grid = reference_geometry(published), Grid.within(-3, 3, 0, 360)
    for k, expected in enumerate(published.power.values):
        power = physics.power(geometry[k : k + 1], grid, np.full(grid.shape, published.wind_speed.values[k]))[
            0
        ]
        informative = expected > 0.1 * expected.max()
        assert np.abs(power - expected)[informative].max() < 0.015 * expected.max()


@pytest.mark.parametrize("antenna", [None, synthetic_patterns()], ids=["flat", "pattern"])
@pytest.mark.parametrize("mean_speed", [2.5, 9, 47])
def test_against_the_plain_reference(antenna, mean_speed):
    geometry, speed = cases(6, seed=3), mean_speed * np.exp(0.15 * smooth_field(7, cells=3))
    for k in range(len(geometry)):
        one = geometry[k : k + 1]
        power, nodes, jacobian = reference_ddm(one, GRID, speed, antenna)
        linear = PhysicsOperator(antenna).linearise(one, GRID, speed)
        assert np.abs(linear.power[0] - power).max() < 0.005 * power.max()
        assert np.isin(nodes, linear.footprints.nodes).all()
        tuned = linear.jacobian()[np.searchsorted(linear.footprints.nodes, nodes)]
        assert relative_error([tuned], [jacobian])[0] < 0.05


@pytest.mark.parametrize("bandwidth", [None, 2, 2.5, 20])
def test_a_calibrated_receiver_against_the_plain_reference(bandwidth):
    geometry = replace(cases(3, seed=3), prn=np.array([1, 7, 8]), wave_height=np.array([0.5, np.nan, 5]))
    chosen = CALIBRATION | {"bandwidth": bandwidth}
    for k in range(len(geometry)):
        power, nodes, jacobian = reference_ddm(geometry[k : k + 1], GRID, SPEED, **chosen)
        linear = PhysicsOperator(**chosen).linearise(geometry[k : k + 1], GRID, SPEED)
        assert np.abs(linear.power[0] - power).max() < 0.005 * power.max()
        tuned = linear.jacobian()[np.searchsorted(linear.footprints.nodes, nodes)]
        assert relative_error([tuned], [jacobian])[0] < 0.05


def test_offsets_add_up_by_spacecraft_antenna_and_transmitter():
    offsets = PowerOffsets({1: 1.0}, {(1, 2): 0.5, (2, 3): -0.25}, transmitter={63: 2.0}, prn={7: 4.0})
    numbers = {"spacecraft": [1, 1, 2, -99], "antenna": [2, 3, 3, 2], "vehicle": [63, 0, 50, 999], "prn": 7}
    geometry = Geometry.of(**vars(cases(4)) | numbers)
    shifted, plain = (op.power(geometry, GRID, SPEED) for op in (PhysicsOperator(offsets=offsets), physics))
    decibels = 10 * np.log10(shifted.sum(axis=(1, 2)) / plain.sum(axis=(1, 2)))
    np.testing.assert_allclose(decibels, [3.5, 5, -0.25, 0], atol=1e-4)
    for wrong in ({"antenna": {1: 0.1}}, {"spacecraft": {1: np.nan}}, {"transmitter": {-1: 0.1}}):
        with pytest.raises(InputError, match="offset"):
            PowerOffsets(**wrong)


def test_the_kernels_refuse_another_shape_of_map():
    code = "import ddmvar.physics.constants as c; c.DELAYS = 128; import ddmvar.physics.operator"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert result.returncode and "unrolled for 17 x 11" in result.stderr


def test_other_bin_sizes_and_grid_steps():
    one = replace(
        cases(1, incidence=(20, 40)), delay_resolution=np.array([0.5]), doppler_resolution=np.array([250.0])
    )
    for step in (0.05, 0.5):
        grid = Grid.within(-40, 40, 20, 30, step)
        speed = GRID.interpolate(SPEED, *np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
        expected = reference_ddm(one, grid, speed)[0]
        assert np.abs(physics.power(one, grid, speed)[0] - expected).max() < 0.005 * expected.max()


def test_reversed_motion_mirrors_doppler():
    g = cases(sp_col=(5, 5))
    backwards = replace(g, sc_vel=-g.sc_vel, tx_vel=-g.tx_vel)
    mirrored = physics.power(backwards, GRID, SPEED)[:, :, ::-1]
    assert relative_error(mirrored, physics.power(g, GRID, SPEED)).max() < 1e-3


def test_swapping_transmitter_and_receiver_changes_nothing():
    g = cases(incidence=(0, 50))
    swapped = replace(g, sc_pos=g.tx_pos, tx_pos=g.sc_pos, sc_vel=g.tx_vel, tx_vel=g.sc_vel)
    assert relative_error(physics.power(swapped, GRID, SPEED), physics.power(g, GRID, SPEED)).max() < 3e-3


def test_no_power_arrives_a_chip_before_the_specular_point():
    power = physics.power(cases(sp_row=(8, 8)), GRID, SPEED)
    assert (power[:, :4] == 0).all() and (power[:, 5, 5] > 0).all()


def test_a_wider_main_lobe_gathers_more_power():
    g = cases()
    wide, usual, narrow = (
        physics.power(replace(g, prn=np.full(24, p)), GRID, SPEED).sum() for p in (7, 1, 8)
    )
    assert wide > 1.03 * usual and narrow < 0.97 * usual


def test_the_pattern_is_anchored_and_follows_the_attitude():
    g, shaped = cases(incidence=(20, 40)), PhysicsOperator(synthetic_patterns())
    flat, power = physics.power(g, GRID, SPEED), shaped.power(g, GRID, SPEED)
    assert np.abs(power.max(axis=(1, 2)) / flat.max(axis=(1, 2)) - 1).max() < 0.05
    rolled = shaped.power(replace(g, attitude=g.attitude + np.array([0.4, 0, 0])), GRID, SPEED)
    assert np.median(relative_error(rolled, power)) > 0.003


def test_a_pattern_is_flat_where_it_is_unknown():
    patterns = synthetic_patterns()
    patterns.gain[:4] = np.nan
    g = cases()
    g.spacecraft[g.spacecraft > 4] = 99
    np.testing.assert_array_equal(
        PhysicsOperator(patterns).power(g, GRID, SPEED), physics.power(g, GRID, SPEED)
    )


def test_footprints_wrap_round_the_globe():
    world, around = Grid.within(-2, 2, 0, 360), Grid.within(-2, 2, -3, 3)
    g = random_geometry(np.random.default_rng(0), 8, latitude=(-0.5, 0.5), longitude=(-0.2, 0.2))
    speed = 8 + np.random.default_rng(1).random(world.shape)
    cut = np.roll(speed, 24, axis=1)[:, : around.columns]
    assert relative_error(physics.power(g, world, speed), physics.power(g, around, cut)).max() < 1e-5
