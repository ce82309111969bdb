"""Scores of whole fields, near a track or not: vector RMS by latitude band, and along-track spectra."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...formats.buoys.archive import BuoyWinds
from ...formats.products.gridded import Fields
from ...formats.products.tracks import SOURCES
from ...scatterometer.diagnostics import (
    BANDS,
    BandScore,
    WindSpectrum,
    along_track_spectra,
    mean_spectrum,
    vector_rms_by_band,
)
from ..land import is_land
from .references import GriddedReference, SwathReference
from .track_scores import BUOYS, CELLS, NODES, Ledger

REFERENCE = "reference"
SAMPLE_KM = 1600.0  # of a spectrum; twice that would not fit in the middle latitudes
_MERIDIAN_SPACING = 1.0  # degrees; closer ones would add work and few independent samples


class FieldScores:
    """Running results by latitude band, and then by the winds that were scored."""

    def __init__(self) -> None:
        self.vector: dict[str, dict[str, BandScore]] = {}
        self.spectra: dict[str, dict[str, WindSpectrum]] = {}

    def by_band(self) -> tuple[dict[str, dict[str, BandScore]], dict[str, dict[str, WindSpectrum]]]:
        """The vector scores and the spectra, from the equator to the poles and then for all latitudes."""
        return (
            {band: self.vector[band] for band in BANDS if band in self.vector},
            {band: self.spectra[band] for band in BANDS if band in self.spectra},
        )

    def add_vectors(
        self, latitude: np.ndarray, winds: Mapping[str, np.ndarray], reference: np.ndarray
    ) -> None:
        """Winds are (2, ...) in m/s, and count where all of them are finite."""
        shared = np.where(np.isfinite(list(winds.values())).all(axis=(0, 1)), reference, np.nan)
        for name, wind in winds.items():
            for band, score in vector_rms_by_band(latitude, wind, shared).items():
                if score.count:
                    known = self.vector.setdefault(band, {})
                    known[name] = pooled(known[name], score) if name in known else score

    def add_spectra(
        self,
        latitude: np.ndarray,
        longitude: np.ndarray,
        winds: Mapping[str, np.ndarray],
        reference: np.ndarray,
    ) -> None:
        """Winds are (2, row, cell), with the rows along the track."""
        for band in BANDS:
            found = along_track_spectra(latitude, longitude, {**winds, REFERENCE: reference}, band, SAMPLE_KM)
            for name, spectrum in found.items():
                known = self.spectra.setdefault(band, {})
                known[name] = mean_spectrum([known[name], spectrum]) if name in known else spectrum


def pooled(first: BandScore, second: BandScore) -> BandScore:
    """The score of the points of both."""

    def mean(values: list) -> np.ndarray:
        return np.average(values, axis=0, weights=[first.count, second.count])

    biases = [np.array([each.u_bias, each.v_bias]) for each in (first, second)]
    deviations = [np.array([each.u_deviation, each.v_deviation]) for each in (first, second)]
    bias = mean(biases)
    variance = mean([spread**2 + (own - bias) ** 2 for own, spread in zip(biases, deviations, strict=True)])
    rms = np.sqrt(mean([first.vector_rms**2, second.vector_rms**2]))
    return BandScore(first.count + second.count, *map(float, (rms, *bias, *np.sqrt(variance))))


def score_cells(
    ledger: Ledger, whole: FieldScores, index: int, swath: xr.Dataset, winds: Mapping[str, np.ndarray]
) -> None:
    """Winds (2, row, cell) on the cells of the file `index`, which is the group that is resampled."""
    usable = swath.usable.values
    observed = np.where(usable, [swath.u.values, swath.v.values], np.nan)
    u, v = observed[:, usable]
    at_cells = {name: wind[:, usable] for name, wind in winds.items()}
    ledger.add(CELLS, np.full(len(u), index), at_cells, np.array([np.hypot(u, v), u, v]))
    whole.add_vectors(swath.latitude.values, winds, observed)
    whole.add_spectra(swath.latitude.values, swath.longitude.values, winds, observed)


class CellSampler:
    """Takes each scatterometer cell from one cycle, and scores a file once the cycles have passed it."""

    def __init__(self, ledger: Ledger, whole: FieldScores, reference: SwathReference) -> None:
        self._ledger, self._whole, self._reference = ledger, whole, reference
        self._open: dict[int, tuple[xr.Dataset, dict[str, np.ndarray]]] = {}

    def add(self, fields: Fields, start: np.datetime64, end: np.datetime64) -> None:
        self._finish([index for index in self._open if self._reference.archive.spans[index, 1] < start])
        for index, swath in self._reference.swaths(start, end).items():
            cells = swath.usable.values & (swath.time.values >= start) & (swath.time.values < end)
            if not cells.any():
                continue
            if index not in self._open:
                self._open[index] = swath, {name: np.full((2, *cells.shape), np.nan) for name in SOURCES}
            place = swath.latitude.values[cells], swath.longitude.values[cells]
            winds = fields.at(*place)
            for name, wind in winds.items():
                self._open[index][1][name][:, cells] = wind
            if fields.speed_error is not None:
                speed = np.hypot(swath.u.values[cells], swath.v.values[cells])
                stated = {"analysis": fields.grid.interpolate(fields.speed_error, *place)}
                self._ledger.add_errors(CELLS, np.full(len(speed), index), winds, stated, speed)

    def close(self) -> None:
        self._finish(list(self._open))

    def _finish(self, indices: list[int]) -> None:
        for index in indices:
            score_cells(self._ledger, self._whole, index, *self._open.pop(index))


def score_buoys(ledger: Ledger, records: BuoyWinds, fields: Fields) -> None:
    """At the buoys' own places. A buoy is the group that is resampled."""
    winds = fields.at(records.latitude, records.longitude)
    ledger.add(BUOYS, records.station, winds, records.winds.T)
    if fields.speed_error is not None:
        stated = {
            "analysis": fields.grid.interpolate(fields.speed_error, records.latitude, records.longitude)
        }
        ledger.add_errors(BUOYS, records.station, winds, stated, records.winds[:, 0])


def score_grid(
    ledger: Ledger, whole: FieldScores, reference: GriddedReference, centre: np.datetime64, fields: Fields
) -> None:
    """Against a truth at every node over the sea. Meridians stand in for a scatterometer's track."""
    if not reference.winds.covers(centre):
        return
    grid = fields.grid
    latitude, longitude = np.broadcast_arrays(grid.latitudes[:, None], grid.longitudes)
    truth = reference.winds.on_grid(centre, grid)
    truth[:, is_land(grid.latitudes[:, None], grid.longitudes)] = np.nan
    whole.add_vectors(latitude, fields.winds, truth)
    meridians = np.s_[..., :: max(1, round(_MERIDIAN_SPACING / grid.step))]
    winds = {name: wind[meridians] for name, wind in fields.winds.items()}
    whole.add_spectra(latitude[meridians], longitude[meridians], winds, truth[meridians])
    if fields.speed_error is not None:
        speed, stated = (
            np.hypot(*truth[meridians]).ravel(),
            {"analysis": fields.speed_error[meridians].ravel()},
        )
        flat = {name: wind.reshape(2, -1) for name, wind in winds.items()}
        ledger.add_errors(NODES, np.full(len(speed), centre.astype(np.int64)), flat, stated, speed)
