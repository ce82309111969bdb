"""What a verification found, as figures and as tables for reading."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...scatterometer.diagnostics import BandScore, WindSpectrum
from .error_scores import ErrorScore, ErrorScores
from .scores import CONFIDENCE, Interval, Score
from .track_scores import BUOYS, CELLS, NODES, SPECULAR, SWATH_WIDTHS_KM, Scores

_TITLES = {
    "speed": "Wind speed, m/s",
    "speed_by_wind": "Wind speed {place}, by the reference's speed, m/s",
    "direction": "Wind direction where the reference reaches 4 m/s, degrees",
    "level2": "Wind speed at the samples of each Level 2 product, m/s",
}
ROW_NAMES = {
    SPECULAR: "Specular points",
    **{f"swath_{width}km": f"{width} km swath" for width in SWATH_WIDTHS_KM},
    CELLS: "All cells",
    BUOYS: "All buoys",
    NODES: "All nodes at sea",
    "below_5": "Below 5",
    "5_to_10": "5 to 10",
    "10_to_15": "10 to 15",
    "above_15": "15 and above",
    "tropics": "Below 30°",
    "middle": "30° to 55°",
    "high": "55° and above",
    "all": "All",
}


class TextTable(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Verification:
    """`scores["speed"]["specular"]["analysis"].rmsd` is the headline figure."""

    subject: str
    reference: str
    simulated: bool
    """Whether any of the inputs says that it is simulated."""
    scores: Scores = field(repr=False)
    """By table (speed, speed_by_wind, direction, level2), then by row, then by the winds scored."""
    vector: dict[str, dict[str, BandScore]] = field(repr=False)
    """By latitude band, then by the winds scored; so are the spectra."""
    spectra: dict[str, dict[str, WindSpectrum]] = field(repr=False)
    densities: dict[str, np.ndarray] = field(repr=False)
    """Counts on (reference speed, speed) in bins of 0.25 m/s from 0, at the `first_place`."""
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the scores."""
    notes: tuple[str, ...] = ()
    """What could not be scored, and why."""
    stated_errors: ErrorScores = field(default_factory=dict, repr=False)
    """By place or band of the background's speed, then by the winds scored. Empty if the run states none."""
    reference_error: float = 0.0
    """The error of one reference speed, before any averaging, that `stated_errors` allow for, in m/s."""

    guide: ClassVar[str] = (
        f"Differences are the winds minus the reference. ± is half the {CONFIDENCE:.0%} interval from "
        "resampling whole tracks (whole files for all cells, and whole buoys for all buoys), "
        "where there are five or more."
    )

    @property
    def title(self) -> str:
        return f"{self.subject} against {self.reference}" + " (SIMULATED data)" * self.simulated

    @property
    def first_place(self) -> str:
        """The row of the speed table that the wind bands and the densities are for."""
        return next((place for place in (SPECULAR, BUOYS) if place in self.scores.get("speed", {})), CELLS)

    @property
    def has_pairs(self) -> bool:
        """Whether the densities count anything."""
        return any(counts.any() for counts in self.densities.values())

    def as_dict(self) -> dict[str, Any]:
        """Everything but the densities, as plain values with None for NaN."""
        spectra = {
            band: {name: _slopes(each) | _curves(each) for name, each in spectra.items()}
            for band, spectra in self.spectra.items()
        }
        heading = {
            name: getattr(self, name)
            for name in ("subject", "reference", "simulated", "warnings", "notes", "reference_error")
        }
        return _plain(
            heading
            | self.scores
            | {"stated_errors": self.stated_errors, "vector": self.vector, "spectra": spectra}
        )

    def records(self) -> list[dict[str, Any]]:
        """One flat dict for each line of every table, as in the CSV file; `pandas.DataFrame` takes them."""
        tables: dict[str, Any] = {
            **self.scores,
            "stated_errors": self.stated_errors,
            "vector": self.vector,
            "spectra": self.spectra,
        }
        return [
            {"table": table, "row": row, "winds": name, "simulated": self.simulated} | _plain(_flat(result))
            for table, rows in tables.items()
            for row, results in rows.items()
            for name, result in results.items()
        ]

    def tables(self) -> Iterator[TextTable]:
        """The figures rounded for reading."""
        place = f"at {ROW_NAMES[self.first_place].lower()}"
        for table, title in _TITLES.items():
            if table in self.scores:
                lines = _lines(self.scores[table], _direction_cells if table == "direction" else _score_cells)
                columns = 5 if any(line[4] for line in lines) else 4
                header = ("", "Count", "Bias", "RMSD", "RMSD change")[:columns]
                yield TextTable(title.format(place=place), header, [line[:columns] for line in lines])
        if self.stated_errors:
            noise = f", allowing for {self.reference_error:g} m/s in the reference" * bool(
                self.reference_error
            )
            header = ("", "Count", "Stated RMS", "Real RMS", "Real / stated")
            yield TextTable(
                f"Stated speed errors, m/s{noise}", header, _lines(self.stated_errors, _error_cells)
            )
        if self.vector:
            header = ("Latitude", "Count", "Vector RMS", "u bias", "v bias", "u SD", "v SD")
            yield TextTable(
                "Wind vectors over the whole field, m/s", header, _lines(self.vector, _vector_cells)
            )
        if self.spectra:
            header = ("Latitude", "Samples", "u slope", "v slope")
            yield TextTable("Spectral slopes, 100 to 500 km", header, _lines(self.spectra, _slope_cells))


