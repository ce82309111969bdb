import hashlib
import pickle

import numpy as np
import pytest
from conformance import FITTED_LAW, GRID, OFFSETS, SPEED, cases, relative_error

import ddmvar
from ddmvar import InputError, Settings
from ddmvar.formats.products.calibration import Calibration, write_calibration
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import KATZBERG, slope_variance_katzberg2006
from ddmvar.pipeline.configuration import load_settings, save_settings
from ddmvar.pipeline.operators import make_operator


@pytest.mark.parametrize("law", [FITTED_LAW, lambda u: 0.002 + 0.003 * u**0.5], ids=["law", "function"])
def test_a_law_given_in_python_survives_a_settings_file_and_a_worker(law, tmp_path):
    settings = load_settings(Settings(slope_law=law))
    save_settings(settings, tmp_path / "settings.toml")
    copies = settings, load_settings(tmp_path / "settings.toml"), pickle.loads(pickle.dumps(settings))
    assert len({make_operator(copy).provenance["slope_law_hash"] for copy in copies}) == 1
    expected = law(9.1) if callable(law) else law.variance(9.1)[0]
    operator = make_operator(copies[1])
    assert operator.physics.slope_law.variance(9.1)[0] == pytest.approx(expected, rel=1e-5)
    assert operator.uses_waves == (law is FITTED_LAW)


def test_a_table_beside_the_settings_serves_both_operators(tmp_path):
    (tmp_path / "law.csv").write_text("wind_speed,mss\n2,0.01\n20,0.03\n")
    (tmp_path / "settings.toml").write_text('slope_law = "law.csv"')
    for name in ("physics", "emulator"):
        operator = make_operator(load_settings(tmp_path / "settings.toml", operator=name))
        assert operator.name == name and operator.slope_law.variance(2)[0] == pytest.approx(0.005, rel=0.01)
    assert make_operator(Settings()).slope_law is KATZBERG


@pytest.mark.parametrize("name", ["physics", "emulator"])
def test_a_calibration_serves_either_operator_and_is_named_by_its_hash(name, tmp_path):
    path = tmp_path / "calibration.nc"
    write_calibration(Calibration(FITTED_LAW, OFFSETS), path, "A made-up calibration")
    operator = make_operator(Settings(calibration=path, operator=name))
    expected = PhysicsOperator(slope_law=FITTED_LAW, offsets=OFFSETS).power(cases(), GRID, SPEED)
    assert relative_error(operator.power(cases(), GRID, SPEED), expected).max() < 0.003
    assert operator.provenance["calibration_hash"] == hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(InputError, match="fitted for an ideal receiver"):
        make_operator(Settings(calibration=path, operator=name, bandwidth=2.5))


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"calibration": "c.nc", "slope_law": "law.csv"}, "either calibration or slope_law"),
        ({"slope_law": lambda u: 1 / (1 + u)}, "about 0.01 at 7 m/s"),
        ({"slope_law": {"variance": [[3, 0.01]]}}, "one point"),
        ({"slope_law": 3}, "slope_law"),
        ({"slope_law": "absent.csv"}, r"absent\.csv is not a file"),
        ({"bandwidth": 2.5e6}, "bandwidth"),
        ({"bandwidth": 2.5}, "trained for an ideal receiver"),
    ],
)
def test_faulty_choices_are_refused(given, reason):
    with pytest.raises(InputError, match=reason):
        make_operator(Settings(**given))


def test_a_run_takes_a_function_and_audits_with_it(scene):
    def rougher(speed):
        return 1.3 * slope_variance_katzberg2006(speed)

    plain, own = (
        ddmvar.assimilate(scene.level1, scene.background, grids=False, audit_share=0.1, slope_law=law)
        for law in (None, rougher)
    )
    assert 0 < own.summary["audit"]["largest_error"] < 0.005
    assert not np.array_equal(own.tracks.analysis_speed, plain.tracks.analysis_speed, equal_nan=True)
