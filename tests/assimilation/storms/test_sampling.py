import numpy as np
import pytest

from ddmvar.assimilation.storms.sampling import Gaussian, posterior

PRIOR = Gaussian(np.zeros(5), np.diag([45.0, 45, 0.3, 0.15, 0.3]) ** 2)


@pytest.mark.parametrize("sharpness", [0.0, 1.0, 30.0])
def test_a_linear_case_has_its_closed_form(sharpness):
    random, spreads = np.random.default_rng(0), np.sqrt(np.diag(PRIOR.covariance))
    operator = sharpness * random.normal(size=(8, 5)) / spreads
    observed = operator @ (spreads * [1.5, -1, 1, 0, -2]) + random.normal(size=8)
    covariance = np.linalg.inv(np.linalg.inv(PRIOR.covariance) + operator.T @ operator)
    innovation = np.eye(8) + operator @ PRIOR.covariance @ operator.T
    exact = -(observed @ np.linalg.solve(innovation, observed) + np.linalg.slogdet(innovation)[1]) / 2

    found, evidence = posterior(
        lambda points: np.square(points @ operator.T - observed).sum(axis=1) / 2, PRIOR
    )
    errors = np.sqrt(np.diag(covariance))
    assert np.abs((found.mean - covariance @ operator.T @ observed) / errors).max() < 0.15
    assert np.sqrt(np.diag(found.covariance)) == pytest.approx(errors, rel=0.15)
    assert evidence == pytest.approx(exact, abs=0.2)


def test_two_minima_both_count():
    """As when one track cannot tell on which side a storm lies."""
    found, _ = posterior(lambda points: np.square((np.abs(points[:, 0]) - 60) / 8) / 2, PRIOR)
    assert abs(found.mean[0]) < 8 and np.sqrt(found.covariance[0, 0]) == pytest.approx(58.7, rel=0.05)
