"""`ddmvar fit structure`, which the `fit` group registers."""

import math
from typing import Annotated

import typer

from . import options
from .display import print_json, print_table, progress_bar

EXAMPLE = 'Example: ddmvar fit structure "ascat/*.nc" -o structure.nc'


def structure(
    files: Annotated[
        list[str], typer.Argument(metavar="F...", help="Scatterometer files, folders or quoted globs.")
    ],
    output: options.OutputFile,
    background: options.Background = None,
    cutoff: Annotated[
        str, typer.Option(metavar="cosine|brick-wall", help="Shape of the cut-off.")
    ] = "cosine",
    cutoff_start: Annotated[
        float | None, typer.Option(metavar="KM", help="Where it starts; solved for if left out.")
    ] = None,
    cutoff_end: Annotated[
        float | None, typer.Option(metavar="KM", help="Where it ends; solved for if left out.")
    ] = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Measure the structure functions of a background's errors; by default of the files' own model wind."""
    from ..structure_fitting import fit_structure

    with progress_bar("Reading swaths") as progress:
        fitted = fit_structure(
            files,
            background or None,
            output=output,
            cutoff=cutoff,
            cutoff_start_km=cutoff_start,
            cutoff_end_km=cutoff_end,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    figures = fitted.attrs
    if figures["caveat"]:
        typer.echo(f"warning: {figures['caveat']}", err=True)
    if as_json:
        print_json(figures)
        return

    def shown(name: str, digits: int) -> str:
        return f"{figures[name]:.{digits}f}" if math.isfinite(figures[name]) else "-"

    rows = [
        ("Stream function length (km)", shown("stream_length_km", 0), shown("stream_length_error_km", 0)),
        (
            "Velocity potential length (km)",
            shown("potential_length_km", 0),
            shown("potential_length_error_km", 0),
        ),
        ("Divergent share", shown("divergent_share", 3), shown("divergent_share_error", 3)),
        ("Departures per component (m/s)", shown("standard_deviation", 2), ""),
        ("Cut-off (km)", f"{shown('cutoff_start_km', 0)} to {shown('cutoff_end_km', 0)}", ""),
        ("Cells", f"{figures['cells']:,}", ""),
        ("Swaths", figures["swaths"], ""),
    ]
    print_table("Structure functions", ("", "Value", "Standard error"), rows)
