import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from conformance import FITTED_LAW, GRID, OFFSETS, SPEED, Conformance, cases, relative_error, smooth_field
from references import brute_force_errors

from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics.agreement import relative_error as stated_measure
from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.grid import Grid
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import KATZBERG, SlopeLaw

emulator, physics = EmulatorOperator(), PhysicsOperator()


class TestEmulator(Conformance):
    @pytest.fixture(params=["flat", "pattern", "half falling back", "calibrated"])
    def operator(self, request):
        if request.param == "calibrated":
            return EmulatorOperator(slope_law=FITTED_LAW, offsets=OFFSETS)
        model = emulator.model
        if request.param == "half falling back":
            domain = model.card.domain | {"specular_row": (3.5, 7.0)}
            model = replace(model, card=model.card.model_copy(update={"domain": domain}))
        operator = EmulatorOperator(model, synthetic_patterns() if request.param == "pattern" else None)
        share = operator.prepare(cases(), GRID, SPEED).emulated.mean()
        assert 0.2 < share < 0.8 if request.param == "half falling back" else share == 1
        return operator


def test_against_brute_force(data):
    power, _ = brute_force_errors(emulator, data)
    assert power.max() < 0.01


@pytest.mark.parametrize("speed", [1, 60])
def test_the_corners_of_the_cygnss_ranges_are_served(speed):
    field = np.full(GRID.shape, speed)
    for corner in product((0, 65), (430e3, 560e3), (4, 10), (4, 6)):
        ranges = dict(
            zip(("incidence", "altitude", "sp_row", "sp_col"), zip(corner, corner, strict=True), strict=True)
        )
        geometry = cases(32, **ranges)
        geometry.prn[:] = np.arange(1, 33)
        assert emulator.prepare(geometry, GRID, field).emulated.all(), corner
        assert (
            relative_error(emulator.power(geometry, GRID, field), physics.power(geometry, GRID, field)).max()
            < 0.015
        )


@pytest.mark.parametrize(
    "geometry",
    [
        cases(incidence=(72, 74)),
        cases(altitude=(700e3, 800e3)),
        cases(sp_row=(11, 13)),
        cases(sp_col=(1, 3)),
        replace(cases(), delay_resolution=np.full(24, 0.5)),
        replace(cases(), doppler_resolution=np.full(24, 250.0)),
    ],
)
def test_geometry_outside_the_domain_goes_to_the_physics(geometry):
    assert not emulator.prepare(geometry, GRID, SPEED).emulated.any()
    ours, theirs = (operator.linearise(geometry, GRID, SPEED) for operator in (emulator, physics))
    np.testing.assert_array_equal(ours.power, theirs.power)
    np.testing.assert_array_equal(ours.jacobian(), theirs.jacobian())


def test_either_rounding_of_the_bin_size_is_served():
    geometry = replace(cases(2), delay_resolution=np.float32([0.25517267, 0.2551725]).astype(float))
    assert emulator.prepare(geometry, GRID, SPEED).emulated.all()


def front(calm, strong):
    return np.where(GRID.longitudes < 25, calm, strong) * np.ones(GRID.shape)


SHARP_WINDS = {
    "calm beside a gale": front(1.0, 20.0),
    "across the storm kink": front(44.0, 48.0),
    "calm nodes": np.where(np.random.default_rng(0).random(GRID.shape) < 0.01, 0.5, 12.0),
    "noise": np.exp(2 + 0.4 * np.random.default_rng(0).normal(size=GRID.shape)).clip(max=40),
}


@pytest.mark.parametrize("name", SHARP_WINDS)
def test_sharp_winds_fall_back_before_the_error_grows(name):
    geometry, speed = cases(400), SHARP_WINDS[name]
    batch = emulator.prepare(geometry, GRID, speed)
    winds, starts = batch.footprints.take(speed), batch.footprints.offsets[:-1]
    level = np.minimum.reduceat(winds, starts) == np.maximum.reduceat(winds, starts)
    assert batch.emulated[level].all() and batch.emulated[~level].mean() < 0.5
    assert relative_error(batch.power(winds), physics.power(geometry, GRID, speed)).max() < 0.015


