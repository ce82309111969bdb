"""`ddmvar background`."""

from typing import Annotated

import typer

from .. import options
from ..options import COVERAGE, option

app = typer.Typer()


@app.command(epilog="Example: ddmvar background era5.nc --time 2021-01-21T01:10 -o background.nc")
def background(
    inputs: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Model winds: files, folders or quoted globs.")
    ],
    time: Annotated[str, option(COVERAGE, "TIME", "Like 2021-01-21T01:10; UTC unless it has a zone.")],
    output: options.OutputFile,
    region: options.Region = None,
    grid_step: options.GridStep = 0.125,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
) -> None:
    """Write the background as the analysis sees it: at one time, on the analysis grid."""
    from ...api import background as backgrounds

    winds = backgrounds.background(
        inputs, time, region=region, grid_step=grid_step, u_var=u_var, v_var=v_var, output=output
    )
    typer.echo(f"Wrote {output}")
    if (missing := float(winds["u10"].isnull().mean())) > 0:
        typer.echo(f"note: {missing:.1%} of its nodes are masked or outside the model's grid", err=True)
