"""`ddmvar simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...core.exceptions import InputError
from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import INPUT, OUTPUT, option

app = typer.Typer()

_SPACECRAFT, _WEATHER, _ERRORS = "Constellation", "Weather", "Errors in the DDMs"


@app.command(epilog="Example: ddmvar simulate -o scene --realistic --cyclones 3 --end 2021-01-21T03:00")
def simulate(
    output: options.OutputFolder,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    truth: Annotated[
        list[str] | None,
        option(INPUT, "FILE...", "True winds: files, folders or quoted globs. Generated if left out."),
    ] = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    spacecraft: Annotated[
        str | None, option(_SPACECRAFT, "N,N...", "Numbers from 1 to 8; all if left out.")
    ] = None,
    channels: Annotated[int, option(_SPACECRAFT, "N", "Reflections tracked at once, 1 to 4.")] = 4,
    rate: Annotated[int, option(_SPACECRAFT, "HZ", "Samples a second, 1 or 2.")] = 1,
    track_fraction: Annotated[float, option(_SPACECRAFT, "SHARE", "Share of the tracks to keep.")] = 1.0,
    antenna_pattern: Annotated[
        bool, option(_SPACECRAFT, None, "Let the receiver's gain vary across each DDM.", "--antenna-pattern")
    ] = False,
    cyclones: Annotated[
        int, option(_WEATHER, "N", "Cyclones to put under the tracks; the background gets them wrong.")
    ] = 0,
    background_error: Annotated[float, option(_WEATHER, "M/S", "Spread in each wind component.")] = 1.1,
    error_in: Annotated[
        str | None,
        option(
            _WEATHER,
            "truth|background",
            "Which gets that error: the truth, unless it is given.",
        ),
    ] = None,
    sea: Annotated[
        str | None,
        option(_WEATHER, "measured|SIZES", "A sea with swell and inertia; SIZES like swell=0.1,inertia=0.3."),
    ] = None,
    realistic: Annotated[
        bool, option(_ERRORS, None, "Add the errors, flags and noise that measured DDMs have.", "--realistic")
    ] = False,
    noise: Annotated[float, option(_ERRORS, "FACTOR", "On speckle and thermal noise; 0 for none.")] = 1.0,
    track_bias: Annotated[float, option(_ERRORS, "DB", "Spread of the tracks' power errors.")] = 0.6,
    offsets: Annotated[
        float, option(_ERRORS, "DB", "Spread of lasting power errors by spacecraft, antenna and transmitter.")
    ] = 0.0,
    slope_law: Annotated[
        Path | None,
        option(_ERRORS, "FILE", "The sea's own slope law as a CSV table, in place of Katzberg's."),
    ] = None,
    swell: Annotated[
        float, option(_ERRORS, "EXPONENT", "Slope variance goes as this power of the wave height; try 0.3.")
    ] = 0.0,
    seed: options.Seed = 0,
    overwrite: Annotated[bool, option(OUTPUT, None, "Replace a scene in the folder.", "--overwrite")] = False,
    as_json: options.Json = False,
) -> None:
    """Simulate Level 1, background, truth and scatterometer files; by default 40 minutes of them."""
    from ...api import simulate as simulation

    with progress_bar("Simulating") as progress:
        scene = simulation.simulate(
            output,
            start=start,
            end=end,
            region=region,
            truth=truth or None,
            u_var=u_var,
            v_var=v_var,
            spacecraft=None if spacecraft is None else _numbers(spacecraft),
            channels=channels,
            rate=rate,
            track_fraction=track_fraction,
            noise=noise,
            track_bias=track_bias,
            background_error=background_error,
            antenna_pattern=antenna_pattern,
            realistic=realistic,
            cyclones=cyclones,
            slope_law=slope_law,
            swell=swell,
            offsets=offsets,
            error_in=error_in,
            sea=sea,
            seed=seed,
            overwrite=overwrite,
            progress=progress,
        )
    period = {name: str(getattr(scene, name).astype("datetime64[s]")) for name in ("start", "end")}
    storms = [asdict(each) | {"time": str(each.time.astype("datetime64[s]"))} for each in scene.cyclones]
    if as_json:
        print_json(asdict(scene) | period | {"cyclones": storms, "simulated": True})
        return
    rows = [
        ("Period (UTC)", " to ".join(period.values())),
        ("Level 1 files", len(scene.level1)),
        ("Scatterometer files", len(scene.scatterometer)),
        ("DDMs", f"{scene.records:,}"),
        ("Unflagged and above 3 dB", f"{scene.usable:,}"),
    ]
    place = "{peak_speed:.0f} m/s at {latitude:.2f},{longitude:.2f} at {time}"
    rows += [(f"Cyclone {number}", place.format(**storm)) for number, storm in enumerate(storms, start=1)]
    if scene.calibration:
        rows.append(("Hidden law and offsets", scene.calibration.name))
    print_table("Simulated scene", ("Folder", str(scene.folder)), rows)


def _numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"{text!r} is not a list of spacecraft; write it like 1,4,7") from None
