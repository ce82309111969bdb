"""`ddmvar forward`."""

from typing import Annotated

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import OUTPUT, option

app = typer.Typer()

_LISTED_TRACKS = 40


@app.command(epilog="Example: ddmvar forward cyg01.nc --background era5.nc -o model.nc --jacobian")
def forward(
    level1: options.OneLevel1,
    output: options.OutputFile,
    background: options.Background = None,
    jacobian: Annotated[bool, option(OUTPUT, None, "Also write the derivatives.", "--jacobian")] = False,
    preset: options.Preset = None,
    config: options.Config = None,
    operator: options.Operator = None,
    derivatives: options.Derivatives = None,
    device: options.Device = None,
    model: options.Model = None,
    antenna: options.Antenna = None,
    calibration: options.Calibration = None,
    slope_law: options.SlopeLaw = None,
    bandwidth: options.Bandwidth = None,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Model a file's DDMs from background winds, and compare the measured ones with them."""
    from ...api import forward as modelling

    with progress_bar("Cycles") as progress:
        result = modelling.forward(
            level1,
            background or [],
            output,
            jacobian=jacobian,
            settings=config,
            progress=progress,
            preset=preset,
            operator=operator,
            derivatives=derivatives,
            device=device,
            model=model,
            antenna=antenna,
            calibration=calibration,
            slope_law=slope_law,
            bandwidth=bandwidth,
            start=start,
            end=end,
            region=region,
            u_var=u_var,
            v_var=v_var,
        )
    with result:
        names = ("id", "count", "power_difference", "correlation", "excess_power")
        columns = [result[f"track_{name}"].values.tolist() for name in names]
        modelled = int((result.operator > 0).sum())
    tracks = [row for row in zip(*columns, strict=True) if row[1]]
    if as_json:
        print_json({"modelled": modelled, "tracks": [dict(zip(names, row, strict=True)) for row in tracks]})
        return
    typer.echo(f"Modelled {modelled:,} DDMs into {output}")
    rows = [(track, count, f"{a:.1%}", f"{b:.3f}", f"{c:+.2f}") for track, count, a, b, c in tracks]
    if rows:
        title = "Tracks" if len(rows) <= _LISTED_TRACKS else f"First {_LISTED_TRACKS} of {len(rows)} tracks"
        header = ("Track", "Good DDMs", "Power difference", "Correlation", "Excess power, dB")
        print_table(title, header, rows[:_LISTED_TRACKS])
