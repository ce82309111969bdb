import numpy as np

from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.operator import PhysicsBatch, PhysicsOperator
from ddmvar.training.cases import CYGNSS_RANGES, Cases, Pairs
from ddmvar.training.generation import make_pairs, random_recipes

PATTERNS = synthetic_patterns()


def test_random_cases_cover_what_cygnss_meets():
    cases = Cases.random(np.random.default_rng(0), 1500, CYGNSS_RANGES, 0.125, PATTERNS)
    starts = cases.footprints.offsets[:-1]
    assert set(cases.geometry.prn) == set(range(1, 33))
    assert (cases.speed.min(), cases.speed.max()) == (1, 60)
    assert 0.4 < np.mean(cases.frames["pattern"] >= 0) < 0.6
    assert np.degrees(np.abs(cases.geometry.attitude[:, 0])).max() > 20
    contrast = np.maximum.reduceat(cases.speed, starts) / np.minimum.reduceat(cases.speed, starts)
    smooth, front, cyclone = (np.percentile(contrast[cases.kind == kind], 90) for kind in range(3))
    assert smooth < 2 < min(front, cyclone)


def test_a_selection_of_pairs_keeps_its_own_tangents():
    random = np.random.default_rng(0)
    kept = np.arange(20) % 3 == 0
    pairs = Pairs.from_physics(Cases.random(random, 20, CYGNSS_RANGES, 0.125, PATTERNS))[kept]
    cases, change = pairs.cases, random.normal(size=len(pairs.cases.speed))
    expected = (
        PhysicsBatch(cases.frames, cases.footprints, PhysicsOperator(PATTERNS).tables)
        .linearise(cases.speed)
        .tangent(change)
    )
    np.testing.assert_allclose(
        pairs.tangents(change[None])[:, 0], expected, atol=1e-5 * np.abs(expected).max()
    )


def test_generation_runs_only_a_few_blocks_ahead():
    recipes = random_recipes(10**9, (0,), CYGNSS_RANGES, 0.125, PATTERNS)
    taken = []
    pairs = make_pairs((taken.append(recipe) or recipe for recipe in recipes), workers=2)
    next(pairs)
    pairs.close()
    assert len(taken) == 3
