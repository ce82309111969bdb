"""`ddmvar inspect`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from .. import options
from ..display import print_flags, print_json, print_yields, progress_bar

app = typer.Typer()


@app.command(epilog="Example: ddmvar inspect 'cyg*.nc' era5.nc")
def inspect(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, folders, runs or quoted globs of any kind.")
    ],
    background: options.Background = None,
    operator: options.Operator = None,
    preset: options.Preset = None,
    config: options.Config = None,
    u_var: options.UVar = None,
    v_var: options.VVar = None,
    as_json: options.Json = False,
) -> None:
    """Say what each file is, what it covers and its QC yields, or why it cannot be used.

    Level 1 files go through every QC test with --background. The exit status is 1 if any file is unusable.
    """
    from ...api import inspect as inspection

    changes: dict[str, Any] = {"operator": operator, "preset": preset, "u_var": u_var, "v_var": v_var}
    with progress_bar("Files") as progress:
        # A single file needs no bar, and if it is unusable its reason is then all that is printed.
        results = inspection.inspect(
            files,
            background or None,
            settings=config,
            progress=lambda done, total, note="": progress(done, total) if total > 1 else None,
            **changes,
        )
    if as_json:
        print_json([vars(result) | {"usable": result.usable} for result in results])
    for result in results:
        if result.usable and not as_json:
            _print(f"{result.path}: {result.kind}", dict(result.facts))
    problems = [result.problem for result in results if result.problem]
    for problem in problems:
        typer.echo(f"error: {_printable(problem)}", err=True)
    if len(results) > 1 and not as_json:
        typer.echo(f"{len(results) - len(problems):,} of {len(results):,} can be used")
    if problems:
        raise typer.Exit(1)


def _print(heading: str, facts: dict[str, Any]) -> None:
    yields, flags = facts.pop("yields", None), facts.pop("flags", None)
    typer.secho(_printable(heading), bold=True)
    lines = list(_lines(facts))
    for name, value in lines:
        typer.echo(_printable(f"  {name:{max(len(name) for name, _ in lines)}}  {value}"))
    typer.echo()
    if flags:
        print_flags({_printable(name): count for name, count in flags.items()})
    if yields:
        print_yields(yields)


def _lines(facts: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, dict) and (
            len(value) > 4 or any(isinstance(each, dict) for each in value.values())
        ):
            yield from _lines(value, f"{name}: ")
        elif value not in (None, [], {}):
            yield name, " to ".join(dict.fromkeys(value)) if key == "period" else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(" to ".join(item) if isinstance(item, list) else _text(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:,}" if isinstance(value, int) else f"{value:.6g}" if isinstance(value, float) else str(value)
    )


def _printable(text: str) -> str:
    """Names and attributes come from strangers' files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
