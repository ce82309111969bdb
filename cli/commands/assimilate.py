"""`ddmvar assimilate`."""

from typing import Annotated, Any

import typer

from ...core.innovation_table import innovation_rows
from .. import options
from ..display import print_flags, print_json, print_table, print_yields, progress_bar
from ..options import INPUT, OUTPUT, option

app = typer.Typer()

_LISTED_STORMS = 5


@app.command(epilog="Example: ddmvar assimilate l1/ --background era5.nc -o out --workers 4")
def assimilate(
    output: options.OutputFolder,
    level1: options.Level1 = None,
    background: options.Background = None,
    scatterometer: Annotated[
        list[str] | None, option(INPUT, "FILE...", "Scatterometer winds to assimilate.")
    ] = None,
    level2: Annotated[
        list[str] | None, option(INPUT, "FILE...", "CYGNSS Level 2 wind speeds to assimilate.")
    ] = None,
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
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    no_grids: options.NoGrids = False,
    no_stated_errors: options.NoStatedErrors = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    overwrite: Annotated[
        bool, option(OUTPUT, None, "Delete the folder's cycles and start afresh.", "--overwrite")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Analyse the 10 m wind, cycle by cycle.

    The same command again does only what is new, changed or had problems.
    """
    cycle_minutes = options.cycle_minutes(cycle)
    from ...api import assimilate as analysis

    with progress_bar("Cycles") as progress:
        run = analysis.assimilate(
            level1,
            background or [],
            output,
            settings=config,
            scatterometer=scatterometer,
            level2=level2,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
            operator=operator,
            derivatives=derivatives,
            device=device,
            model=model,
            antenna=antenna,
            calibration=calibration,
            slope_law=slope_law,
            bandwidth=bandwidth,
            preset=preset,
            cycle_minutes=cycle_minutes,
            start=start,
            end=end,
            region=region,
            u_var=u_var,
            v_var=v_var,
            grids=False if no_grids else None,
            stated_errors=False if no_stated_errors else None,
        )
    (print_json if as_json else print_summary)(run.summary)
    if run.summary["problems"]:
        raise typer.Exit(1)


def print_summary(summary: dict[str, Any]) -> None:
    if summary["ddms"]:
        print_yields(summary["yields"])
        print_flags(summary.get("flags", {}))
    if found := summary.get("innovations"):
        print_table("Innovations (O-B)", ("", "Found", "Usual"), innovation_rows(found))
    if storms := [storm for storm in summary.get("storms", ()) if storm["observations"]]:
        _print_storms(storms)
    rows = [
        ("Cycles already done", summary["resumed_cycles"]),
        *((f"Cycles redone: {why}", len(times)) for why, times in summary.get("redone", {}).items()),
        ("Cycles failed", len(summary["failed_cycles"])),
        ("DDMs assimilated", f"{summary['assimilated']:,}"),
        *((f"  by the {name}", f"{count:,}") for name, count in summary["served"].items() if count),
        *((f"Observations: {name}", f"{count:,}") for name, count in summary["other_observations"].items()),
        *(
            (f"Rejected: {name}", f"{count:,}")
            for name, count in summary.get("rejected_observations", {}).items()
            if count
        ),
    ]
    if summary.get("derivatives") == "autograd":
        rows.append(("Derivatives", "autograd"))
    if audit := summary["audit"]:
        rows.append((f"Emulator error in {audit['checked']:,} checks, RMS", f"{audit['rms_error']:.2%}"))
    rows += [
        ("Seconds", f"{summary['seconds']:.1f}"),
        ("DDMs a second", f"{summary['ddms_per_second']:,.0f}"),
    ]
    print_table("Run", ("Cycles", str(summary["cycles"])), rows)


def _print_storms(storms: list[dict[str, Any]]) -> None:
    def change(storm: dict[str, Any], name: str, unit: str = "") -> str:
        before, after = storm["background"], storm["analysis"]
        return (
            f"{before[name + unit]:.0f} to {after[name + unit]:.0f} \u00b1 {after[f'{name}_error{unit}']:.0f}"
        )

    shown = sorted(storms, key=lambda storm: -storm["observations"])[:_LISTED_STORMS]
    rows = [
        (
            storm["time"],
            "{latitude:.1f},{longitude:.1f}".format(**storm["analysis"]),
            f"{storm['moved_km']:.0f} \u00b1 {storm['analysis']['centre_error_km']:.0f}",
            change(storm, "peak_wind"),
            change(storm, "radius_of_gales", "_km"),
        )
        for storm in sorted(shown, key=lambda storm: storm["time"])
    ]
    headings = ("Time", "Centre", "Moved, km", "Peak, m/s", "Gales, km")
    print_table("Best observed cyclones (all are in storms.csv)", headings, rows)
