"""The filter against the posterior of the same model, from plain matrices."""

import numpy as np
import pytest

from ddmvar.assimilation.time_fusion import SEA_VARIANCE, Fusion

HOURS = 6.0


def fused(slots, flow_share=0.0):
    """From the hours, value and error variance of direct observations of an error with unit variance."""
    fusion = Fusion(np.full(1, flow_share), HOURS)
    for hours, value, noise in slots:
        fusion.add(np.array([[value], [-value]]) / (1 + noise), np.full(1, 1 / (1 + noise)), hours)
    increment, explained = fusion.result()
    assert increment[1] == -increment[0]
    return increment[0, 0], explained[0]


def posterior(slots, lifetime=HOURS):
    hours, values, noise = np.transpose(slots)
    sea = np.sqrt(np.minimum(SEA_VARIANCE, noise / 2))
    errors = np.outer(sea, sea) + np.diag(noise - sea**2)
    link = np.exp(-np.abs(hours) / lifetime)
    gain = np.linalg.solve(np.exp(-np.abs(hours[:, None] - hours) / lifetime) + errors, link)
    return gain @ values, gain @ link


def test_one_slot_gives_its_posterior_at_the_centre():
    gain = np.exp(-3 / 6) / 1.25
    assert fused([(3.0, -2.0, 0.25)]) == pytest.approx((-2 * gain, np.exp(-3 / 6) * gain), rel=1e-4)


@pytest.mark.parametrize("hours", [(-1.0, 2.0), (-2.5, -0.5), (0.0, 1.0), (0.5, 0.5), (-2, -1, 0, 0.3, 1, 3)])
@pytest.mark.parametrize(("flow_share", "lifetime"), [(0.0, HOURS), (1.0, HOURS / 4)])
def test_slots_give_their_exact_posterior(hours, flow_share, lifetime):
    random = np.random.default_rng(len(hours))
    slots = [(time, random.normal(), random.lognormal(0, 1.5)) for time in hours]
    assert fused(slots, flow_share) == pytest.approx(posterior(slots, lifetime), rel=1e-3, abs=1e-5)


def test_no_number_of_slots_averages_the_sea_away():
    assert fused([(0.0, 1.0, 2.0)] * 500)[1] == pytest.approx(1 / (1 + SEA_VARIANCE), rel=0.01)


def test_empty_slots_count_as_none():
    alone = [(0.0, 1.0, 0.5)]
    assert fused([(-1.0, 0.0, np.inf), *alone, *[(1.0, 0.0, np.inf)] * 17]) == pytest.approx(fused(alone))


def test_slots_out_of_order_are_refused():
    with pytest.raises(ValueError, match="order"):
        fused([(1.0, 1.0, 0.5), (0.0, 1.0, 0.5)])
