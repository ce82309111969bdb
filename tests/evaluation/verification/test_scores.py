from dataclasses import astuple

import numpy as np
import pytest

from ddmvar.evaluation.verification.field_scores import pooled
from ddmvar.evaluation.verification.scores import Tally, direction_difference
from ddmvar.scatterometer.diagnostics import vector_rms_by_band


def scored(*parts):
    tally = Tally()
    for group, differences in parts:
        tally.add(np.asarray(group), differences)
    return tally.scores()


def test_only_points_that_every_estimate_has_are_counted():
    scores = scored(([1, 1, 2], {"old": [3.0, -1.0, 50.0], "new": [1.0, 1.0, np.nan]}))
    assert (scores["old"].count, scores["old"].groups) == (2, 1)
    assert (scores["old"].bias, scores["old"].rmsd) == pytest.approx((1, np.sqrt(5)))
    assert scores["new"].rmsd_change == pytest.approx(1 - np.sqrt(5))
    assert np.isnan(scores["new"].rmsd_interval).all()


def test_no_pairs_give_no_figures():
    score = scored(([], {"a": []}))["a"]
    assert score.count == 0 and np.isnan([score.bias, score.rmsd]).all()


def test_a_track_cut_by_a_cycle_is_still_one_track():
    track, errors = np.repeat(np.arange(8), 10), np.random.default_rng(0).normal(size=80)
    whole = scored((track, {"a": errors}))["a"]
    cut = scored((track[:35], {"a": errors[:35]}), (track[35:], {"a": errors[35:]}))["a"]
    assert cut.groups == 8 and cut.bias_interval == pytest.approx(whole.bias_interval)


def test_intervals_cover_the_true_bias_although_errors_are_shared_along_tracks():
    random, track, covered = np.random.default_rng(1), np.repeat(np.arange(60), 50), []
    for _ in range(100):
        errors = random.normal(size=60)[track] + random.normal(0, 0.3, len(track))
        low, high = scored((track, {"a": errors}))["a"].bias_interval
        covered.append(low < 0 < high)
    assert 88 <= sum(covered) <= 99


def test_a_small_steady_gain_is_significant_because_the_draws_are_paired():
    errors = np.random.default_rng(2).normal(size=30)
    scores = scored((np.arange(30), {"old": errors, "new": 0.95 * errors}))
    assert scores["new"].rmsd_interval[1] > scores["old"].rmsd_interval[0]
    assert scores["new"].rmsd_change_interval[1] < 0


@pytest.mark.parametrize(("estimate", "reference", "turn"), [(10, 350, 20), (170, 190, -20), (90, 0, 90)])
def test_directions_differ_the_short_way_round(estimate, reference, turn):
    winds = (np.array([np.sin(angle), np.cos(angle)]) for angle in np.radians([estimate, reference]))
    assert direction_difference(*winds) == pytest.approx(turn)


def test_pooled_vector_scores_equal_those_of_all_points():
    wind = np.random.default_rng(3).normal(size=(2, 50)) + np.arange(50) / 10

    def score(part):
        return vector_rms_by_band(np.zeros(part.shape[1]), part, 0 * part)["all"]

    assert astuple(pooled(score(wind[:, :12]), score(wind[:, 12:]))) == pytest.approx(astuple(score(wind)))
