"""`ddmvar plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options
from ..display import progress_bar
from ..options import COVERAGE, INPUT, OUTPUT, option

app = typer.Typer()
plot = typer.Typer(no_args_is_help=True)
app.add_typer(
    plot,
    name="plot",
    help="Draw DDMs, Jacobians, tracks, errors, calibrations, maps, storms and scores.",
    epilog="Example: ddmvar plot map out -o map.png",
)

_WHICH = "What to draw"
_Run = Annotated[Path, typer.Argument(metavar="RUN", help="Output folder of `ddmvar assimilate`.")]
_Picture = Annotated[
    Path, option(OUTPUT, "FILE", "Picture to write: .png, .pdf, .svg or .jpg.", "--output", "-o")
]
_Sample = Annotated[
    int | None, option(_WHICH, "N", "Counted from 0; the middle of a long track if left out.", min=0)
]
_Channel = Annotated[int | None, option(_WHICH, "N", "Counted from 0.", min=0)]


def _calls() -> Any:
    from ...api import plot as plotting

    return plotting.plot


@plot.command(epilog="Example: ddmvar plot ddm cyg01.nc --background era5.nc --sample 4000 -o ddm.png")
def ddm(
    level1: options.OneLevel1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
    calibration: options.Calibration = None,
) -> None:
    """A measured DDM beside its model, with the informative bins."""
    chosen = {"settings": config, "operator": operator, "preset": preset, "calibration": calibration}
    _calls().ddm(level1, background or [], output, sample=sample, channel=channel, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot jacobian cyg01.nc --background era5.nc -o jacobian.png")
def jacobian(
    level1: options.OneLevel1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    operator: options.Operator = None,
    config: options.Config = None,
    calibration: options.Calibration = None,
) -> None:
    """A modelled DDM, and where three of its bins feel the wind."""
    chosen = {"settings": config, "operator": operator, "calibration": calibration}
    _calls().jacobian(level1, background or [], output, sample=sample, channel=channel, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot operators cyg01.nc --background era5.nc -o operators.png")
def operators(
    level1: options.OneLevel1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    model: options.Model = None,
    config: options.Config = None,
) -> None:
    """One DDM and its Jacobian by the physics and by the emulator."""
    _calls().operators(
        level1, background or [], output, sample=sample, channel=channel, settings=config, model=model
    )
    typer.echo(f"Wrote {output}")


@plot.command("calibration", epilog="Example: ddmvar plot calibration calibration.nc -o law.png")
def learned_law(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `ddmvar fit calibration`.")],
    output: _Picture,
    compared: Annotated[Path | None, option(INPUT, "FILE", "Another calibration to draw beside it.")] = None,
) -> None:
    """A learned slope law against Katzberg's, and the receivers' offsets."""
    _calls().calibration(file, output, compared=compared)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot track cyg01.nc --background era5.nc -o track.png")
def track(
    level1: options.OneLevel1,
    output: _Picture,
    background: options.Background = None,
    track: Annotated[
        int | None, option(_WHICH, "ID", "As `ddmvar forward` lists it; a long one if left out.", min=0)
    ] = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
    calibration: options.Calibration = None,
) -> None:
    """A track's measured power, and its model before and after bias correction."""
    chosen = {"settings": config, "operator": operator, "preset": preset, "calibration": calibration}
    _calls().track(level1, background or [], output, track=track, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot covariance cyg01.nc -b era5.nc --coefficients errors.nc -o r.png")
def covariance(
    level1: options.OneLevel1,
    output: _Picture,
    background: options.Background = None,
    sample: _Sample = None,
    channel: _Channel = None,
    coefficients: Annotated[
        Path | None,
        option(INPUT, "FILE", "R-model's coefficients: published, or from `ddmvar fit covariance`."),
    ] = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
    calibration: options.Calibration = None,
) -> None:
    """One DDM's error covariance by R-scale and R-model, and as sampled along its track."""
    chosen = {
        "settings": config,
        "operator": operator,
        "preset": preset,
        "calibration": calibration,
        "coefficients": coefficients,
    }
    _calls().covariance(level1, background or [], output, sample=sample, channel=channel, **chosen)
    typer.echo(f"Wrote {output}")


@plot.command("map", epilog="Example: ddmvar plot map out --region 5,25,170,-160 -o map.png")
def wind_map(
    run: _Run,
    output: _Picture,
    time: Annotated[
        str | None,
        option(COVERAGE, "TIME", "A time in the cycle to draw; the one with the most DDMs if left out."),
    ] = None,
    region: options.Region = None,
) -> None:
    """Background, analysis and increment, with tracks, vectors and coastlines."""
    _calls().map(run, output, time=time, region=region)
    typer.echo(f"Wrote {output}")


@plot.command(epilog="Example: ddmvar plot storm out --at 18.5,-65 -o storm.png")
def storm(
    run: _Run,
    output: _Picture,
    at: Annotated[str, option(_WHICH, "LAT,LON", "Where the storm is, in degrees north and east.")],
    time: Annotated[
        str | None, option(_WHICH, "TIME", "When it is there; in the first cycle if left out.")
    ] = None,
    radius: Annotated[float, option(_WHICH, "KM", "From the centre to the edges of each map.")] = 500,
    cycles: Annotated[int, option(_WHICH, "N", "Rows at most; those with the most DDMs near it.")] = 4,
    fixed: Annotated[
        bool, option(_WHICH, None, "Stay at the position, and do not follow the storm.", "--fixed")
    ] = False,
    start: options.Start = None,
    end: options.End = None,
    truth: Annotated[list[str] | None, option(INPUT, "FILE...", "Gridded winds to show beside them.")] = None,
) -> None:
    """Background, analysis, tracks and stated error around a storm, following it from cycle to cycle."""
    where = {"at": at, "time": time, "start": start, "end": end, "radius_km": radius, "follow": not fixed}
    _calls().storm(run, output, cycles=cycles, truth=truth or None, **where)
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