def _lines(rows: dict[str, dict[str, Any]], cells: Callable[..., tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Each row is a heading with its winds indented below, which fits a terminal of 80 columns."""
    lines = []
    for row, results in rows.items():
        below = [(f"  {name}", *cells(result, index)) for index, (name, result) in enumerate(results.items())]
        lines += [(ROW_NAMES.get(row, row), *[""] * (len(below[0]) - 1)), *below]
    return lines


def _score_cells(score: Score, position: int, digits: int = 2) -> tuple[str, ...]:
    change = _with_margin(score.rmsd_change, score.rmsd_change_interval, f"+z.{digits}f") if position else ""
    return (
        f"{score.count:,}",
        _with_margin(score.bias, score.bias_interval, f"+z.{digits}f"),
        _with_margin(score.rmsd, score.rmsd_interval, f".{digits}f"),
        change,
    )


def _direction_cells(score: Score, position: int) -> tuple[str, ...]:
    return _score_cells(score, position, digits=1)


def _error_cells(score: ErrorScore, position: int) -> tuple[str, ...]:
    ratio = _with_margin(score.ratio, score.ratio_interval, ".2f")
    return f"{score.count:,}", f"{score.stated:.2f}", f"{score.actual:.2f}", ratio


def _vector_cells(score: BandScore, position: int) -> tuple[str, ...]:
    biases, deviations = (score.u_bias, score.v_bias), (score.u_deviation, score.v_deviation)
    figures = (*(f"{bias:+z.3f}" for bias in biases), *(f"{deviation:.3f}" for deviation in deviations))
    return f"{score.count:,}", f"{score.vector_rms:.3f}", *figures


def _slope_cells(spectrum: WindSpectrum, position: int) -> tuple[str, ...]:
    return f"{spectrum.samples:,}", *(
        "" if math.isnan(slope) else f"{slope:.2f}" for slope in spectrum.slopes()
    )


def _with_margin(value: float, interval: Interval, form: str) -> str:
    if math.isnan(value):
        return ""
    margin = (interval[1] - interval[0]) / 2
    return f"{value:{form}}" + ("" if math.isnan(margin) else f" ±{margin:{form.lstrip('+')}}")


def _slopes(spectrum: WindSpectrum) -> dict[str, Any]:
    return {"count": spectrum.samples, **dict(zip(("u_slope", "v_slope"), spectrum.slopes(), strict=True))}


def _curves(spectrum: WindSpectrum) -> dict[str, list[float]]:
    u, v = spectrum.density.tolist()
    return {"cycles_per_km": spectrum.wavenumber.tolist(), "u_density": u, "v_density": v}


def _flat(result: Score | ErrorScore | BandScore | WindSpectrum) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in (_slopes(result) if isinstance(result, WindSpectrum) else asdict(result)).items():
        name = key.removesuffix("_interval")
        flat |= {key: value} if name == key else {f"{name}_low": value[0], f"{name}_high": value[1]}
    return flat


def _plain(value: Any) -> Any:
    if isinstance(value, Score | ErrorScore | BandScore):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
