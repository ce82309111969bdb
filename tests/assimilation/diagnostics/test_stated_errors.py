import numpy as np
import pytest

from ddmvar.assimilation.background_errors.choice import background_errors
from ddmvar.assimilation.background_errors.flow import FlowDependentErrors
from ddmvar.assimilation.background_errors.speed import speed_covariance
from ddmvar.assimilation.diagnostics.stated_errors import ExplainedShare, speed_error
from ddmvar.assimilation.interfaces import Coverage
from ddmvar.assimilation.presets import PAPER_CONSTRAINTS
from ddmvar.assimilation.settings import BackgroundErrorSettings
from ddmvar.assimilation.terms.winds import WindSpeedTerm, WindVectorTerm, wind_coverages
from ddmvar.physics.grid import Grid

GRID = Grid.within(7, 13, 177, -177)
GLOBE = Grid.within(-5, 90, 0, 360)
DIRECTION = np.array([0.8, 0.6])


def track(heading, offset=0.0, spacing_km=25):
    along = np.arange(-290, 290, spacing_km) / 111.2
    return 10 + offset + along * np.sin(heading), 180 + along * np.cos(heading)


def swath_with_a_hole():
    north, east = 0.225 * np.mgrid[-4:6, -4:6]
    kept = np.maximum(abs(north - 0.11), abs(east - 0.11)) > 0.4
    return 10 + (north + 0.2 * east)[kept], 180 + (east - 0.2 * north)[kept]


def exact_error(errors, places, components, noise):
    """Of the wind along DIRECTION at every node, after observing these components at these places."""
    nodes = np.arange(GRID.rows * GRID.columns)
    corners, shares = GRID.stencil(*np.concatenate(places, axis=1))
    sampling = np.zeros((len(corners), len(nodes)))
    np.put_along_axis(sampling, corners, shares, axis=1)
    rows = np.array([np.outer(component, point) for component in components for point in sampling])
    spread = np.array(list(map(errors.among(nodes), rows)))
    among = np.tensordot(rows, spread, ((1, 2), (1, 2))) + noise**2 * np.eye(len(rows))
    with_speed = DIRECTION @ spread
    before = speed_covariance(errors, GRID).variance * errors.factor.ravel() ** 2
    return np.sqrt(before - (with_speed * np.linalg.solve(among, with_speed)).sum(axis=0)), np.sqrt(before)


@pytest.mark.parametrize(
    "model", [{}, PAPER_CONSTRAINTS, {"model": "gaussian"}], ids=["default", "paper", "gaussian"]
)
@pytest.mark.parametrize(
    ("places", "vectors"),
    [
        ([(np.array([10.03]), np.array([180.04]))], False),
        ([track(0.5, spacing_km=10)], False),
        ([track(0.5), track(-0.6), track(0.5, 0.3)], False),
        ([swath_with_a_hole()], True),
    ],
    ids=["one", "dense track", "three tracks", "swath"],
)
def test_stated_errors_are_near_the_exact_posterior(model, places, vectors):
    speed = 20 + 8 * np.tanh(GRID.longitudes - 181) + np.zeros((GRID.rows, 1))
    wind, noise = (DIRECTION[:, None, None] * speed).astype(np.float32), 2.0
    errors = FlowDependentErrors(background_errors(GRID, BackgroundErrorSettings(**model)), wind, GRID)
    kind, shape = (WindVectorTerm, (2,)) if vectors else (WindSpeedTerm, ())
    terms = [kind(GRID, wind, *place, np.ones((*shape, len(place[0]))), noise) for place in places]
    covariance = speed_covariance(errors, GRID)
    share = ExplainedShare(wind_coverages(terms, errors, covariance), covariance, GRID)
    exact, before = exact_error(errors, places, np.eye(2) if vectors else [DIRECTION], noise)
    ratio = speed_error(share.on_grid(), errors.factor, covariance).ravel() / exact
    assert (exact / before).min() < 0.9
    assert ratio[exact < 0.97 * before].mean() == pytest.approx(1, abs=0.1)
    # A swath leaves so little error that small slips in the share count for much.
    least, most = (0.75, 1.4) if vectors else (0.8, 1.3)
    assert least < ratio.min() < ratio.max() < most


def share_of(*groups, grid=GLOBE):
    covariance = speed_covariance(background_errors(grid, BackgroundErrorSettings()), grid)
    coverages = [
        Coverage(
            *np.array(np.broadcast_arrays(*group), float).reshape(3, -1), np.zeros(np.size(group[1]), int)
        )
        for group in groups
    ]
    return ExplainedShare(coverages, covariance, grid)


def test_a_track_keeps_its_share_across_the_seam_and_groups_add_as_information():
    longitude = np.arange(-3, 3, 0.225)
    group = 0.3 * longitude, longitude, 0.6
    between = np.linspace(-2.5, 2.4, 99)
    assert share_of(group).at(0.3 * between, between) == pytest.approx(0.6, abs=0.04)
    assert share_of(group, group).at(0.3 * between, between) == pytest.approx(0.75, abs=0.04)
    observed = share_of(group).observed()
    assert observed[40, [-1, 0]].all() and 120 < observed.sum() < 170


def test_nothing_is_explained_far_away_off_the_grid_or_without_observations():
    share = share_of((10.0, 180.0, 1.0), (np.nan, 180.0, 0.5), (10.0, 178.0, np.nan), grid=GRID)
    at = share.at(np.array([10, 10, 40, np.nan, 10]), np.array([-180, 177.1, 180, 180, 0]))
    assert at == pytest.approx([1, 0, 0, 0, 0], abs=0.01)
    assert not share_of().on_grid().any() and not share_of().observed().any()
    assert share_of((90.0, 10.0, 0.5)).at(np.array([90.0]), np.array([10.0])) == pytest.approx(0.5, abs=0.01)
