"""`ddmvar demo`."""

from pathlib import Path

import typer

from .. import options
from ..display import print_json, print_table, progress_bar

app = typer.Typer()

_NAMES = {
    "background": "Background",
    "physics": "--operator physics",
    "emulator": "The emulator (default)",
    "autograd": "--derivatives autograd",
}


@app.command(epilog="Example: ddmvar demo -o demo")
def demo(output: options.OutputFolder = Path("demo"), as_json: options.Json = False) -> None:
    """Simulate a cyclone, analyse it with both operators, and draw it before and after."""
    from ...api import demo as demonstration

    with progress_bar("Demo") as progress:
        result = demonstration.demo(output, progress=progress)
    if as_json:
        print_json(result)
        return
    strong = result["speed_error_in_strong_wind"]
    rows = [
        (
            _NAMES[name],
            *(f"{part[key]:.2f}" for part in (each, strong[name]) for key in ("rms", "vector_rms")),
        )
        for name, each in result["speed_error"].items()
    ]
    typer.echo(
        f"RMS error against the simulated truth, at {result['assimilated']:,} specular points, in m/s:"
    )
    above = f"above {result['strong_wind']:g}"
    print_table("", ("", "Speed", "Vector", f"Speed {above}", f"Vector {above}"), rows)
    typer.echo(f"The two operators' analyses differ by {result['operator_difference']['rms']:.4f} m/s RMS.")
    typer.echo("Look at " + ", ".join(result["files"]))
