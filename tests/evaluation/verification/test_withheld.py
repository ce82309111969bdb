import pytest

from ddmvar.assimilation.settings import Settings
from ddmvar.evaluation.verification.withheld import Orbit, score_withheld

# The vector RMS fell by these percentages in release 0.1, with the same blocks withheld.
RELEASED = {
    "ascat_20150702_084200_metopa_45145_eps_o_250_2300_ovw.l2.nc": 48.6,
    "ascat_20150702_102400_metopa_45146_eps_o_250_2300_ovw.l2.nc": 46.0,
    "ascat_20210614_001500_metopa_76026_eps_o_250_3202_ovw.l2.nc": 46.1,
    "ascat_20210614_015700_metopa_76027_eps_o_250_3202_ovw.l2.nc": 39.9,
}


@pytest.mark.parametrize("name", RELEASED)
def test_flow_dependent_errors_fill_gaps_in_real_orbits_better_and_claim_no_more(data, name):
    orbit = Orbit.read(data / "scatterometer" / name)
    default, uniform = (
        score_withheld(orbit, 1, Settings(background_error={"gradient_growth": growth}))
        for growth in (None, 0)
    )
    assert default.reduction > max(RELEASED[name], uniform.reduction)
    assert default.rejected < 10
    assert 0.55 < default.background_ratio < 1.15 and default.analysis_ratio < 1.15
