import json

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from scipy.ndimage import gaussian_filter
from swath_files import START, steady_winds, swath_of, track, vortex, write_knmi, write_vortex_bufr

from ddmvar import invert_backscatter, read_scatterometer, select_ambiguities
from ddmvar.api.fit_structure import fit_structure
from ddmvar.assimilation.settings import Settings
from ddmvar.core.exceptions import InputError
from ddmvar.scatterometer.ambiguities import closest
from ddmvar.scatterometer.swath_background import pair
from ddmvar.scatterometer.swath_statistics import swath_statistics

TIMES = START + np.timedelta64(1, "h") * np.arange(2)


@pytest.fixture(scope="module")
def bufr(tmp_path_factory):
    return write_vortex_bufr(tmp_path_factory.mktemp("bufr") / "vortex.bufr")


def wrong(swath, wind):
    solutions = pair(swath, "ambiguity_")
    return (closest(solutions, wind) != closest(solutions, vortex())).sum()


@pytest.mark.parametrize("model", ["gaussian", "constraints"])
def test_2dvar_mends_a_misplaced_vortex(bufr, model):
    swath = select_ambiguities(bufr, settings=Settings(background_error={"model": model}))
    assert swath.usable.mean() > 0.99
    assert wrong(swath, pair(swath, "model_")) > 10 and wrong(swath, pair(swath)) == 0


def test_inversion_selects_nothing_and_its_file_can_be_selected_from(bufr, tmp_path):
    inverted = invert_backscatter(bufr, output=tmp_path / "inverted.nc")
    assert not inverted.usable.any() and inverted.u.isnull().all()
    selected = select_ambiguities(tmp_path / "inverted.nc", output=tmp_path / "selected.nc")
    np.testing.assert_allclose(pair(read_scatterometer(tmp_path / "selected.nc")), pair(selected), atol=1e-5)
    from_xarray = select_ambiguities(xr.load_dataset(tmp_path / "inverted.nc"))
    np.testing.assert_array_equal(from_xarray.selection, selected.selection)
    for name in ("inverted.nc", "selected.nc"):
        assert_cf_compliant(tmp_path / name)


@pytest.mark.parametrize("method", ["2dvar", "filter"])
def test_cells_beyond_a_gridded_background_get_no_wind(bufr, method):
    swath = select_ambiguities(bufr, steady_winds(TIMES).sel(latitude=slice(0, None)), method=method)
    np.testing.assert_array_equal(swath.u.notnull(), swath.latitude >= 0)
    np.testing.assert_allclose(swath.model_u.values[swath.usable], -6, atol=1e-5)


def test_what_cannot_be_done_is_refused_with_the_reason(bufr, tmp_path):
    knmi = write_knmi(tmp_path / "knmi.nc", swath_of(*track(), (5, 0)))
    refusals = {
        "no backscatter triplets": lambda: invert_backscatter(knmi),
        "only one wind": lambda: select_ambiguities(knmi),
        "no model wind": lambda: select_ambiguities(
            write_vortex_bufr(tmp_path / "l1.bufr", with_model=False)
        ),
        "does not cover": lambda: select_ambiguities(bufr, steady_winds(TIMES + np.timedelta64(1, "D"))),
        "not a method": lambda: select_ambiguities(bufr, method="median"),
        "also an input": lambda: invert_backscatter(bufr, output=bufr),
        "not a scatterometer file": lambda: select_ambiguities(steady_winds(TIMES)),
    }
    for reason, call in refusals.items():
        with pytest.raises(InputError, match=reason):
            call()


def test_the_commands_write_a_folder_for_several_files(cli, bufr, tmp_path):
    other = write_vortex_bufr(tmp_path / "other.bufr")
    assert "give a folder" in cli("scat", "invert", bufr, other, "-o", tmp_path / "one.nc").err
    assert "Mean residual" in cli("scat", "invert", bufr, other, "-o", tmp_path / "inverted").out
    reports = json.loads(cli("scat", "select", tmp_path / "inverted", "-o", tmp_path / "out", "--json").out)
    assert [report["cells_with_solutions"] for report in reports["swaths"]] == [840, 840]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "other_inverted_selected.nc",
        "vortex_inverted_selected.nc",
    ]


@pytest.mark.parametrize("method", ["2dvar", "filter"])
def test_agreement_with_the_real_ascat_product(data, method):
    inverted = invert_backscatter(data / "scatterometer" / "ascat_l2_example.bufr")
    figures = swath_statistics(select_ambiguities(inverted, method=method))
    assert figures["compared_cells"] == 336
    assert figures["solution_near_product"] >= 0.9 and figures["same_ambiguity_as_product"] >= 0.95
    assert figures["mean_residual"] == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("method", ["2dvar", "filter"])
def test_on_cfosat_selection_agrees_with_the_product_more_than_the_background_does(data, method):
    swath = select_ambiguities(next((data / "scatterometer").glob("CFO*")), method=method)
    by_background, by_product = (
        closest(pair(swath, "ambiguity_"), pair(swath, name)) for name in ("model_", "product_")
    )
    baseline = (by_background == by_product)[swath.usable].mean()
    assert swath_statistics(swath)["same_ambiguity_as_product"] > baseline + 0.02


def test_orbits_in_one_file_are_analysed_apart(bufr):
    first = invert_backscatter(bufr)
    turned = {name: -first[name] for name in ("ambiguity_u", "ambiguity_v")}
    later = first.assign(turned).assign_coords(time=first.time + np.timedelta64(12, "h"))
    together = select_ambiguities(xr.concat([first, later], "row"))
    np.testing.assert_allclose(together.analysis_u[:40], select_ambiguities(first).analysis_u)


@pytest.mark.parametrize("method", ["2dvar", "filter"])
def test_a_granule_over_land_gives_a_swath_without_winds(bufr, tmp_path, method):
    swath = read_scatterometer(bufr)
    swath["invertible"][:] = False
    result = select_ambiguities(swath, method=method, output=tmp_path / "land.nc")
    assert swath_statistics(result)["selected_cells"] == 0


def test_a_settings_file_can_choose_fitted_functions(cli, bufr, tmp_path):
    errors = 10 * gaussian_filter(np.random.default_rng(0).normal(size=(2, 90, 40)), (0, 3, 3))
    fit_structure(swath_of(*track(90, 40), errors, model=(0, 0)), output=tmp_path / "structure.nc")
    (tmp_path / "run.toml").write_text('[background_error]\nmodel = "fitted"\nfunctions = "structure.nc"\n')
    assert cli("scat", "select", bufr, "--config", tmp_path / "run.toml", "-o", tmp_path / "a.nc").code == 0
    swath = read_scatterometer(tmp_path / "a.nc")
    assert wrong(swath, pair(swath)) < wrong(swath, pair(swath, "model_"))
    assert abs(swath.analysis_u - select_ambiguities(bufr).analysis_u).max() > 0.1
