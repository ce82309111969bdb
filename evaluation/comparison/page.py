"""The comparison as a report. Every number in it is also in the metrics."""

import numpy as np

from ...training.winds import KINDS
from ..report import Report
from .analyses import CycleSpeeds
from .figures import analyses_figure, case_figure, classes_figure
from .study import MEASURES, Metrics, Study
from .timing import TASKS

_SPREAD = ("Median", "99th percentile", "Worst")


def comparison_report(metrics: Metrics, study: Study, cycle: CycleSpeeds | None) -> Report:
    report = Report("Emulator against physics")
    _introduce(report, metrics)
    _errors(report, metrics["cases"])
    if metrics["analyses"]:
        _analyses(report, metrics["analyses"], cycle)
    if metrics["cases"]["without_fallback"]:
        report.heading("Errors by wind speed, incidence and wind gradient")
        report.figure(
            classes_figure(metrics["cases"]), "Speed and gradient are over each DDM's box of nodes."
        )
        _examples(report, study)
    if metrics["cases"]["worst"]:
        _worst(report, metrics["cases"]["worst"])
    if metrics["microseconds_per_ddm"]:
        _timings(report, metrics["microseconds_per_ddm"])
    return report


def _introduce(report: Report, metrics: Metrics) -> None:
    cases, model, source = metrics["cases"], metrics["model"], metrics["source"]
    if source is None:
        origin = (
            "made up: incidence 0-65 degrees, altitude 430-560 km, every PRN, half with an antenna pattern, "
            "and winds of 1-60 m/s, two in five with a front or a cyclone"
        )
    else:
        first, *others = source["level1"]
        files = first + (f" and {len(others)} more" if others else "")
        origin = f"drawn from {files}, with the winds of {source['background']}"
    report.paragraph(f"The {cases['count']:,} cases were {origin}.")
    report.paragraph(
        f"The model is {model['name']} (SHA-256 {model['sha256'][:12]}). It states a DDM error of "
        f"{model['stated_error']:.2%} at the 99th percentile. Its derivatives are: {model['derivatives']}."
    )
    if source and source["simulated"]:
        report.notice("The Level 1 files are simulated.")
    for warning in metrics["warnings"] + metrics["problems"]:
        report.notice(warning)


def _errors(report: Report, cases: Metrics) -> None:
    report.heading("Errors")
    report.paragraph(
        "Errors are root-mean-square differences from the physics, relative to it, on the bins above 10 % of "
        "the peak. The tangent is the change of the DDM along a perturbation drawn from the paper's "
        "background covariance, as in an analysis. Node by node is the Jacobian's Frobenius norm."
    )
    report.paragraph(
        f"In a run {cases['fallback_share']:.1%} of these cases would fall back to the physics, and so have "
        "no error. That happens where winds are too sharp or too strong for the model, or where the "
        f"geometry is outside its domain ({cases['outside_domain']:,} cases)."
    )
    groups = {
        "served": "Cases that the emulator serves.",
        "without_fallback": "If sharp winds did not fall back.",
    }
    for group, caption in groups.items():
        if cases[group]:
            rows = [(label, *_percentages(cases[group][name])) for name, label in MEASURES.items()]
            report.table(("", *_SPREAD), rows, caption)
    if len(cases["by_kind"]) > 1:
        report.table(
            ("Winds", "Cases", "Fall back", "DDM, median", "DDM, 99th", "Tangent, median", "Tangent, 99th"),
            [_kind_row(kind, group) for kind, group in cases["by_kind"].items()],
            "By kind of wind, over the cases that the emulator serves.",
        )


def _kind_row(kind: str, group: Metrics) -> list[str]:
    served = group["served"]
    errors = [*_percentages(served["ddm"])[:2], *_percentages(served["tangent"])[:2]] if served else ["-"] * 4
    return [kind.capitalize(), f"{group['count']:,}", f"{group['fallback_share']:.1%}", *errors]


def _analyses(report: Report, analyses: Metrics, cycle: CycleSpeeds | None) -> None:
    report.heading("The two analyses")
    if not analyses["assimilated"]:
        report.paragraph("No DDM was assimilated, so both analyses are the background.")
        return
    report.paragraph(
        f"The emulator's run assimilated {analyses['assimilated']:,} DDMs, of which "
        f"{analyses['fallback_share']:.2%} fell back to the physics. Quality control let "
        f"{analyses['assimilated_by_one_only']:,} through with one operator but not with the other."
    )
    places = {"specular_points": "Assimilated specular points", "grid": "Grid nodes"}
    report.table(
        ("Speed, emulator minus physics", "Count", "RMS (m/s)", "Largest (m/s)"),
        [
            (label, f"{each['count']:,}", f"{each['rms'] or 0:.4f}", f"{each['largest']:.4f}")
            for name, label in places.items()
            for each in [analyses[name]]
        ],
        f"On the grid the RMS is over nodes with an increment above {analyses['grid']['increment_above']} "
        "m/s, and the largest is over all.",
    )
    if cycle:
        time = np.datetime_as_string(cycle.time, "m")
        report.figure(
            analyses_figure(cycle), f"Around the largest difference, in the cycle centred at {time}."
        )


def _examples(report: Report, study: Study) -> None:
    report.heading("DDMs and Jacobians side by side")
    trusted, kind = study.errors.trusted, study.conditions["kind"]
    choices = (
        ("A typical case", trusted, 0.5),
        ("A typical cyclone", trusted & (kind == KINDS.index("cyclone")), 0.5),
        ("The worst case that the emulator serves", trusted, 1.0),
        ("The worst case that falls back, as the emulator would have had it", ~trusted, 1.0),
    )
    for title, chosen, rank in choices:
        if len(ranked := study.ranked(chosen)):
            case = ranked[round(rank * (len(ranked) - 1))]
            each = study.describe(case)
            caption = (
                f"{title}: incidence {each['incidence']:.0f} degrees, wind {each['speed']:.1f} m/s. "
                f"Errors: DDM {each['ddm']:.2%}, tangent {each['tangent']:.2%}, node by node "
                f"{each['jacobian']:.1%}."
            )
            report.figure(case_figure(study.operator, study.case(case)), caption)


def _worst(report: Report, worst: list[Metrics]) -> None:
    report.heading("Worst cases")
    conditions = ("latitude", "longitude", "incidence", "speed", "gradient")
    report.table(
        (
            "Winds",
            "Latitude",
            "Longitude",
            "Incidence",
            "Speed (m/s)",
            "Gradient (m/s per 100 km)",
            *MEASURES.values(),
        ),
        [
            (
                case["kind"].capitalize(),
                *(f"{case[c]:.1f}" for c in conditions),
                *(f"{case[m]:.2%}" for m in MEASURES),
            )
            for case in worst
        ],
        "The largest DDM errors among the cases that the emulator serves. Angles are in degrees.",
    )


def _timings(report: Report, timings: Metrics) -> None:
    report.heading("Timings")
    report.table(
        ("Microseconds a DDM", "Physics", "Emulator", "Ratio"),
        [
            (
                TASKS[task],
                f"{each['physics']:.1f}",
                f"{each['emulator']:.1f}",
                f"{each['physics'] / each['emulator']:.1f}",
            )
            for task, each in timings.items()
        ],
        "Processor time on one thread of this machine, in full batches of cases that the emulator serves.",
    )


def _percentages(spread: dict[str, float]) -> list[str]:
    return [f"{value:.2%}" for value in spread.values()]
