"""The calibration's report: what was learned, and what the held-out tracks say of it."""

from itertools import pairwise

import numpy as np

from ...evaluation.report import Report
from ...physics.slope_law import KATZBERG
from .pictures import Values, factor_figure, law_figure, misfit_figure, offset_figure
from .results import FittedCalibration
from .scales import SMOOTHING_KM
from .selection import Selection
from .tracks import FOLDS, Tracks
from .unknowns import NEPERS_PER_DECIBEL, PARTS

_TABLE_SPEEDS = np.array([2, 3, 4, 5, 7, 10, 12, 15, 20])  # m/s
_SEA_SIZES = {
    "swell": "Swell, as a share of the slope variance at 7 m/s",
    "inertia": "Inertia: the share of the rest that follows the wind over 150 km",
    "lag_km": "How far upwind that wind lies, km",
    "wave_exponent": "Power of the swell's height that its slope variance follows",
}
_UNCERTAINTY = "two standard errors, if tracks were independent"


def write_page(
    fitted: FittedCalibration, tracks: Tracks, selection: Selection, values: Values, draws: Values
) -> None:
    page = Report(f"Calibration {fitted.path.name}")
    if fitted.simulated:
        page.notice("These DDMs are simulated. The figures say nothing about real ones.")
    if fitted.problems:
        page.notice("Some input could not be read, and was left out: " + "; ".join(fitted.problems))
    _summary(page, fitted, tracks)
    _held_out(page, fitted, tracks, selection)
    _sea(page, fitted)
    _law(page, fitted, tracks, values, draws)
    _offsets(page, fitted, tracks, values, draws)
    _errors(page, values)
    page.write(fitted.report)


def _summary(page: Report, fitted: FittedCalibration, tracks: Tracks) -> None:
    if fitted.kept:
        page.paragraph(
            f"On tracks that the fit did not see, the misfit in power goes from {fitted.before.whole:.2f} to "
            f"{fitted.after.whole:.2f} dB RMS. Use the file with --calibration {fitted.path.name}."
        )
    elif fitted.sea:
        page.paragraph(
            "The held-out tracks show no gain from a law or offsets, so the file holds only the sea."
        )
    else:
        page.notice(
            "The held-out tracks show no gain, so the file holds Katzberg's law and no offsets, and changes "
            "nothing. Either the operator already fits these DDMs, or they are too few to show otherwise."
        )
    first, last = np.datetime_as_string(np.sort(tracks.samples.time)[[0, -1]], "m")
    read, reached = fitted.windows
    share = f" They come from {read} of the files' {reached} windows." * (read < reached)
    page.paragraph(
        f"The fit used {fitted.superobservations:,} superobservations on {fitted.tracks:,} tracks from "
        f"{first} to {last} UTC, of which {fitted.collocated:,} have a scatterometer wind.{share}"
    )


def _held_out(page: Report, fitted: FittedCalibration, tracks: Tracks, selection: Selection) -> None:
    page.heading("Held-out tracks")
    page.paragraph(
        f"Whole tracks go into {FOLDS} folds by longitude, and each fold is scored by a fit to the "
        "others. A part is kept if it raises their likelihood, over that of the parts kept above it, by more "
        "than chance would. The kept parts are then fitted to all tracks."
    )
    page.table(
        ("Part", "Gain in log likelihood", "Standard error", "Needed", "Kept"),
        [
            (
                PARTS[each.part],
                f"{each.gain:+,.1f}",
                f"{each.standard_error:,.1f}",
                f"{each.needed:,.1f}",
                "yes" if each.kept else "no",
            )
            for each in fitted.verdicts
        ],
    )
    names = ("All", "Means of the tracks", "Along the tracks")
    page.table(
        ("Misfit (dB RMS)", "Before", "After"),
        [
            (name, f"{old:.2f}", f"{new:.2f}")
            for name, old, new in zip(names, fitted.before, fitted.after, strict=True)
        ],
        "The background's wind error remains in the misfit, so it cannot reach zero.",
    )
    page.figure(misfit_figure(tracks, selection), "Measured less expected power on the held-out tracks.")


