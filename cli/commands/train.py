"""`ddmvar generate` and `ddmvar train`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import METHOD, OUTPUT, RUNNING, option

app = typer.Typer()

_ERRORS = {"ddm": "DDM", "tangent": "Tangent", "jacobian": "Jacobian, node by node"}


@app.command(epilog="Example: ddmvar generate -o pairs.nc --count 20000")
def generate(
    output: options.OutputFile,
    level1: options.Level1 = None,
    background: options.Background = None,
    count: Annotated[int, option(OUTPUT, "N", "Pairs to write, about 14 kB each.")] = 10_000,
    grid_step: Annotated[float, option(METHOD, "DEGREES", "Between wind nodes.")] = 0.125,
    bandwidth: options.Bandwidth = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    seed: options.Seed = 0,
    workers: Annotated[
        int | None, option(RUNNING, "N", "Threads; one a core, up to four, if left out.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write DDM and Jacobian pairs for training, from made-up cases or from your Level 1 and background."""
    from ...api.generate import generate as write_pairs

    with progress_bar("Generating") as progress:
        pairs = write_pairs(
            output,
            level1 or None,
            background or None,
            count=count,
            grid_step=grid_step,
            bandwidth=bandwidth,
            u_var=u_var,
            v_var=v_var,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print_json(asdict(pairs))
    else:
        short = ", all that the files hold" if pairs.count < count else ""
        typer.echo(f"Wrote {pairs.count:,} pairs to {pairs.path}{short}")


@app.command(epilog="Example: ddmvar train -o model.safetensors")
def train(
    output: options.OutputFile,
    pairs: Annotated[
        Path | None,
        typer.Argument(metavar="PAIRS", help="A file from `ddmvar generate`; made up if left out."),
    ] = None,
    epochs: Annotated[int, option(METHOD, "N", "Passes over the pairs.")] = 150,
    width: Annotated[int, option(METHOD, "N", "Of the network; wider is more accurate and slower.")] = 32,
    bandwidth: Annotated[
        float | None, option(METHOD, "MHZ", "Of the receiver's front end; that of the pairs if left out.")
    ] = None,
    seed: options.Seed = 0,
    accelerator: Annotated[str, option(RUNNING, "cpu|gpu|cuda|mps|auto", "Where to train.")] = "cpu",
    resume: Annotated[bool, option(RUNNING, None, "Go on from the checkpoint, if any.", "--resume")] = False,
    as_json: options.Json = False,
) -> None:
    """Train an emulator on values and derivatives, and measure its errors on tracks that it never saw."""
    from ...api.train import train as fit

    with progress_bar("Training") as progress:
        trained = fit(
            output,
            pairs,
            epochs=epochs,
            width=width,
            bandwidth=bandwidth,
            seed=seed,
            accelerator=accelerator,
            resume=resume,
            progress=progress,
        )
    if as_json:
        print_json(asdict(trained))
        return
    errors = trained.errors
    print_table(
        f"Relative errors on {errors['cases']:,} unseen pairs",
        ("", "Median", "99th percentile", "Worst"),
        [(label, *(f"{value:.2%}" for value in errors[name].values())) for name, label in _ERRORS.items()],
    )
    typer.echo(f"{errors['fallback_share']:.1%} of them would go to the physics, and are left out.")
    typer.echo(f"Wrote {trained.path}; the checkpoint, log and curves are in {trained.folder}")
