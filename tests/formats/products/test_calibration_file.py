import netCDF4
import numpy as np
import pytest
from cf_checker import assert_cf_compliant

from ddmvar.core.exceptions import InputError
from ddmvar.formats.products.calibration import Calibration, read_calibration, write_calibration
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.slope_law import KATZBERG, SlopeLaw

LAW = SlopeLaw.from_table(
    [2, 7, 20], [0.004, 0.009, 0.02], incidence=([0, 60], [1, 1.1]), wave_height=([1, 4], [0.9, 1.2])
)
OFFSETS = PowerOffsets({1: 0.5, 3: -1.0}, {(1, 2): 0.1, (3, 3): -0.2}, {63: 0.3}, {7: -0.4})
SEA = {"swell": (0.2, 0.01), "inertia": (0.4, 0.05), "lag_km": (30.0, 8.0)}


@pytest.fixture
def path(tmp_path):
    write_calibration(Calibration(LAW, OFFSETS, 2.5, SEA), tmp_path / "calibration.nc", "A test")
    return tmp_path / "calibration.nc"


def test_everything_comes_back(path):
    found, speeds = read_calibration(path), np.arange(0.1, 60, 0.1)
    np.testing.assert_allclose(found.slope_law.variance(speeds)[0], LAW.variance(speeds)[0], rtol=5e-3)
    np.testing.assert_array_equal(found.slope_law.incidence, LAW.incidence)
    np.testing.assert_array_equal(found.slope_law.wave_height, LAW.wave_height)
    assert (found.offsets, found.bandwidth, found.sea) == (OFFSETS, 2.5, SEA)
    assert_cf_compliant(path)


def test_an_empty_calibration_is_exactly_the_plain_operator(path):
    write_calibration(Calibration(), path, "A test")
    found = read_calibration(path)
    assert found.slope_law.cubics is KATZBERG.cubics and not found.slope_law.has_factors
    assert (found.offsets, found.bandwidth) == (PowerOffsets(), None)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.setncattr("ddmvar_format_version", 3), "upgrade ddmvar"),
        (lambda file: file.setncattr("ddmvar_format", "antenna"), "is a ddmvar antenna file"),
        (lambda file: file.setncattr("bandwidth_mhz", "wide"), "bandwidth_mhz"),
        (lambda file: file.renameVariable("slope_variance", "other"), "slope_variance is missing"),
        (lambda file: file["slope_variance"].__setitem__(50, 1e-3), "falls"),
        (lambda file: file["prn_offset"].__setitem__(0, np.nan), "offset of prn 7"),
        (lambda file: file["vehicle"].__setitem__(0, -4), "key -4"),
        (lambda file: file["sea_swell"].assignValue(1.5), "sea_swell is missing or out of range"),
        (lambda file: file.renameVariable("sea_inertia_error", "other"), "sea_inertia_error"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(damage, cause, path):
    with netCDF4.Dataset(path, "a") as file:
        damage(file)
    with pytest.raises(InputError, match=cause):
        read_calibration(path)