def _sea(page: Report, fitted: FittedCalibration) -> None:
    page.heading("The sea")
    if not fitted.sea:
        page.paragraph("These DDMs show no clear swell or inertia.")
        return
    page.table(
        ("Size", "Found", "Standard error"),
        [(_SEA_SIZES[name], f"{size:.2f}", f"{error:.2f}") for name, (size, error) in fitted.sea.items()],
        "Each cycle of an analysis starts from these. "
        + (
            "The scatterometer winds tell a sluggish sea from a good background."
            if fitted.collocated
            else "Without scatterometer winds, a sluggish sea cannot be told from a good background, so the "
            "inertia rests on the usual size of a background's error."
        ),
    )


def _law(page: Report, fitted: FittedCalibration, tracks: Tracks, values: Values, draws: Values) -> None:
    page.heading("Slope law")
    if "law" in fitted.kept:
        page.figure(
            law_figure(tracks, values, draws),
            f"The band is {_UNCERTAINTY}, and grey shows where the data lie. The law equals Katzberg's at "
            "7 m/s, because a common factor cannot be told from an offset in power.",
        )
        variance = fitted.calibration.slope_law.variance(_TABLE_SPEEDS)[0]
        ratio = variance / KATZBERG.variance(_TABLE_SPEEDS)[0]
        rows = [
            ("Slope variance", *map("{:.4f}".format, variance)),
            ("Ratio to Katzberg", *map("{:.2f}".format, ratio)),
        ]
        page.table(("Wind speed (m/s)", *map(str, _TABLE_SPEEDS)), rows)
    else:
        page.paragraph("No other curve predicts the held-out tracks clearly better, so Katzberg's stays.")
    if factors := [part for part in ("waves", "incidence") if part in fitted.kept]:
        page.figure(factor_figure(tracks, values, draws, factors), f"The band is {_UNCERTAINTY}.")
    if tracks.has_waves and all(each.part != "waves" for each in fitted.verdicts):
        page.paragraph("The wave heights act through the sea's swell, so no factor was tried for them.")
    if not tracks.has_waves:
        page.paragraph(
            "The background has no significant wave height (swh) at these DDMs, so no wave term was tried."
        )


def _offsets(page: Report, fitted: FittedCalibration, tracks: Tracks, values: Values, draws: Values) -> None:
    page.heading("Offsets in power")
    if fitted.kept:
        page.paragraph(
            f"The modelled power of the whole constellation changes by {values['level'].item():+.2f} dB."
        )
    if "offsets" in fitted.kept:
        page.figure(
            offset_figure(tracks, values, draws), f"Offsets on top of that. The bars are {_UNCERTAINTY}."
        )
    else:
        page.paragraph("The held-out tracks show no lasting offsets by spacecraft, antenna or transmitter.")


def _errors(page: Report, values: Values) -> None:
    page.heading("Errors that the fit allowed for")

    def size(name: str) -> float:
        return float(np.linalg.norm(np.exp(values[name])))

    rows = [
        ("True wind that the background lacks, each component", f"{size('wind_error'):.2f} m/s"),
        ("Sea state and drift", f"{size('power_error') / NEPERS_PER_DECIBEL:.2f} dB"),
        ("Constant along a track", f"{size('track_error') / NEPERS_PER_DECIBEL:.2f} dB"),
    ]
    page.table(("Error", "Standard deviation"), rows)
    page.table(
        ("Scale (km)", *(f"{low:.0f} to {high:.0f}" for low, high in pairwise(SMOOTHING_KM))),
        [("Share of a usual error", *map("{:.2f}".format, values["band_errors"]))],
        "Variations of the background that the DDMs do not follow, and that would flatten the law. "
        "Near 1, the background holds a usual error at that scale; below 0, it understates the scale.",
    )
