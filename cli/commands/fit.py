"""`ddmvar fit antenna`, `covariance` and `structure`."""

import math
from typing import Annotated, Any

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import METHOD, option

_ANTENNA_EXAMPLE = "Example: ddmvar fit antenna l1/ -o antenna.nc"

app = typer.Typer()
fit = typer.Typer(no_args_is_help=True)
app.add_typer(
    fit,
    name="fit",
    help="Fit a calibration, antenna patterns, DDM errors or background errors to data.",
    epilog=_ANTENNA_EXAMPLE,
)


@fit.command(epilog=_ANTENNA_EXAMPLE)
def antenna(
    level1: options.Level1,
    output: options.OutputFile,
    start: options.Start = None,
    end: options.End = None,
    as_json: options.Json = False,
) -> None:
    """Fit each spacecraft's two antenna patterns to the gains in its Level 1 files."""
    from ...api.fit_antenna import fit_antenna

    with progress_bar("Hours, then antennas") as progress:
        fitted = fit_antenna(level1 or [], output, start=start, end=end, progress=progress)
    patterns = [
        {"spacecraft": number, "antenna": side}
        | {name: fitted[name].values[row, column].item() for name in ("samples", "fit_error", "unseen_error")}
        for row, number in enumerate(fitted.spacecraft.values.tolist())
        for column, side in enumerate(("starboard", "port"))
    ]
    rows = [
        (
            each["spacecraft"],
            each["antenna"],
            f"{each['samples']:,}",
            _decibels(each["fit_error"]),
            _decibels(each["unseen_error"]),
        )
        for each in patterns
    ]
    header = ("Spacecraft", "Antenna", "Gains", "Misfit (dB RMS)", "On unseen tracks (dB RMS)")
    _finish(fitted.attrs, {"patterns": patterns}, as_json, ("Antenna patterns", header, rows))


@fit.command(epilog="Example: ddmvar fit covariance l1/ --background era5.nc -o covariance.nc")
def covariance(
    level1: options.Level1,
    output: options.OutputFile,
    background: options.Background = None,
    no_detrend: Annotated[
        bool,
        option(
            METHOD, None, "Count the signal's drift within a batch as noise, like the paper.", "--no-detrend"
        ),
    ] = False,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Fit the coefficients of the empirical DDM error model to the scatter of Level 1 DDMs."""
    from ...api.fit_covariance import fit_covariance

    with progress_bar("Cycles") as progress:
        fitted = fit_covariance(
            level1 or [],
            background or [],
            output,
            start=start,
            end=end,
            region=region,
            detrend=not no_detrend,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    results = {
        name: fitted[name].values.tolist()
        for name in ("thermal_variance", "wind_range", "interval", "p", "q")
    }
    specular = fitted.sel(delay=0, doppler=0)
    rows = [
        ("Winds (m/s)", "{:.1f} to {:.1f}".format(*results["wind_range"])),
        ("Seconds between DDMs", f"{results['interval']:g}"),
        ("Thermal noise (W)", f"{results['thermal_variance'] ** 0.5:.3g}"),
        ("Specular bin: exponent Q", f"{specular.q.item():.2f}"),
        ("Specular bin: speckle at 1e-17 W", f"{specular.p.item() * 1e-17 ** (specular.q.item() - 1):.1%}"),
    ]
    table = ("DDM error model", ("Batches", f"{fitted.batches:,}"), rows)
    _finish(fitted.attrs, {"batches": fitted.batches} | results, as_json, table)


@fit.command(epilog='Example: ddmvar fit structure "ascat/*.nc" -o structure.nc')
def structure(
    files: options.Swaths,
    output: options.OutputFile,
    background: options.Background = None,
    cutoff: Annotated[str, option(METHOD, "cosine|brick-wall", "Shape of the cut-off.")] = "cosine",
    cutoff_start: Annotated[
        float | None, option(METHOD, "KM", "Where it starts; solved for if left out.")
    ] = None,
    cutoff_end: Annotated[
        float | None, option(METHOD, "KM", "Where it ends; solved for if left out.")
    ] = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Measure the structure functions of a background's errors; by default of the files' own model wind."""
    from ...api.fit_structure import fit_structure

    with progress_bar("Reading swaths") as progress:
        fitted = fit_structure(
            files,
            background or None,
            output=output,
            cutoff=cutoff,
            cutoff_start_km=cutoff_start,
            cutoff_end_km=cutoff_end,
            u_var=u_var,
            v_var=v_var,
            progress=progress,
        )
    results = fitted.attrs
    if results["caveat"]:
        typer.echo(f"warning: {results['caveat']}", err=True)
    if as_json:
        print_json(results)
        return

    def shown(name: str, digits: int) -> str:
        return f"{results[name]:.{digits}f}" if math.isfinite(results[name]) else "-"

    rows = [
        ("Stream function length (km)", shown("stream_length_km", 0), shown("stream_length_error_km", 0)),
        (
            "Velocity potential length (km)",
            shown("potential_length_km", 0),
            shown("potential_length_error_km", 0),
        ),
        ("Divergent share", shown("divergent_share", 3), shown("divergent_share_error", 3)),
        ("Departures per component (m/s)", shown("standard_deviation", 2), ""),
        ("  without a gradient (m/s)", shown("standard_deviation_without_gradient", 2), ""),
        (
            "Growth with the gradient (100 km per m/s)",
            shown("gradient_growth", 2),
            shown("gradient_growth_error", 2),
        ),
        ("Cut-off (km)", f"{shown('cutoff_start_km', 0)} to {shown('cutoff_end_km', 0)}", ""),
        ("Cells", f"{results['cells']:,}", ""),
        ("Swaths", results["swaths"], ""),
    ]
    print_table("Structure functions", ("", "Value", "Standard error"), rows)


def _decibels(error: float) -> str:
    return f"{error:.3f}" if math.isfinite(error) else "-"


def _finish(
    attributes: dict[str, Any], results: dict[str, Any], as_json: bool, table: tuple[str, Any, Any]
) -> None:
    simulated, problems = bool(attributes["simulated"]), attributes["problems"].splitlines()
    if as_json:
        print_json(results | {"simulated": simulated, "problems": problems})
    else:
        print_table(table[0] + " (simulated data)" * simulated, *table[1:])
    if problems:
        raise typer.Exit(1)