def test_falling_back_depends_on_the_ddm_alone():
    geometry, speed = cases(100), SHARP_WINDS["calm nodes"]
    alone = [emulator.prepare(geometry[k : k + 1], GRID, speed).emulated[0] for k in range(100)]
    assert alone == emulator.prepare(geometry, GRID, speed).emulated.tolist()


def test_winds_beyond_the_training_fall_back():
    assert not emulator.prepare(cases(), GRID, np.full(GRID.shape, 90.0)).emulated.any()


def test_a_coarser_grid_is_served_and_a_finer_one_is_not():
    geometry = cases(60)
    for step, served in ((0.25, True), (0.5, True), (0.05, False)):
        grid = Grid.within(-40, 40, 20, 30, step)
        speed = GRID.interpolate(SPEED, *np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
        assert (emulator.prepare(geometry, grid, speed).emulated == served).all()
        ours, theirs = (operator.power(geometry, grid, speed) for operator in (emulator, physics))
        assert relative_error(ours, theirs).max() < 0.01


def test_a_wind_that_goes_missing_later_spoils_only_its_ddm():
    batch = emulator.prepare(cases(), GRID, SPEED)
    speed = batch.footprints.take(SPEED)
    speed[batch.footprints.offsets[3]] = np.nan
    linear = batch.linearise(speed)
    assert np.isnan(linear.power).any(axis=(1, 2)).tolist() == [k == 3 for k in range(24)]
    assert np.isfinite(linear.adjoint(np.ones((24, 2, 17, 11)))).all()
    assert not linear.tangent(batch.footprints.take(smooth_field(2)))[3].any()


def test_a_fitted_law_is_served_within_the_stated_error():
    fitted = EmulatorOperator(slope_law=FITTED_LAW, offsets=OFFSETS)
    geometry = replace(cases(400), wave_height=np.random.default_rng(0).choice([np.nan, 0.5, 2, 7], 400))
    speed = 7 * np.exp(0.4 * smooth_field(3))
    ours, theirs = (operator.power(geometry, GRID, speed) for operator in (fitted, fitted.physics))
    assert fitted.prepare(geometry, GRID, speed).emulated.mean() > 0.97
    assert np.percentile(stated_measure(ours, theirs), 99) < fitted.stated_error
    assert np.median(relative_error(ours, emulator.power(geometry, GRID, speed))) > 0.05


def test_the_domain_follows_the_slope_variance():
    def served(law, speed):
        operator = EmulatorOperator(slope_law=law)
        batch = operator.prepare(cases(100), GRID, speed)
        power = batch.power(batch.footprints.take(speed))
        assert relative_error(power, operator.physics.power(cases(100), GRID, speed)).max() < 0.015
        return batch.emulated.mean()

    glassy, rough = (KATZBERG.with_factors(incidence=([0], [factor])) for factor in (0.05, 4))
    assert served(glassy, front(5, 5)) == served(rough, front(11, 11)) == 0
    assert served(glassy, front(40, 40)) == served(rough, front(3, 3)) == 1
    # This law has no kink at 46 m/s, and is no rougher at 90 m/s than the training was.
    assert served(FITTED_LAW, front(44, 48)) == served(FITTED_LAW, front(90, 90)) == 1
    kinked = SlopeLaw.from_function(lambda u: 0.004 + 0.0003 * u + 0.0012 * np.maximum(u - 10, 0))
    assert served(kinked, front(9.5, 10.5)) < served(kinked, front(11, 12)) == 1


@pytest.mark.parametrize(("module", "library"), [("module", "lightning"), ("operator", "torch")])
def test_inference_loads_no_more_than_it_needs(module, library):
    code = (
        f"import sys, ddmvar.emulator.{module} as m; m.as_model(None); sys.exit({library!r} in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_threads_share_an_operator():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: emulator.linearise(cases(), GRID, SPEED).jacobian(), range(6)))
    assert all(np.array_equal(result, results[0]) for result in results)
