"""The report of a trial. It leads with the verdict, and then gives the evidence."""

from typing import Any

from matplotlib.figure import Figure

from ...core.innovation_table import innovation_rows
from ...core.times import stamp
from ...formats.winds.footprint import in_words
from ..plots.scores import scatter_figure
from ..report import Report
from ..verification.error_scores import HEALTHY_RATIO
from ..verification.track_scores import SPECULAR
from ..verification.writing import add_table
from .findings import Trial
from .verdicts import BETTER, TOO_FEW, WORSE, leading

HEADLINES = {
    BETTER: "Better: the DDMs improved the winds",
    WORSE: "Worse: the DDMs made the winds worse",
    TOO_FEW: "Too few matches to tell",
}
_HELPS = {
    BETTER: "It helps.",
    WORSE: "It does harm.",
    TOO_FEW: "There are too few matches to tell if it helps.",
}
_TONES: dict[str, Any] = {BETTER: "good", WORSE: "bad", TOO_FEW: "neutral"}
_BACKGROUNDS = {"era5": "ERA5", "gfs": "GFS forecasts", "own": "the files in place"}


def trial_report(trial: Trial, one_map: Figure | str) -> Report:
    """one_map: a measured DDM beside its model, or why there is none."""
    start, end, region = trial.coverage
    report = Report("Trial of DDM assimilation" + " (simulated data)" * trial.simulated)
    _verdict(report, trial)
    versions = " and ".join(sorted({f"v{facts['version']}" for facts in trial.level1 if facts["version"]}))
    report.paragraph(
        f"{stamp(start)} to {stamp(end)} UTC, {in_words(region) if region else 'wherever CYGNSS sees'}. "
        f"{trial.run.summary['assimilated']:,} of {trial.run.summary['ddms']:,} DDMs were assimilated from "
        f"{len(trial.level1)} Level 1 files ({versions or 'of no stated version'}), and nothing else was. "
        f"The background is {_BACKGROUNDS[trial.background]}."
    )
    for problem in trial.problems:
        report.notice(f"Problem: {problem}.")
    report.bullets(f"Note: {note.rstrip('.')}." for note in trial.notes)
    _innovations(report, trial.run.summary["innovations"])
    _stated_errors(report, trial)
    report.heading("A measured map beside its model")
    if isinstance(one_map, str):
        report.paragraph(f"None can be shown: {one_map}.")
    else:
        report.figure(
            one_map, "The two should be one horseshoe, and their difference should look like noise."
        )
    _calibration(report, trial)
    report.heading("What to try next")
    report.bullets(trial.next_steps())
    _details(report, trial)
    return report


def calibration_in_words(trial: Trial) -> str:
    check = trial.calibration
    if check.why_not:
        return f"No calibration was fitted: {check.why_not}."
    fitted = f"A calibration was fitted to the DDMs before {check.split}"
    if not check.parts:
        return f"{fitted}. It found nothing to correct, so it neither helps nor harms."
    verdict = leading(check.verdicts)
    evidence = verdict.sentence("the analysis without it", "that with it")
    return f"{fitted}, and judged on the rest. {_HELPS[verdict.word]} {evidence}"


def _verdict(report: Report, trial: Trial) -> None:
    first = trial.verdict
    report.verdict(HEADLINES[first.word], first.sentence(), _TONES[first.word])
    if trial.simulated:
        report.notice("These files are simulated. The figures do not measure skill on real observations.")
    for other in (each for each in trial.verdicts if each.reference != first.reference):
        disagree = {first.word, other.word} == {BETTER, WORSE}
        say = report.notice if disagree else report.paragraph
        say(f"{'But the' if disagree else 'The'} {other.reference} say: {other.word}. {other.sentence()}")


def _innovations(report: Report, found: dict[str, Any]) -> None:
    report.heading("Innovations (O-B)")
    if not found:
        report.paragraph("There are none, since no superobservation was assimilated.")
        return
    report.paragraph(
        "How the measured maps depart from those that the background gives, before the analysis."
    )
    report.table(("", "Found", "Usual"), innovation_rows(found), "The usual values are of simulated scenes.")


def _stated_errors(report: Report, trial: Trial) -> None:
    report.heading("Real against stated errors")
    rows = [
        (
            f"{source.capitalize()}, by {name}",
            f"{score.count:,}",
            f"{score.stated:.2f}",
            f"{score.actual:.2f}",
            f"{score.ratio:.2f}",
            "{:.2f} to {:.2f}".format(*score.ratio_interval).replace("nan to nan", ""),
        )
        for name, result in trial.verifications.items()
        for source, score in result.stated_errors.get(SPECULAR, {}).items()
    ]
    if not rows:
        report.paragraph("No stated error was matched with an independent wind.")
        return
    allowed = " and ".join(
        f"{each.reference_error:g} m/s for {name}" for name, each in trial.verifications.items()
    )
    caption = (
        "At the specular points. A ratio of {} to {} is healthy, and above it the run claims too much. "
        "The reference's own error is taken out, down to zero: {}."
    ).format(*HEALTHY_RATIO, allowed)
    report.table(
        ("Wind speed", "Matches", "Stated, m/s", "Real, m/s", "Real / stated", "Interval"), rows, caption
    )


def _calibration(report: Report, trial: Trial) -> None:
    report.heading("Does a calibration help?")
    report.paragraph(calibration_in_words(trial))
    if (check := trial.calibration).parts and check.misfit_db:
        report.paragraph(
            f"It corrects: {', '.join(check.parts)}. On tracks that the fit held out, the misfit of the "
            "power goes from {:.2f} to {:.2f} dB.".format(*check.misfit_db)
        )


def _details(report: Report, trial: Trial) -> None:
    for name, result in trial.verifications.items():
        report.heading(f"Scores against {name}")
        for table in (table for table in result.tables() if table.title.startswith("Wind speed")):
            add_table(report, table, caption=table.title)
        if result.has_pairs and name == trial.verdict.reference:
            report.figure(scatter_figure(result), result.guide)
    report.heading("Quality control")
    yields = [
        (row["test"].replace("_", " "), f"{row['tested']:,}", f"{row['passed']:,}")
        for row in trial.run.summary["yields"]
    ]
    report.table(("Reason to reject", "Tested", "Passed"), yields)
    files = [
        (
            facts["spacecraft"],
            facts["start"][:16],
            facts["end"][:16],
            facts["rate_hz"],
            f"{facts['records']:,}",
            f"{facts['good']:,}",
        )
        for facts in trial.level1
    ]
    report.table(("Spacecraft", "From", "To", "Hz", "DDMs", "Of good quality"), files, "The Level 1 files.")
