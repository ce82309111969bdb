"""`ddmvar demo`."""

from pathlib import Path

import typer

from .. import options
from ..display import print_json, print_table, progress_bar

app = typer.Typer()

_NAMES = {"background": "Background", "physics": "Analysis, physics", "emulator": "Analysis, emulator"}


@app.command(epilog="Example: ddmvar demo -o demo")
def demo(output: options.OutputFolder = Path("demo"), as_json: options.Json = False) -> None:
    """Simulate a scene, analyse it with both operators, and write the report."""
    from ...api import demo as demonstration

    with progress_bar("Demo") as progress:
        result = demonstration.demo(output, progress=progress)
    if as_json:
        print_json(result)
        return
    rows = [
        (_NAMES[name], f"{each['rms']:.2f}", f"{each['bias']:+.2f}")
        for name, each in result["speed_error"].items()
    ]
    typer.echo(f"Wind speed against the simulated truth, at {result['assimilated']:,} specular points:")
    print_table("", ("", "RMS error, m/s", "Bias, m/s"), rows)
    typer.echo(f"The two operators' analyses differ by {result['operator_difference']['rms']:.4f} m/s RMS.")
    typer.echo("Look at " + ", ".join(result["files"]))
