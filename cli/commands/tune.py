"""`ddmvar tune`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import OUTPUT, option

_TRIALS = "What to try"
_TRIED = ("Error model", "Weight", "Constraints")

app = typer.Typer()


@app.command(epilog="Example: ddmvar tune l1/ --background era5.nc --scatterometer ascat/ -o best.toml")
def tune(
    level1: options.Level1,
    background: options.Background = None,
    scatterometer: options.Scatterometer = None,
    truth: options.Truth = None,
    output: Annotated[
        Path | None,
        option(
            OUTPUT,
            "PATH",
            "A .toml file for the best settings, with scores and a picture beside it; or a folder.",
            "--output",
            "-o",
        ),
    ] = None,
    weights: Annotated[
        str | None,
        option(_TRIALS, "W,W,...", "Observation weights, like 1/4,1,4; else a range that suits the preset."),
    ] = None,
    error_models: Annotated[
        str | None,
        option(_TRIALS, "M,M,...", "Of scale, model-diagonal and model; else all that can be."),
    ] = None,
    constraint_factors: Annotated[
        str | None,
        option(_TRIALS, "X,X,...", "Factors on the constraint weights, else 1/4,4; 1 keeps them."),
    ] = None,
    coefficients: Annotated[
        Path | None,
        option(
            _TRIALS,
            "FILE",
            "The empirical error models' coefficients: published, or from `ddmvar fit covariance`.",
        ),
    ] = None,
    preset: options.Preset = None,
    config: options.Config = None,
    cycle: options.Cycle = None,
    operator: options.Operator = None,
    model: options.Model = None,
    antenna: options.Antenna = None,
    calibration: options.Calibration = None,
    slope_law: options.SlopeLaw = None,
    bandwidth: options.Bandwidth = None,
    start: options.Start = None,
    end: options.End = None,
    region: options.Region = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Sweep the weights and the error model against reference winds; without any, diagnose the errors."""
    from ...api import tune as tuning

    with progress_bar("Analyses") as progress:
        results = tuning.tune(
            level1 or [],
            background or [],
            output,
            scatterometer=scatterometer or None,
            truth=truth or None,
            settings=config,
            weights=_numbers(weights, "--weights"),
            error_models=None if error_models is None else [name.strip() for name in error_models.split(",")],
            constraint_factors=_numbers(constraint_factors, "--constraint-factors"),
            progress=progress,
            ddm={"coefficients": coefficients} if coefficients else None,
            operator=operator,
            model=model,
            antenna=antenna,
            calibration=calibration,
            slope_law=slope_law,
            bandwidth=bandwidth,
            preset=preset,
            cycle_minutes=options.cycle_minutes(cycle),
            start=start,
            end=end,
            region=region,
            u_var=u_var,
            v_var=v_var,
        ).as_dict()
    (print_json if as_json else _print_tables)(results)
    if results["problems"]:
        raise typer.Exit(1)


def _numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(Fraction(part)) for part in text.split(",")]
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"{text!r} is not a list of numbers like 1/4,1,4", param_hint=flag) from None


def _print_tables(results: dict[str, Any]) -> None:
    note = " (simulated data)" * results["simulated"]
    _print_diagnostics(results["trials"], note)
    _print_innovations(results["trials"], note)
    if best := results["best"]:
        _print_scores(results, note)
        typer.echo("Best: error model {}, weight {}, constraint weights {}".format(*_tried(best)))


def _print_diagnostics(trials: list[dict[str, Any]], note: str) -> None:
    def both(diagnosis: dict[str, Any], kind: str) -> str:
        return f"{_shown(diagnosis[f'{kind}_diagnosed'], 2)} ({_shown(diagnosis[f'{kind}_assumed'], 2)})"

    rows = []
    for trial in trials:
        diagnosis = trial["desroziers"]
        ratio = _shown(diagnosis["bin_error_ratio"], 2)
        rows.append((*_tried(trial), both(diagnosis, "observation"), both(diagnosis, "background"), ratio))
    title = f"Errors by Desroziers' method (and as assumed), m/s{note}"
    print_table(title, (*_TRIED, "DDM", "Background", "Bins"), rows)


def _print_innovations(trials: list[dict[str, Any]], note: str) -> None:
    rows = [
        (
            *_tried(trial),
            f"{found['innovation_ratio']:.2f}",
            f"{found['sea_state']:.1%}",
            f"{found['calibration']:.1%}",
            f"x {found['background_scale']:.2f}",
        )
        for trial in trials
        if (found := trial["innovations"])
    ]
    if rows:
        title = f"Innovations over their expected size, and the errors estimated from them{note}"
        print_table(title, (*_TRIED, "Ratio", "Sea state", "Calibration", "Background"), rows)


def _print_scores(results: dict[str, Any], note: str) -> None:
    before = results["background"]
    rows: list[tuple[str, ...]] = [
        ("background", "", "", _shown(before["specular"]["bias"]), _shown(before["specular"]["rmsd"]), "")
    ]
    for trial in results["trials"]:
        score = trial["scores"]["specular"]
        change = " to ".join(map(_shown, score["rmsd_change_interval"]))
        rows.append((*_tried(trial), _shown(score["bias"]), _shown(score["rmsd"]), change))
    title = f"Wind speed at {before['specular']['count']:,} specular points, m/s{note}"
    print_table(title, (*_TRIED, "Bias", "RMSD", "Change (95 %)"), rows)
    rows = [("background", "", *(_shown(score["rmsd"]) for score in before.values()))]
    for trial in results["best_by_error_model"]:
        rows.append((*_tried(trial)[:2], *(_shown(score["rmsd"]) for score in trial["scores"].values())))
    header = (*_TRIED[:2], "Specular", "80 km swath", "120 km swath")
    print_table(f"RMSD at each model's best weight, m/s{note}", header, rows)


def _tried(trial: dict[str, Any]) -> tuple[str, str, str]:
    return trial["error_model"], f"{trial['weight']:.4g}", f"x {trial['constraint_factor']:.4g}"


def _shown(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
