import numpy as np
import pytest

from ddmvar.assimilation.ddm_model.markov import MarkovCovariance, transitions

LENGTHS = (60.0, 250.0, 4000.0)


@pytest.fixture
def case():
    """Two tracks with uneven spacing, as the filter has them and as plain matrices."""
    random = np.random.default_rng(0)
    distance = random.uniform(5, 60, 50)
    place, track = np.cumsum(distance), np.arange(50) >= 31
    distance[[0, 31]] = np.inf
    loadings, noise = random.uniform(-1, 2, (50, 3)), random.uniform(0.05, 0.5, 50)
    x = np.sqrt(3) * np.abs(place[:, None] - place) / np.array(LENGTHS)[:, None, None]
    correlations = (1 + x) * np.exp(-x) * (track[:, None] == track)
    plain = np.einsum("pij,ip,jp->ij", correlations, loadings, loadings) + np.diag(noise)
    fast = MarkovCovariance([transitions(distance, length) for length in LENGTHS], loadings, noise)
    return fast, plain, correlations * loadings.T[:, None], random.normal(size=50)


def test_solving_and_the_likelihood_agree_with_the_matrix(case):
    fast, plain, _, values = case
    solved = np.linalg.solve(plain, values)
    np.testing.assert_allclose(fast.solve(values), solved, atol=1e-9)
    assert np.log(fast.forecast_variance).sum() == pytest.approx(np.linalg.slogdet(plain)[1])
    assert (fast.forecast_errors(values) ** 2 / fast.forecast_variance).sum() == pytest.approx(
        values @ solved
    )


def test_the_posterior_agrees_with_the_matrix(case):
    fast, plain, links, values = case
    np.testing.assert_allclose(fast.processes(values).T, links @ np.linalg.solve(plain, values), atol=1e-9)
    shares = np.array([0.8, 0.5, 0.0])
    link = np.tensordot(shares, links, 1)
    np.testing.assert_allclose(
        fast.explained(shares), np.diag(link @ np.linalg.solve(plain, link.T)), atol=1e-9
    )


def test_multiplying_agrees_with_the_matrix(case):
    fast, plain, _, values = case
    np.testing.assert_allclose(fast.multiply(values), plain @ values, atol=1e-9)
