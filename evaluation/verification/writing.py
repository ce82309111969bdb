"""A verification as JSON, CSV and an HTML report."""

import csv
from pathlib import Path

from ...formats.files.atomic import atomic_output
from ...formats.products.run_folder import write_record
from ..plots.scores import scatter_figure, spectra_figure
from ..report import Report
from .field_scores import SAMPLE_KM
from .results import TextTable, Verification

_INDENT = "\N{EM SPACE}"  # A browser would drop plain spaces.


def write_verification(result: Verification, folder: Path) -> None:
    report = _report(result)  # Drawing comes first, so that a failure leaves earlier files as they were.
    write_record(folder / "verification.json", "verification", result.as_dict())
    _write_csv(result, folder / "verification.csv")
    report.write(folder / "verification.html")


def add_table(report: Report, table: TextTable, caption: str = "") -> None:
    rows = [(name.replace("  ", _INDENT), *cells) for name, *cells in table.rows]
    report.table(table.header, rows, caption)


def _write_csv(result: Verification, path: Path) -> None:
    """Its only text is our own names, so a spreadsheet finds no formula in it."""
    records = result.records()
    with atomic_output(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for record in records for name in record)))
        writer.writeheader()
        writer.writerows(records)


def _report(result: Verification) -> Report:
    report = Report("Verification of 10 m winds" + " (simulated data)" * result.simulated)
    report.paragraph(f"Scored: {result.subject}")
    report.paragraph(f"Reference: {result.reference}")
    if result.simulated:
        report.notice(
            "These scores come from simulated files. They do not measure skill on real observations."
        )
    for warning in result.warnings:
        report.notice(f"Warning: {warning}.")
    for text in (*result.notes, result.guide):
        report.paragraph(text)
    for position, table in enumerate(result.tables()):
        report.heading(table.title)
        add_table(report, table)
        if position == 0 and result.has_pairs:
            report.figure(scatter_figure(result), "Each pair is counted in a bin; the line is one to one.")
    if spectra := result.spectra.get("all"):
        caption = (
            f"Means of {spectra['reference'].samples:,} samples of {SAMPLE_KM:,.0f} km, at all latitudes."
        )
        report.figure(spectra_figure(spectra, simulated=result.simulated), caption)
    return report
