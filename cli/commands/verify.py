"""`ddmvar verify`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import INPUT, METHOD, OUTPUT, option

app = typer.Typer()


@app.command(epilog="Example: ddmvar verify out --scatterometer 'ascat_*.nc' -o scores")
def verify(
    run: Annotated[
        Path | None,
        typer.Argument(metavar="RUN", help="Output folder of `ddmvar assimilate`."),
    ] = None,
    scatterometer: options.Scatterometer = None,
    truth: options.Truth = None,
    buoys: Annotated[
        list[str] | None, option(INPUT, "FILE...", "NDBC's text files of moored buoys to score against.")
    ] = None,
    stations: Annotated[
        Path | None, option(INPUT, "FILE", "NDBC's stationmetadata.xml, if it is not with the buoys' files.")
    ] = None,
    level2: Annotated[
        list[str] | None,
        option(INPUT, "FILE...", "CYGNSS Level 2, CDR or NOAA winds to score beside the analysis."),
    ] = None,
    background: options.Background = None,
    reference_error: Annotated[
        float | None,
        option(
            METHOD,
            "M/S",
            "Error of the reference's speed; by default 0.5 for a scatterometer, 0.8 for a buoy, else 0.",
        ),
    ] = None,
    output: Annotated[
        Path | None, option(OUTPUT, "FOLDER", "Folder for the JSON, CSV and HTML files.", "--output", "-o")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score a run's background and analysis against scatterometers, buoys or a gridded truth.

    Without a run, --background is scored, or else the scatterometer files' own model wind.
    """
    from ...api import verify as verification

    with progress_bar("Scoring") as progress:
        result = verification.verify(
            run,
            output,
            scatterometer=scatterometer or None,
            truth=truth or None,
            buoys=buoys or None,
            stations=stations,
            level2=level2 or None,
            background=background or None,
            reference_error=reference_error,
            progress=progress,
        )
    if as_json:
        print_json(result.as_dict())
        return
    typer.echo(f"{result.title}\n")
    for table in result.tables():
        print_table(*table)
    typer.echo("\n".join([result.guide, *result.notes]))
    if output:
        typer.echo(f"Wrote verification.html, .json and .csv in {output}")
