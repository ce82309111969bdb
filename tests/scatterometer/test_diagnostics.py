import numpy as np
import pytest
from swath_files import track

from ddmvar.scatterometer.diagnostics import along_track_spectra, mean_spectrum, vector_rms_by_band


def power_law(rows, cells, slope):
    shape = (2, rows // 2 + 1, cells)
    waves = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    return np.fft.irfft(waves * np.maximum(np.arange(shape[1]), 1)[:, None] ** (slope / 2), axis=1)


def test_bands_count_both_hemispheres_and_skip_missing_winds():
    estimate = np.array([[3.0, 3, 1, np.nan], [4, -4, 0, 0]])
    scores = vector_rms_by_band(np.array([-10, 29.9, -30, 40]), estimate, np.zeros((2, 4)))
    assert [score.count for score in scores.values()] == [2, 1, 0, 3]
    tropics = scores["tropics"]
    assert (tropics.vector_rms, tropics.u_bias, tropics.u_deviation, tropics.v_deviation) == (5, 3, 0, 4)
    assert np.isnan(scores["high"].vector_rms)


def test_a_power_law_keeps_its_slope_under_a_trend():
    wind = power_law(1024, 20, -5 / 3) + np.arange(1024)[:, None]
    spectrum = along_track_spectra(*track(1024, 20), {"wind": wind})["wind"]
    assert spectrum.samples == 7 * 20
    assert spectrum.slopes() == pytest.approx((-5 / 3, -5 / 3), abs=0.12)


def test_the_density_integrates_to_the_variance_at_the_right_wavelength():
    wave = np.broadcast_to(2 * np.sin(2 * np.pi * np.arange(129) * 25 / 400)[:, None], (2, 129, 3))
    spectrum = along_track_spectra(*track(129, 3), {"wave": wave})["wave"]
    assert 1 / spectrum.wavenumber[spectrum.density[0].argmax()] == pytest.approx(400, rel=1e-3)
    assert spectrum.density[0].sum() * spectrum.wavenumber[0] == pytest.approx(2)


def test_samples_avoid_holes_in_any_wind_missing_rows_and_other_bands():
    latitude, longitude = track(140, 3, latitude=-15)
    whole, holed = power_law(140, 3, -2), power_law(140, 3, -2)
    holed[0, 70, 1] = np.nan
    assert along_track_spectra(latitude, longitude, {"whole": whole, "holed": holed})["whole"].samples == 2
    assert not along_track_spectra(latitude, longitude, {"whole": whole}, "middle")
    kept = np.arange(140) != 70
    assert not along_track_spectra(latitude[kept], longitude[kept], {"whole": whole[:, kept]})


def test_swaths_of_different_spacing_average_where_both_reach():
    coarse = along_track_spectra(*track(130, 2), {"": power_law(130, 2, -2)})[""]
    fine = along_track_spectra(*track(260, 6, spacing_km=12.5), {"": power_law(260, 6, -2)})[""]
    both = mean_spectrum([coarse, fine])
    np.testing.assert_allclose(both.wavenumber, coarse.wavenumber, rtol=1e-3)
    np.testing.assert_allclose(both.density, (coarse.density + 3 * fine.density[:, :63]) / 4)
