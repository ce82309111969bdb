"""What commands print. Results go to standard output, progress to standard error."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer


def print_json(results: Any) -> None:
    """Print strict JSON: NaN and infinity become null."""
    typer.echo(json.dumps(_finite(results), indent=2, default=str))


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells stay plain text, with all but the first column aligned right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console().print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Show a bar with the time left; yields `report(done, total, note="")`."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[note]}", markup=False))
    with Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(label, total=None, note="")
        try:
            yield lambda done, total, note="": bar.update(task, completed=done, total=total, note=note)
        finally:
            # A command that fails before it starts leaves its one line of error and no empty bar.
            if bar.tasks[0].total is None:
                bar.remove_task(task)
                bar.live.transient = bar.console.quiet = True


def print_yields(yields: Iterable[dict[str, Any]], title: str = "Quality control") -> None:
    rows = [
        (
            row["test"],
            f"{row['tested']:,}",
            f"{row['passed']:,}",
            "" if row["yield"] is None else f"{row['yield']:.1%}",
        )
        for row in yields
    ]
    print_table(title, ("Reason to reject", "Tested", "Passed", "Yield"), rows)


def print_flags(counts: dict[str, int]) -> None:
    """How many DDMs carry each of the provider's quality flags, the commonest first."""
    raised = sorted((item for item in counts.items() if item[1]), key=lambda item: -item[1])
    if raised:
        print_table("Level 1 quality flags", ("Flag", "DDMs"), [(name, f"{n:,}") for name, n in raised])
