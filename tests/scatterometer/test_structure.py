import numpy as np
import pytest
from swath_files import track

from ddmvar.assimilation.background_errors.structure_functions import GaussianScale, wind_correlations
from ddmvar.core.exceptions import InputError
from ddmvar.scatterometer.autocorrelation import autocorrelations, lag_sums
from ddmvar.scatterometer.structure import choose_cutoff, closes, structure_functions
from ddmvar.scatterometer.structure_fit import fit_swaths

DISTANCE = 12.5 * np.arange(512)
PAPER = wind_correlations([GaussianScale(300, 0.8, 0), GaussianScale(600, 0, 0.2)], DISTANCE)
# Climate zones keep measured correlations swinging about zero.
SWINGING = PAPER.sum(axis=0) + 0.05 * np.cos(DISTANCE / 900)


def random_swath(seed, rows=400, cells=200, length_km=150.0, divergent_share=0.3):
    """Departures with Gaussian structure functions, on a patch of sea whose track heads east."""
    north, east = 2 * np.pi * np.fft.fftfreq(cells, 25.0), 2 * np.pi * np.fft.fftfreq(rows, 25.0)[:, None]
    noise = np.random.default_rng(seed).normal(size=(2, rows, cells))
    potentials = np.sqrt(divergent_share) * noise[0] + 1j * np.sqrt(1 - divergent_share) * noise[1]
    # Cells are numbered to the right, which is southward.
    gradient = 1j * (east - 1j * north) * np.exp(-(east**2 + north**2) * length_km**2 / 8)
    wind = np.fft.ifft2(np.fft.fft2(potentials) * gradient)[:, :40]
    return *track(rows, 40, latitude=0, heading=90), np.stack([wind.real, wind.imag]) / wind.real.std()


def test_the_test_of_section_ii_b():
    functions = structure_functions(DISTANCE, *PAPER)
    assert np.abs(functions.stream - np.exp(-((DISTANCE / 300) ** 2))).max() <= 0.0024
    assert np.abs(functions.potential - np.exp(-((DISTANCE / 600) ** 2))).max() <= 0.0024
    figures = functions.stream_length_km, functions.potential_length_km, functions.divergent_share
    assert figures == pytest.approx((300 / 2**0.5, 600 / 2**0.5, 0.2), rel=1e-3)


@pytest.mark.parametrize(
    "request_", [("cosine",), ("brick-wall",), ("cosine", 1500, None), ("cosine", None, 3000)]
)
def test_cutoffs_bring_j_back_to_zero(request_):
    assert not closes(DISTANCE, SWINGING)
    cutoff = choose_cutoff(DISTANCE, SWINGING, *request_)
    weights = cutoff.weights(DISTANCE)
    assert closes(DISTANCE, SWINGING * weights)
    assert (weights[cutoff.start_km - 12.5 > DISTANCE] == 1).all() and not weights[
        cutoff.end_km < DISTANCE
    ].any()
    assert (cutoff.start_km == cutoff.end_km) == (request_[0] == "brick-wall")


@pytest.mark.parametrize(
    "request_",
    [("hann",), ("cosine", 3000, 2000), ("cosine", 9000), ("brick-wall", 1000, 2000), ("cosine", np.nan)],
)
def test_impossible_cutoffs_are_refused(request_):
    with pytest.raises(InputError):
        choose_cutoff(DISTANCE, SWINGING, *request_)


def test_autocorrelations_equal_plain_sums_over_pairs_and_skip_missing_rows():
    latitude, longitude = track(60, 3, latitude=-7)
    departure = np.random.default_rng(0).normal(0.5, 1, (2, 60, 3))
    departure[:, 7, 1] = np.nan
    kept = np.arange(60) != 30
    found = autocorrelations([lag_sums(latitude[kept], longitude[kept], departure[:, kept])])
    departure[:, 30] = np.nan
    along = departure[1]
    products = np.concatenate([run[3:] * run[:-3] for run in (along[:30], along[31:])])
    assert found.pairs[3] == pytest.approx(np.isfinite(products).sum())
    expected = (np.nanmean(products) - np.nanmean(along) ** 2) / np.nanvar(along)
    assert found.longitudinal[3] == pytest.approx(expected, abs=1e-3)


def test_a_fit_recovers_known_errors():
    fit = fit_swaths([lag_sums(*random_swath(seed)) for seed in range(12)], "cosine", 400, 600)
    assert fit.functions.divergent_share == pytest.approx(0.3, abs=0.03)
    assert fit.functions.stream_length_km == pytest.approx(150 / 2**0.5, rel=0.1)
    assert fit.functions.potential_length_km == pytest.approx(150 / 2**0.5, rel=0.25)
    assert 0 < fit.standard_errors[2] < 0.03


def test_too_few_data_are_said_to_be():
    assert fit_swaths([lag_sums(*random_swath(0))]).caveat.startswith("too few data")
    with pytest.raises(InputError, match="too few data"):
        fit_swaths([lag_sums(*random_swath(0, rows=30))])
