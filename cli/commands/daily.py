"""`ddmvar daily`."""

from typing import Annotated

import typer

from .. import options
from ..display import print_json, progress_bar
from ..options import INPUT, option
from . import fetch
from .assimilate import print_summary

app = typer.Typer()


@app.command(epilog="Example: ddmvar daily --start 2024-09-01 --end 2024-10-01 --cycle 6h -o september")
def daily(
    start: fetch.Start,
    end: fetch.End,
    output: options.OutputFolder,
    region: options.Region = None,
    background: fetch.Background = "era5",
    level1_version: fetch.Version = None,
    whole: fetch.Whole = False,
    scatterometer: Annotated[
        bool, option(INPUT, None, "Fetch and assimilate ASCAT's winds too.", "--scatterometer")
    ] = False,
    keep_inputs: Annotated[
        bool, option(INPUT, None, "Do not delete the downloads.", "--keep-inputs")
    ] = False,
    preset: options.Preset = None,
    config: options.Config = None,
    cycle: options.Cycle = None,
    operator: options.Operator = None,
    derivatives: options.Derivatives = None,
    device: options.Device = None,
    model: options.Model = None,
    antenna: options.Antenna = None,
    calibration: options.Calibration = None,
    slope_law: options.SlopeLaw = None,
    bandwidth: options.Bandwidth = None,
    no_grids: options.NoGrids = False,
    no_stated_errors: options.NoStatedErrors = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Fetch, analyse and delete day by day, for a period too long for the disk.

    It can be killed at any point. The same command again goes on, and mends the days that had problems. The
    login is as for `ddmvar fetch`.
    """
    cycle_minutes = options.cycle_minutes(cycle)
    from ...api import daily as looping

    with progress_bar("Days") as progress:
        run = looping.daily(
            start,
            end,
            output,
            region=region,
            background=background,
            level1_version=level1_version,
            whole=whole,
            scatterometer=scatterometer,
            keep_inputs=keep_inputs,
            settings=config,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            preset=preset,
            cycle_minutes=cycle_minutes,
            operator=operator,
            derivatives=derivatives,
            device=device,
            model=model,
            antenna=antenna,
            calibration=calibration,
            slope_law=slope_law,
            bandwidth=bandwidth,
            grids=False if no_grids else None,
            stated_errors=False if no_stated_errors else None,
        )
    if as_json:
        print_json(run.summary)
    else:
        if run.worked_on:
            print_summary(run.summary)
        counts = ", ".join(f"{len(dates)} {state}" for state, dates in run.summary["days"].items() if dates)
        typer.echo("Nothing is left to do. " * (not run.worked_on) + f"Days in {output}: {counts}.")
    if run.summary["problems"]:
        raise typer.Exit(1)
