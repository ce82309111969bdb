import json

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from scipy.ndimage import gaussian_filter
from swath_files import START, steady_winds, swath_of, track, write_knmi

from ddmvar.api.fit_structure import fit_structure
from ddmvar.assimilation.background_errors.flow import gradient_growth
from ddmvar.assimilation.background_errors.structure_functions import StructureFunctions, gaussian_mixture
from ddmvar.assimilation.settings import BackgroundErrorSettings
from ddmvar.core.exceptions import InputError
from ddmvar.formats.products.structure import read_structure

ERRORS = 10 * gaussian_filter(np.random.default_rng(0).normal(size=(2, 90, 40)), (0, 3, 3))
SWATH = swath_of(*track(90, 40, latitude=-10), ERRORS + np.reshape([-6, 2], (2, 1, 1)), model=(-6, 2))
TIMES = START + np.timedelta64(1, "h") * np.arange(2)


def test_the_file_holds_what_the_analysis_needs(tmp_path):
    fitted = fit_structure(SWATH, output=tmp_path / "structure.nc")
    assert_cf_compliant(tmp_path / "structure.nc")
    functions = StructureFunctions(**read_structure(tmp_path / "structure.nc"))
    np.testing.assert_array_equal(functions.stream, fitted.stream)
    main = max(gaussian_mixture(functions), key=lambda scale: scale.rotational + scale.divergent)
    assert 100 < main.length_km < 320  # Each component correlates as a Gaussian of 150 km.


def test_a_gridded_background_serves_like_the_files_own():
    own, gridded = fit_structure(SWATH), fit_structure(SWATH, steady_winds(TIMES))
    np.testing.assert_allclose(gridded.observed_transverse, own.observed_transverse, atol=1e-4)
    with pytest.raises(InputError, match="check its period and region"):
        fit_structure(SWATH, steady_winds(TIMES + np.timedelta64(1, "D")))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda fitted: fitted.assign_attrs(ddmvar_format_version=2), "upgrade ddmvar"),
        (lambda fitted: fitted.assign_attrs(ddmvar_format="swath"), "structure file instead"),
        (lambda fitted: fitted.drop_vars("transverse"), "missing or impossible"),
        (lambda fitted: fitted.assign(transverse=fitted.transverse * np.nan), "missing or impossible"),
    ],
)
def test_unusable_files_are_refused(tmp_path, change, reason):
    change(fit_structure(SWATH)).to_netcdf(tmp_path / "structure.nc")
    with pytest.raises(InputError, match=reason):
        read_structure(tmp_path / "structure.nc")


def test_the_command_says_when_the_data_are_too_few(cli, tmp_path):
    arguments = ["fit", "structure", write_knmi(tmp_path / "a.nc", SWATH), "-o", tmp_path / "structure.nc"]
    table = cli(*arguments)
    assert "Divergent share" in table.out and "warning: too few data" in table.err
    figures = json.loads(cli(*arguments, "--json", "--cutoff", "brick-wall").out)
    assert figures["cells"] == 3600 and figures["cutoff_start_km"] == figures["cutoff_end_km"]
    assert xr.load_dataset(tmp_path / "structure.nc").attrs["caveat"] == figures["caveat"]


def test_real_orbits_resemble_the_papers_month(data):
    figures = fit_structure(data / "scatterometer" / "ascat_*_250_*.l2.nc").attrs
    # Table II has 658 km, 562 km and 0.63, for the coarser model of 2009.
    assert 400 < figures["stream_length_km"] < 700 and 400 < figures["potential_length_km"] < 700
    assert figures["divergent_share"] == pytest.approx(0.6, abs=0.1)
    assert figures["gradient_growth"] == pytest.approx(0.2, abs=0.05)
    assert 0 < figures["gradient_growth_error"] < 0.05


def test_the_growth_with_the_gradient_is_recovered_and_serves_the_analysis(tmp_path):
    latitude, longitude = track(240, 30, latitude=-25)
    phase = (latitude - latitude.min()) * 111.2 / 400
    model = np.stack([-6 + 0 * phase, 30 * np.sin(phase)])
    factor = np.hypot(1, 0.4 * 30 / 4 * np.cos(phase))
    errors = 3.5 * gaussian_filter(np.random.default_rng(1).normal(size=model.shape), (0, 1, 1))
    fitted = fit_structure(
        swath_of(latitude, longitude, model + factor * errors, model=model), output=tmp_path / "s.nc"
    )
    assert fitted.gradient_growth == pytest.approx(0.4, abs=0.07)
    assert fitted.standard_deviation_without_gradient == pytest.approx(1, abs=0.15)
    functions = StructureFunctions(**read_structure(tmp_path / "s.nc"))
    assert gradient_growth(BackgroundErrorSettings(), functions) == fitted.gradient_growth
    assert gradient_growth(BackgroundErrorSettings(gradient_growth=0), functions) == 0


def test_a_background_without_gradients_leaves_the_growth_open(tmp_path):
    assert np.isnan(fit_structure(SWATH, output=tmp_path / "structure.nc").gradient_growth)
    assert read_structure(tmp_path / "structure.nc")["gradient_growth"] is None


def test_a_file_of_release_0_1_serves_with_the_usual_growth(data):
    functions = StructureFunctions(**read_structure(data / "released" / "6dcf37b" / "structure.nc"))
    assert gaussian_mixture(functions) and gradient_growth(BackgroundErrorSettings(), functions) == 0.2
