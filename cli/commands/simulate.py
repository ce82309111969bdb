"""`ddmvar simulate`."""

from dataclasses import asdict
from typing import Annotated

import typer

from ...core.exceptions import InputError
from .. import options
from ..display import print_json, print_table, progress_bar

app = typer.Typer()


@app.command(epilog="Example: ddmvar simulate -o scene --start 2021-01-21T01:00 --end 2021-01-21T03:00")
def simulate(
    output: options.OutputFolder,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="F...", help="True winds: files, folders or quoted globs. Generated if left out."
        ),
    ] = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    spacecraft: Annotated[
        str | None, typer.Option(metavar="N,N...", help="Numbers from 1 to 8; all if left out.")
    ] = None,
    channels: Annotated[int, typer.Option(help="Reflections tracked at once, 1 to 4.")] = 4,
    rate: Annotated[int, typer.Option(help="Samples a second, 1 or 2.")] = 1,
    track_fraction: Annotated[float, typer.Option(help="Share of the tracks to keep.")] = 1.0,
    noise: Annotated[float, typer.Option(help="Factor on speckle and thermal noise; 0 for none.")] = 1.0,
    track_bias: Annotated[float, typer.Option(help="Spread of the tracks' power errors, dB.")] = 0.6,
    background_error: Annotated[float, typer.Option(help="Spread in each wind component, m/s.")] = 1.1,
    antenna_pattern: Annotated[
        bool, typer.Option("--antenna-pattern", help="Let the receiver's gain vary across each DDM.")
    ] = False,
    seed: options.Seed = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a scene in the folder.")] = False,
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
            seed=seed,
            overwrite=overwrite,
            progress=progress,
        )
    period = {name: str(getattr(scene, name).astype("datetime64[s]")) for name in ("start", "end")}
    if as_json:
        print_json(asdict(scene) | period | {"simulated": True})
        return
    rows = [
        ("Period (UTC)", " to ".join(period.values())),
        ("Level 1 files", len(scene.level1)),
        ("Scatterometer files", len(scene.scatterometer)),
        ("DDMs", f"{scene.records:,}"),
        ("Unflagged and above 3 dB", f"{scene.usable:,}"),
    ]
    print_table("Simulated scene", ("Folder", str(scene.folder)), rows)


def _numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"{text!r} is not a list of spacecraft; write it like 1,4,7") from None
