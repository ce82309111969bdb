from dataclasses import replace

import numpy as np
import pytest
from cycles import measuring, steady, track_records

from ddmvar import Settings
from ddmvar.assimilation.quality.reasons import Qc
from ddmvar.assimilation.quality.screening import screen
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.configuration import make_method

GRID = Grid.within(-3, 3, 0, 15)
WIND = steady(GRID, 8)


@pytest.fixture
def records():
    return track_records(0, 2 + 0.055 * np.arange(120))


def screened(records, maps, background=WIND, **settings):
    method = make_method(Settings(operator="physics", sea={"swell": 0.0}, **settings), GRID)
    return screen(records, lambda wanted: maps[wanted.sample], method, background)


def rejected(result):
    return {int(row): Qc(result.qc[row]) for row in np.flatnonzero(result.qc)}


def noisy(maps, thermal=0.01):
    """With speckle, and thermal noise of that share of the peak."""
    speckle, noise = np.random.default_rng(0).normal(size=(2, *maps.shape))
    return (maps * (1 + 0.07 * speckle) + thermal * maps.max() * noise).astype(np.float32)


def test_maps_whose_window_jumps_average_to_the_model(records):
    random = np.random.default_rng(1)
    records.geometry.sp_row[:] += random.uniform(-0.8, 0.8, 120)
    records.geometry.sp_col[:] = 5 + random.uniform(-0.5, 0.5, 120)
    records.geometry.eirp[:] *= random.uniform(0.5, 1.5, 120)
    result = screened(records, measuring(GRID, WIND)(records))
    assert len(result.measured) == 30 and (np.bincount(result.map_of) == 4).all()
    assert np.nanmax(np.abs(result.measured - result.modelled)) < 0.02 * result.modelled.max()
    np.testing.assert_allclose(result.ratio, 1, atol=0.01)


@pytest.mark.parametrize("decibels", [-6, -2.5, 0, 4])
def test_power_is_tested_on_both_sides_whatever_the_calibration(records, decibels):
    maps = noisy(measuring(GRID, WIND)(records)) * np.float32(10 ** (decibels / 10))
    wrong = {0: 100, 30: 3, 50: 1 / 3, **dict.fromkeys(range(70, 82), 100)}
    for row, factor in wrong.items():
        maps[row] *= factor
    result = screened(records, maps)
    assert rejected(result) == dict.fromkeys(wrong, Qc.POWER_DIFFERENCE)
    np.testing.assert_allclose(
        np.nansum(result.measured, (1, 2)) / result.modelled.sum((1, 2)), 10 ** (decibels / 10), rtol=0.05
    )


def test_shape_is_tested_against_the_noise(records):
    maps = noisy(measuring(GRID, WIND)(records), thermal=0.2)
    weak = screened(records, maps)
    assert not rejected(weak) and np.median(weak.misfit) == pytest.approx(1, abs=0.15)
    assert weak.superobservations.thermal_noise.mean() == pytest.approx(0.1 * weak.modelled.max(), rel=0.15)
    assert len(rejected(screened(records, maps, preset="joint"))) > 100
    maps = noisy(measuring(GRID, WIND)(records))
    maps[40] = maps[40].mean() * 3.5
    assert rejected(screened(records, maps)) == {40: Qc.LOW_CORRELATION}


def test_a_few_missing_bins_cost_nothing(records):
    maps = measuring(GRID, WIND)(records)
    maps[3, 8, 5], maps[9], maps[20, 6:], maps[33] = np.nan, np.nan, np.inf, -maps[33]
    result = screened(records, maps)
    assert rejected(result) == dict.fromkeys([9, 20, 33], Qc.MISSING_POWER)
    np.testing.assert_allclose(result.ratio, 1, atol=0.005)


@pytest.mark.parametrize("factor", [1.78, 1 / 1.78])
def test_a_step_in_power_splits_its_superobservation(records, factor):
    maps = noisy(measuring(GRID, WIND)(records))
    maps[62:] *= factor
    result = screened(records, maps)
    assert not rejected(result) and result.map_of[61] != result.map_of[62]
    assert list(np.flatnonzero(result.superobservations.after_step)) == [result.map_of[62]]


def test_a_front_is_not_a_step(records):
    front = steady(GRID, 8) * (1 + 0.5 * np.tanh((GRID.longitudes - 5) / 0.15)).astype(np.float32)
    result = screened(records, noisy(measuring(GRID, front)(records)))
    assert not rejected(result) and not result.superobservations.after_step.any()


def test_only_the_missions_flags_and_the_horizon_reject(records):
    maps, transmitter = measuring(GRID, WIND)(records), records.geometry.tx_pos
    transmitter[5] *= -1
    records = replace(records, flagged=np.ones(120, bool), poor_quality=np.arange(120) == 7)
    assert rejected(screened(records, maps)) == {5: Qc.BAD_GEOMETRY, 7: Qc.QUALITY_FLAGS}
    assert screened(records, maps, qc={"flag_rule": "any"}).qc.all()


@pytest.mark.parametrize(("seconds", "count"), [(0, 120), (2, 60)])
def test_the_averaging_can_be_set(records, seconds, count):
    result = screened(records, measuring(GRID, WIND)(records), ddm={"averaging_seconds": seconds})
    assert len(result.measured) == count


def test_the_power_test_allows_for_the_background_error_that_is_set(records):
    maps = measuring(GRID, WIND)(records)
    maps[:40] *= np.interp(np.arange(40), [20, 39], [5, 1])[:, None, None].astype(np.float32)
    usual, wide = (screened(records, maps.copy(), background_error={"scale": scale}) for scale in (1.0, 2.5))
    assert (usual.qc[:20] == Qc.POWER_DIFFERENCE).all() and not wide.qc.any()
