import numpy as np
from conformance import GRID, SPEED, cases

from ddmvar.assimilation.background_errors.constraints import ConstraintErrors
from ddmvar.assimilation.settings import Settings
from ddmvar.evaluation.comparison.perturbations import background_change
from ddmvar.physics.operator import PhysicsOperator


def test_draws_have_the_covariance_of_the_paper():
    footprints, random = (
        PhysicsOperator().prepare(cases(1000), GRID, SPEED).footprints,
        np.random.default_rng(0),
    )
    lags = np.arange(4)
    draws = [background_change(random, footprints)[footprints.offsets[:-1, None] + lags] for _ in range(20)]
    draws = np.concatenate(draws)

    apply = ConstraintErrors(GRID, Settings(preset="paper").background_error).among(
        300 * GRID.columns + 40 + lags
    )
    # Over all wind directions, the speed's covariance is the mean of the two components'.
    expected = np.mean([apply(np.outer(np.eye(2)[each], lags == 0))[each] for each in range(2)], axis=0)
    np.testing.assert_allclose(np.mean(draws[:, :1] * draws, axis=0), expected, rtol=0.06)
    np.testing.assert_allclose(np.var(draws[:, 1] - draws[:, 0]), 2 * (expected[0] - expected[1]), rtol=0.06)
