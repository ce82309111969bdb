"""`ddmvar fit calibration`."""

from dataclasses import asdict
from typing import Annotated

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import INPUT, RUNNING, option
from .fit import fit


@fit.command(epilog="Example: ddmvar fit calibration l1/ --background era5.nc -o calibration.nc")
def calibration(
    level1: options.Level1,
    output: options.OutputFile,
    background: options.Background = None,
    scatterometer: Annotated[
        list[str] | None, option(INPUT, "FILE...", "Scatterometer winds, used where they lie near a DDM.")
    ] = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    config: options.Config = None,
    model: options.Model = None,
    antenna: options.Antenna = None,
    bandwidth: options.Bandwidth = None,
    limit: Annotated[
        int, option(RUNNING, "N", "Superobservations to fit; longer input is sampled over its period.")
    ] = 80_000,
    as_json: options.Json = False,
) -> None:
    """Learn the sea, a slope law and power offsets from measured DDMs, and write a report."""
    from ...api.fit_calibration import fit_calibration

    with progress_bar("Calibrating") as progress:
        fitted = fit_calibration(
            level1 or [],
            background or [],
            output,
            scatterometer=scatterometer or None,
            settings=config,
            start=start,
            end=end,
            region=region,
            model=model,
            antenna=antenna,
            bandwidth=bandwidth,
            limit=limit,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    if as_json:
        verdicts = [asdict(each) | {"kept": each.kept} for each in fitted.verdicts]
        misfits = {"before": fitted.before._asdict(), "after": fitted.after._asdict()}
        told = {name: value for name, value in vars(fitted).items() if name != "calibration"}
        print_json(told | misfits | {"verdicts": verdicts, "sea": fitted.sea})
    else:
        rows = [
            ("Tracks", f"{fitted.tracks:,}"),
            ("Superobservations", f"{fitted.superobservations:,}"),
            ("With a scatterometer wind", f"{fitted.collocated:,}"),
            ("Held-out misfit (dB RMS)", f"{fitted.before.whole:.2f} before, {fitted.after.whole:.2f} after"),
            ("Kept", ", ".join(fitted.kept) or "nothing: held-out tracks show no gain"),
            ("Not kept", ", ".join(each.part for each in fitted.verdicts if not each.kept) or "nothing"),
            *((f"Sea: {name}", f"{size:.2f} +/- {error:.2f}") for name, (size, error) in fitted.sea.items()),
            ("Report", str(fitted.report)),
        ]
        print_table("Calibration" + " (simulated data)" * fitted.simulated, ("File", str(fitted.path)), rows)
    if fitted.problems:
        raise typer.Exit(1)
