"""`ddmvar demo`."""

from pathlib import Path

import typer

from .. import options
from ..display import print_json, print_table, progress_bar

app = typer.Typer()

_NAMES = {"background": "Background", "physics": "Analysis, physics", "emulator": "Analysis, emulator"}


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
        (_NAMES[name], f"{each['rms']:.2f}", f"{each['bias']:+.2f}", f"{strong[name]['rms']:.2f}")
        for name, each in result["speed_error"].items()
    ]
    typer.echo(
        f"Wind speed against the simulated truth, at {result['assimilated']:,} specular points, in m/s:"
    )
    print_table("", ("", "RMS error", "Bias", f"RMS error above {result['strong_wind']:g} m/s"), rows)
    typer.echo(f"The two operators' analyses differ by {result['operator_difference']['rms']:.4f} m/s RMS.")
    typer.echo("Look at " + ", ".join(result["files"]))
