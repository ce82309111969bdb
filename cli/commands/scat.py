"""`ddmvar scat invert`, `select` and `erastar`."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import METHOD, OUTPUT, option

app = typer.Typer()
scat = typer.Typer(no_args_is_help=True)
app.add_typer(
    scat,
    name="scat",
    help="Scatterometer winds: inversion, ambiguity removal and the ERA* correction.",
    epilog="Example: ddmvar scat select orbit.bufr -o winds.nc",
)

_Output = Annotated[str, option(OUTPUT, "PATH", "A file ending in .nc, or else a folder.", "--output", "-o")]

_LABELS = {
    "cells_with_solutions": "Cells with solutions",
    "accepted_cells": "Passing quality control",
    "selected_cells": "With a selected wind",
    "mean_residual": "Mean residual",
    "compared_cells": "Compared with the product's wind",
    "solution_near_product": "  any solution within 0.5 m/s and 10 degrees",
    "selection_near_product": "  the selected one within them",
    "same_ambiguity_as_product": "  the same ambiguity selected",
}


@scat.command(epilog="Example: ddmvar scat invert orbit.bufr -o ambiguities.nc")
def invert(files: options.Swaths, output: _Output, as_json: options.Json = False) -> None:
    """Turn ASCAT or ERS backscatter triplets into ranked wind solutions, by CMOD5.N."""
    from ...api.invert_backscatter import invert_files

    with progress_bar("Inverting") as progress:
        reports = invert_files(files, output, progress=progress)
    _print_swaths(reports, as_json)


@scat.command(epilog="Example: ddmvar scat select orbit.bufr --background era5.nc -o winds.nc")
def select(
    files: options.Swaths,
    output: _Output,
    background: options.Background = None,
    method: Annotated[
        str, option(METHOD, "2dvar|filter", "Closest to an analysis, or the 5 x 5 vector filter.")
    ] = "2dvar",
    config: options.Config = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Choose one of each cell's ambiguous winds. The background is the file's model wind unless given."""
    from ...api.select_ambiguities import select_in_files

    with progress_bar("Selecting") as progress:
        reports = select_in_files(
            files,
            background or None,
            output,
            method=method,
            settings=config,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    _print_swaths(reports, as_json)


@scat.command(epilog='Example: ddmvar scat erastar "ascat/*.nc" --background era5/ --days 3 -o erastar/')
def erastar(
    files: options.Swaths,
    output: _Output,
    background: options.Background = None,
    days: Annotated[float, option(METHOD, "DAYS", "Width of the window, centred on each time.")] = 3.0,
    own_model: Annotated[
        bool,
        option(METHOD, None, "Take differences from the scatterometer files' model wind.", "--own-model"),
    ] = False,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    grid_step: options.GridStep = 0.125,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Correct model winds by the mean of scatterometer minus model. The output serves as --background."""
    from ...api.correct_background import correct_background

    with progress_bar("Correcting") as progress:
        result = correct_background(
            files,
            background or None,
            output=output,
            days=days,
            own_model=own_model,
            start=start,
            end=end,
            region=region,
            grid_step=grid_step,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    if result.caveat:
        typer.echo(f"warning: {result.caveat}", err=True)
    if as_json:
        print_json(asdict(result))
        return
    rows = [
        ("Files", len(result.files)),
        ("Times", result.times),
        ("Scatterometer cells", f"{result.cells:,}"),
        ("Left out for lack of a model wind", f"{result.unmatched_cells:,}"),
        ("Nodes corrected", f"{result.corrected_share:.1%}"),
        ("Vector RMS of the correction (m/s)", f"{result.vector_rms:.2f}"),
    ]
    print_table("ERA*", ("Output", output), rows)


def _print_swaths(reports: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json({"swaths": reports})
        return
    for report in reports:
        rows = [
            (label, _shown(name, report[name]))
            for name, label in _LABELS.items()
            if math.isfinite(report.get(name, math.nan))
        ]
        print_table("", (str(report["output"]), ""), rows)


def _shown(name: str, value: float) -> str:
    if name.endswith("product"):
        return f"{value:.1%}"
    return f"{value:,}" if isinstance(value, int) else f"{value:.2f}"
