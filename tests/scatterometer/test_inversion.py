import numpy as np
import pytest
from swath_files import triplets_of

from ddmvar.scatterometer.cmod import sigma0_cmod5n
from ddmvar.scatterometer.inversion import MAX_RESIDUAL, invert_triplets

# Speed, direction, incidence and sigma0, computed with xsarsea 2.1.2.
REFERENCE = [
    (1, 0, 30, 6.18072949e-03),
    (3, 45, 25, 6.09439695e-02),
    (5, 90, 35, 1.35444810e-02),
    (7, 135, 55, 5.25988470e-03),
    (10, 0, 40, 5.07391245e-02),
    (10, 90, 40, 1.60263845e-02),
    (10, 180, 40, 4.24793024e-02),
    (15, 60, 64, 1.55445310e-02),
    (25, 0, 45, 1.38247405e-01),
    (40, 180, 50, 1.24372451e-01),
]


def random_cells(count, slowest=2, fastest=30):
    random = np.random.default_rng(0)
    speed, towards = random.uniform(slowest, fastest, count), random.uniform(0, 2 * np.pi, count)
    wind = speed * np.stack([np.sin(towards), np.cos(towards)])
    return wind, *(values[0].copy() for values in triplets_of(wind[:, None]))


def test_cmod5n_matches_the_reference_values():
    speed, direction, incidence, expected = np.transpose(REFERENCE)
    np.testing.assert_allclose(sigma0_cmod5n(speed, direction, incidence), expected, rtol=1e-6)


def test_exact_triplets_give_their_wind_back_and_its_near_opposite():
    wind, *triplets = random_cells(500)
    solutions, residual = invert_triplets(*triplets, np.full((500, 3), 0.03))
    error = np.hypot(*(solutions[..., :2] - wind[..., None])).min(axis=1)
    assert (error / np.hypot(*wind)).max() < 0.01
    assert (np.diff(np.nan_to_num(residual, nan=1e99), axis=1) >= 0).all()
    assert np.median((solutions[..., 0] * solutions[..., 1]).sum(axis=0) / np.square(wind).sum(axis=0)) < -0.9


def test_no_point_of_the_cone_is_closer_than_the_first_solution():
    _, sigma0, incidence, azimuth = random_cells(8, fastest=20)
    sigma0 *= np.random.default_rng(1).normal(1, 0.1, sigma0.shape)
    best = invert_triplets(sigma0, incidence, azimuth, np.full((8, 3), 0.1))[0][..., 0]

    def distance(cell, speed, towards):
        modelled = sigma0_cmod5n(speed[..., None], towards[..., None] - azimuth[cell], incidence[cell])
        return np.square(modelled**0.625 - sigma0[cell] ** 0.625).sum(axis=-1)

    everywhere = np.meshgrid(np.arange(1, 25, 0.1), np.arange(0, 360, 2.0))
    for cell, (u, v) in enumerate(best.T):
        found = distance(cell, np.array(np.hypot(u, v)), np.array(np.degrees(np.arctan2(u, v))))
        assert found <= 1.02 * distance(cell, *everywhere).min()


def test_the_residual_is_of_order_one_for_noise_and_large_off_the_cone():
    _, sigma0, incidence, azimuth = random_cells(2000, 15, 25)
    kp = np.full(sigma0.shape, 0.05)
    noisy = sigma0 * np.random.default_rng(1).normal(1, kp)
    assert invert_triplets(noisy, incidence, azimuth, kp)[1][:, 0].mean() == pytest.approx(0.6, abs=0.3)
    assert (invert_triplets(sigma0 * [1, 12, 1], incidence, azimuth, kp)[1][:, 0] > MAX_RESIDUAL).all()


def test_impossible_triplets_have_no_solution():
    _, sigma0, incidence, azimuth = random_cells(5)
    sigma0[0, 0], sigma0[1, 1], incidence[2, 2], azimuth[3, 0] = np.nan, -0.01, 85, np.nan
    solutions, residual = invert_triplets(sigma0, incidence, azimuth, np.full((5, 3), np.nan))
    assert np.isnan(solutions[:, :4]).all() and np.isfinite(residual[4, 0])
