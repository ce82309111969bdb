import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ddmvar.assimilation.background_errors import constraints
from ddmvar.assimilation.background_errors.constraints import PAPER_UNIT, ConstraintErrors
from ddmvar.assimilation.presets import PAPER_CONSTRAINTS
from ddmvar.assimilation.settings import BackgroundErrorSettings
from ddmvar.core.exceptions import InputError
from ddmvar.physics.grid import Grid

PAPER = BackgroundErrorSettings(**PAPER_CONSTRAINTS)


def response(grid, row, column, settings=PAPER):
    field = np.zeros((2, *grid.shape), np.float32)
    ConstraintErrors(grid, settings).spread(
        np.array([row * grid.columns + column]), np.array([[1.0], [0]]), field
    )
    return field


def test_the_kernel_inverts_the_papers_differences():
    n = 121
    ahead, one = sparse.eye(n, k=1) + sparse.eye(n, k=1 - n), sparse.eye(n)
    first, second = (ahead - ahead.T) / 2, ahead + ahead.T - 2 * one
    dx, dy = sparse.kron(one, first), sparse.kron(first, one)
    laplacian = sparse.block_diag(2 * [sparse.kron(one, second) + sparse.kron(second, one)])
    divergence, vorticity = sparse.hstack([dx, dy]), sparse.hstack([-dy, dx]) / 2
    cost = 4 * sparse.eye(2 * n * n) + 100 * laplacian.T @ laplacian
    cost += 200 * divergence.T @ divergence + 400 * vorticity.T @ vorticity
    impulse = np.zeros(2 * n * n)
    impulse[60 * n + 60] = 1
    expected = spsolve(cost.tocsc(), impulse).reshape(2, n, n) / PAPER_UNIT
    np.testing.assert_allclose(
        response(Grid(0, 0, 0.125, n, n), 60, 60), expected, atol=1.5e-3 * expected.max()
    )
    assert np.sqrt(expected.max()) == pytest.approx(1.15, abs=0.01)


@pytest.mark.parametrize(
    "weights", [(200, 400, 100), (50, 100, 25), (800, 1600, 400), (0, 0, 100), (200, 0, 0)]
)
def test_the_cut_kernel_is_still_a_covariance(weights):
    names = ("divergence_weight", "vorticity_weight", "laplacian_weight")
    grid = Grid(0, 0, 0.125, 301, 301)
    field = response(grid, 150, 150, PAPER.model_copy(update=dict(zip(names, weights, strict=True))))
    uu, uv = np.fft.fft2(np.fft.ifftshift(field, axes=(1, 2))).real
    assert (uu > 0).all() and (uu * uu.T > uv**2).all()


@pytest.mark.parametrize("step", [0.0625, 0.25])
def test_other_grid_steps_give_the_same_response(step):
    distances = np.array([0.0, 0.5, 1.0, 2.0])
    profiles = []
    for grid in (Grid.within(-8, 8, -8, 8), Grid.within(-8, 8, -8, 8, step)):
        field = response(grid, grid.rows // 2, grid.columns // 2)
        # Smoothed over a footprint, since the very tip is finer than the coarse grid.
        around = np.linspace(-0.25, 0.25, 5)
        profiles.append(
            grid.interpolate(field[0], around[:, None, None], distances + around[:, None]).mean(axis=(0, 1))
        )
    np.testing.assert_allclose(profiles[1], profiles[0], atol=0.1 * profiles[0][0])


@pytest.mark.parametrize(
    "grid", [Grid.within(-3, 3, 0, 360), Grid(0, 0, 0.125, 9, 13), Grid.within(-20, 20, 0, 360, 2)]
)
def test_among_and_spread_agree_and_are_symmetric(grid):
    random, errors = np.random.default_rng(0), ConstraintErrors(grid, PAPER)
    rows, columns = random.integers(0, 9, 60), random.integers(-12, 12, 60) % grid.columns
    nodes = np.unique(rows * grid.columns + columns)
    a, b = random.normal(size=(2, 2, len(nodes)))
    multiply, field = errors.among(nodes), np.zeros((2, *grid.shape), np.float32)
    errors.spread(nodes, a, field)
    np.testing.assert_allclose(multiply(a), field.reshape(2, -1)[:, nodes], atol=1e-5)
    assert np.vdot(multiply(a), b) == pytest.approx(np.vdot(a, multiply(b)), abs=1e-3)


def test_endless_correlations_are_refused():
    with pytest.raises(InputError, match="lower them"):
        ConstraintErrors(Grid.within(0, 1, 0, 1), BackgroundErrorSettings(divergence_weight=1e9))


@pytest.mark.parametrize(
    "grid", [Grid.within(-10, 10, 0, 360), Grid(3, 7, 0.125, 161, 203), Grid.within(-8, 8, 0, 360, 0.1)]
)
def test_many_levels_agree_with_one(grid, monkeypatch):
    random = np.random.default_rng(0)
    rows, columns = np.nonzero(random.random((grid.rows, 170)) < 0.7)
    nodes = np.sort(rows * grid.columns + (columns - 85) % grid.columns)
    a, b = random.normal(size=(2, 2, len(nodes)))
    errors, (many, one) = ConstraintErrors(grid, PAPER), np.zeros((2, 2, *grid.shape), np.float32)
    multiply = errors.among(nodes)
    errors.spread(nodes, a, many)
    monkeypatch.setattr(constraints, "_FEW_PAIRS", np.inf)
    errors.spread(nodes, a, one)
    assert 0 < np.linalg.norm(many - one) < 0.003 * np.linalg.norm(one)
    np.testing.assert_allclose(multiply(a), many.reshape(2, -1)[:, nodes], atol=1e-4)
    assert np.vdot(multiply(a), b) == pytest.approx(np.vdot(a, multiply(b)), rel=1e-4)


@pytest.mark.parametrize(
    ("step", "changes"), [(0.125, {}), (0.05, {}), (0.25, {}), (0.125, PAPER_CONSTRAINTS)]
)
def test_many_levels_give_the_spectrum_and_keep_it_positive(step, changes, monkeypatch):
    monkeypatch.setattr(constraints, "_FEW_PAIRS", 0)
    grid, settings = Grid(0, 0, step, 768, 768), BackgroundErrorSettings(**changes)
    wanted = constraints.covariance_spectrum(settings, step, grid.shape)
    phases = [(384, 384), (384, 385), (385, 384), (385, 385)]
    fields = [np.roll(response(grid, *at, settings), np.negative(at), axis=(1, 2)) for at in phases]
    found = np.fft.rfft2(np.mean(fields, axis=0, dtype=float)).real
    assert np.linalg.norm(found - wanted[:2]) < 0.002 * np.linalg.norm(wanted[:2])
    assert (found[0] > np.abs(found[1])).all()
