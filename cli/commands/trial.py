"""`ddmvar trial`."""

from typing import Annotated

import typer

from .. import options
from ..display import print_json, progress_bar
from ..options import COVERAGE, INPUT, OUTPUT, RUNNING, option
from .fetch import Version, print_plan

app = typer.Typer()


@app.command(epilog="Example: ddmvar trial --date 2024-09-01 -o trial")
def trial(
    output: options.OutputFolder,
    date: Annotated[
        str | None, option(COVERAGE, "DAY", "Like 2024-09-01; or give --start and --end.")
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    background: Annotated[
        str | None,
        option(INPUT, "era5|gfs", "The one in place if left out, or else ERA5.", "--background", "-b"),
    ] = None,
    level1_version: Version = None,
    config: options.Config = None,
    operator: options.Operator = None,
    no_grids: Annotated[
        bool, option(OUTPUT, None, "Keep the analysis along the tracks only.", "--no-grids")
    ] = False,
    workers: Annotated[int, option(RUNNING, "N", "Local processes for the analysis.", min=1)] = 1,
    overwrite: Annotated[
        bool, option(OUTPUT, None, "Analyse afresh; the downloads are kept.", "--overwrite")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Fetch a day, analyse its DDMs, and report whether the winds got better.

    Scatterometers and buoys are the judges. The login is as for `ddmvar fetch`, and files that are in place
    need no network.
    """
    from ...api import trial as trying

    with progress_bar("Trial") as progress:
        result = trying.trial(
            date,
            output,
            start=start,
            end=end,
            region=region,
            background=background,
            level1_version=level1_version,
            settings=config,
            workers=workers,
            overwrite=overwrite,
            announce=(lambda plan: None) if as_json else print_plan,
            progress=progress,
            operator=operator,
            grids=False if no_grids else None,
        )
    if as_json:
        print_json(result.as_dict())
    else:
        typer.secho(f"Verdict: {result.verdict.word}" + " (SIMULATED data)" * result.simulated, bold=True)
        typer.echo(f"{result.verdict.sentence()}\nRead {result.report}")
    if result.problems:
        raise typer.Exit(1)
