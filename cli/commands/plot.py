"""`ddmvar plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options
from ..display import progress_bar

app = typer.Typer()
plot = typer.Typer(no_args_is_help=True)
app.add_typer(
    plot,
    name="plot",
    help="Draw DDMs, tracks, error covariances, maps and scatter plots.",
    epilog="Example: ddmvar plot map out -o map.png",
)

_Level1 = Annotated[str, typer.Argument(metavar="L1", help="One CYGNSS Level 1 file.")]
_Run = Annotated[Path, typer.Argument(metavar="RUN", help="Output folder of `ddmvar assimilate`.")]
_Picture = Annotated[Path, typer.Option("--output", "-o", help="Picture to write: .png, .pdf, .svg or .jpg.")]
_Sample = Annotated[
    int | None, typer.Option(min=0, help="Counted from 0; the middle of a long track if left out.")
]
_Channel = Annotated[int | None, typer.Option(min=0, help="Counted from 0.")]


def _calls() -> Any:
    from ...api import plot as plotting

    return plotting.plot


@plot.command(epilog="Example: ddmvar plot ddm cyg01.nc --background era5.nc --sample 4000 -o ddm.png")
def ddm(
    level1: _Level1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
) -> None:
    """A measured DDM beside its model, with the informative bins."""
    chosen = {"settings": config, "operator": operator, "preset": preset}
    _calls().ddm(level1, background or [], output, sample=sample, channel=channel, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot track cyg01.nc --background era5.nc -o track.png")
def track(
    level1: _Level1,
    output: _Picture,
    background: options.Background = None,
    track: Annotated[
        int | None, typer.Option(min=0, help="As `ddmvar forward` lists it; a long one if left out.")
    ] = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
) -> None:
    """A track's measured power, and its model before and after bias correction."""
    chosen = {"settings": config, "operator": operator, "preset": preset}
    _calls().track(level1, background or [], output, track=track, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot covariance cyg01.nc -b era5.nc --coefficients errors.nc -o r.png")
def covariance(
    level1: _Level1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    coefficients: Annotated[
        Path | None, typer.Option(help="R-model's: the published file, or from `ddmvar fit covariance`.")
    ] = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
) -> None:
    """One DDM's error covariance by R-scale and R-model, and as sampled along its track."""
    chosen = {"settings": config, "operator": operator, "preset": preset, "coefficients": coefficients}
    _calls().covariance(level1, background or [], output, sample=sample, channel=channel, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command("map", epilog="Example: ddmvar plot map out --region 5,25,170,-160 -o map.png")
def wind_map(
    run: _Run,
    output: _Picture,
    time: Annotated[
        str | None, typer.Option(help="ISO time in a cycle; the one with the most DDMs if left out.")
    ] = None,
    region: options.Region = None,
) -> None:
    """Background, analysis and increment, with tracks, vectors and coastlines."""
    _calls().map(run, output, time=time, region=region)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot scatter out --scatterometer 'ascat_*.nc' -o scatter.png")
def scatter(
    run: _Run, output: _Picture, scatterometer: options.Scatterometer = None, truth: options.Truth = None
) -> None:
    """The density of background and analysis speeds against reference winds."""
    with progress_bar("Scoring") as progress:
        _calls().scatter(
            run, output, scatterometer=scatterometer or None, truth=truth or None, progress=progress
        )
    typer.echo(f"Wrote {output}")
