import pickle

import netCDF4
import numpy as np
import pytest
from cf_checker import assert_cf_compliant
from error_coefficients import made_up_coefficients, write_coefficients
from scipy.io import savemat

from ddmvar import InputError
from ddmvar.formats.products.covariance import read_coefficients

KNOWN = made_up_coefficients()
MATLAB = {
    "A": KNOWN.p,
    "B": KNOWN.q,
    "A1": KNOWN.a,
    "B1": KNOWN.b,
    "C1": KNOWN.c,
    "sigma2_n": KNOWN.thermal_variance,
}


def test_both_kinds_of_file_give_the_coefficients_back(tmp_path):
    savemat(tmp_path / "theirs", MATLAB, appendmat=False)
    assert_cf_compliant(write_coefficients(tmp_path / "ours.nc"))
    for name in ("theirs", "ours.nc"):
        found = read_coefficients(tmp_path / name)
        for key in ("p", "q", "a", "b", "c", "thermal_variance"):
            np.testing.assert_array_equal(found[key], getattr(KNOWN, key))


def test_the_published_file_holds_the_paper_s_thermal_variance(data):
    found = read_coefficients(data / "cygnss" / "Covariance_parameter_ERA5.mat")
    assert found["thermal_variance"] == pytest.approx(9.576e-38, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"A": KNOWN.p.T}, "no A of shape"),
        ({"B1": "text"}, "no B1"),
        ({"B": KNOWN.q * np.nan}, "missing values"),
        ({"A1": np.triu(KNOWN.a)}, "not symmetric"),
        ({"A1": 2 * KNOWN.a}, "diagonal"),
        ({"sigma2_n": 0.0}, "squared watts"),
    ],
)
def test_impossible_coefficients_are_refused(tmp_path, change, reason):
    savemat(tmp_path / "c.mat", MATLAB | change)
    with pytest.raises(InputError, match=reason):
        read_coefficients(tmp_path / "c.mat")


@pytest.mark.parametrize("kept", [10, 127, 130, 200, -20])
def test_a_truncated_file_is_refused(tmp_path, kept):
    savemat(path := tmp_path / "c.mat", MATLAB, do_compression=True)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"c\.mat"):
        read_coefficients(path)


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_coefficients(tmp_path / "c.pkl")
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(MATLAB))
    with pytest.raises(InputError, match="is not netCDF"):
        read_coefficients(tmp_path / "c.pkl")
    with netCDF4.Dataset(write_coefficients(tmp_path / "c.nc"), "a") as file:
        file.ddmvar_format_version = 2
    with pytest.raises(InputError, match="upgrade"):
        read_coefficients(tmp_path / "c.nc")
