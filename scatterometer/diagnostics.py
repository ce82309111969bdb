"""Vector RMS by latitude band and along-track wind spectra, as in Trindade et al. (2020)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .geometry import even_runs

BANDS = {"tropics": (0.0, 30.0), "middle": (30.0, 55.0), "high": (55.0, np.inf), "all": (0.0, np.inf)}
"""Degrees from the equator, in both hemispheres; the upper edge is left out."""

_NOMINAL_SPACING_KM = 25.0


@dataclass(frozen=True)
class BandScore:
    """Estimate minus reference in m/s; NaN without pairs."""

    count: int
    vector_rms: float
    u_bias: float
    v_bias: float
    u_deviation: float
    v_deviation: float


@dataclass(frozen=True, eq=False)
class WindSpectrum:
    """One-sided power density of u and v (2, wavenumbers) in (m/s)^2 km, which integrates to the variance."""

    wavenumber: np.ndarray
    """Cycles per km."""
    density: np.ndarray
    samples: int

    def slopes(self, shortest_km: float = 100.0, longest_km: float = 500.0) -> tuple[float, float]:
        """The exponents of the power laws of u and v between two wavelengths; turbulence gives -5/3."""
        inside = (self.wavenumber * longest_km >= 1) & (self.wavenumber * shortest_km <= 1)
        if inside.sum() < 3 or not (self.density[:, inside] > 0).all():
            return np.nan, np.nan
        u, v = np.polyfit(np.log(self.wavenumber[inside]), np.log(self.density[:, inside]).T, 1)[0]
        return float(u), float(v)


def in_band(latitude: np.ndarray, band: str) -> np.ndarray:
    low, high = BANDS[band]
    return (np.abs(latitude) >= low) & (np.abs(latitude) < high)


def vector_rms_by_band(
    latitude: np.ndarray, estimate: np.ndarray, reference: np.ndarray
) -> dict[str, BandScore]:
    """Scores in each of `BANDS` for winds (2, ...), over the points where both are finite."""
    difference = np.asarray(estimate, np.float64) - reference
    paired = np.isfinite(difference).all(axis=0)
    return {band: _score(difference[:, paired & in_band(latitude, band)]) for band in BANDS}


def _score(difference: np.ndarray) -> BandScore:
    if not difference.size:
        return BandScore(0, *[np.nan] * 5)
    rms = np.sqrt(np.square(difference).sum(axis=0).mean())
    return BandScore(
        difference.shape[1], *map(float, (rms, *difference.mean(axis=1), *difference.std(axis=1)))
    )


def along_track_spectra(
    latitude: np.ndarray,
    longitude: np.ndarray,
    winds: Mapping[str, np.ndarray],
    band: str = "all",
    length_km: float = 3200.0,
) -> dict[str, WindSpectrum]:
    """The mean spectrum of each wind (2, row, cell) on one swath; empty if no sample is long enough.

    A sample is an unbroken stretch of one column, inside the band, where every wind is finite: all spectra
    see the same cells. The line through its ends is taken off, so that it is periodic.
    """
    spacing, runs = even_runs(latitude, longitude)
    if not runs:
        return {}
    # Products are nominally 25 km times a power of two; this keeps the sample the same in all their files.
    nominal = _NOMINAL_SPACING_KM * 2.0 ** round(np.log2(spacing / _NOMINAL_SPACING_KM))
    length = max(4, round(length_km / nominal))
    valid = in_band(latitude, band) & np.isfinite(list(winds.values())).all(axis=(0, 1))
    starts = [(run.start + row, cell) for run in runs for row, cell in _sample_starts(valid[run], length + 1)]
    if not starts:
        return {}
    row, cell = np.array(starts).T[..., None]
    return {
        name: _spectrum(wind[:, row + np.arange(length + 1), cell], spacing) for name, wind in winds.items()
    }


def _sample_starts(valid: np.ndarray, length: int) -> list[tuple[int, int]]:
    cells, rows = np.nonzero(np.diff(valid.T, axis=1, prepend=False, append=False))
    stretches = zip(cells[::2], rows[::2], rows[1::2], strict=True)
    return [(row, cell) for cell, first, end in stretches for row in range(first, end - length + 1, length)]


def _spectrum(samples: np.ndarray, spacing_km: float) -> WindSpectrum:
    length = samples.shape[-1] - 1
    trend = (samples[..., -1:] - samples[..., :1]) * np.arange(length) / length
    power = np.abs(np.fft.rfft(samples[..., :-1] - trend)) ** 2
    kept = slice(1, (length + 1) // 2)  # neither the mean nor the Nyquist wave
    density = 2 * spacing_km / length * power.mean(axis=1)[:, kept]
    return WindSpectrum(np.fft.rfftfreq(length, spacing_km)[kept], density, samples.shape[1])


def mean_spectrum(spectra: Iterable[WindSpectrum]) -> WindSpectrum:
    """Spectra of one sample length from several swaths, weighted by their samples, as far as all reach."""
    spectra = list(spectra)
    shared = min(len(spectrum.wavenumber) for spectrum in spectra)
    samples = [spectrum.samples for spectrum in spectra]
    return WindSpectrum(
        np.average([spectrum.wavenumber[:shared] for spectrum in spectra], axis=0, weights=samples),
        np.average([spectrum.density[:, :shared] for spectrum in spectra], axis=0, weights=samples),
        sum(samples),
    )
