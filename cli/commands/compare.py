"""`ddmvar compare`."""

from typing import Annotated, Any

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import OUTPUT, RUNNING, option

app = typer.Typer()


@app.command(epilog="Example: ddmvar compare l1/ --background era5.nc -o comparison")
def compare(
    output: options.OutputFolder,
    level1: options.Level1 = None,
    background: options.Background = None,
    preset: options.Preset = None,
    config: options.Config = None,
    cycle: options.Cycle = None,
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
    count: Annotated[int, option(RUNNING, "N", "Cases to compare DDM by DDM.")] = 4000,
    seed: options.Seed = 0,
    overwrite: Annotated[
        bool, option(OUTPUT, None, "Replace other analyses in the folder.", "--overwrite")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Compare the emulator with the physics, on random cases or on your files with both analyses."""
    from ...api import compare as comparison

    with progress_bar("Comparing") as progress:
        metrics = comparison.compare(
            level1 or None,
            background or None,
            output,
            count=count,
            seed=seed,
            settings=config,
            overwrite=overwrite,
            progress=progress,
            calibration=calibration,
            slope_law=slope_law,
            bandwidth=bandwidth,
            cycle_minutes=options.cycle_minutes(cycle),
            start=start,
            end=end,
            region=region,
            preset=preset,
            derivatives=derivatives,
            device=device,
            model=model,
            antenna=antenna,
            u_var=u_var,
            v_var=v_var,
        )
    if as_json:
        print_json(metrics)
    else:
        _print_summary(metrics, comparison.MEASURES)
        typer.echo(f"Wrote {output / comparison.REPORT} and {output / comparison.METRICS}")
    if metrics["problems"]:
        raise typer.Exit(1)


def _print_summary(metrics: dict[str, Any], measures: dict[str, str]) -> None:
    cases, analyses = metrics["cases"], metrics["analyses"]
    if served := cases["served"]:
        rows = [
            (label, *(f"{value:.2%}" for value in served[name].values())) for name, label in measures.items()
        ]
        print_table(
            f"Relative errors on {cases['count']:,} cases", ("", "Median", "99th percentile", "Worst"), rows
        )
    typer.echo(f"{cases['fallback_share']:.1%} of the cases would go to the physics, and are left out.")
    if analyses and analyses["assimilated"]:
        largest = max(analyses[place]["largest"] for place in ("specular_points", "grid"))
        typer.echo(
            f"The analyses differ by {analyses['specular_points']['rms']:.4f} m/s RMS at the specular "
            f"points, and by {largest:.3f} m/s at most."
        )
    for warning in metrics["warnings"]:
        typer.echo(f"warning: {warning}", err=True)
