"""`ddmvar fetch`."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .. import options
from ..display import print_json, print_table, progress_bar
from ..options import COVERAGE, INPUT, RUNNING, option

app = typer.Typer()

Start = Annotated[str, option(COVERAGE, "TIME", "Like 2024-09-01 or 2024-09-01T06:00, in UTC.")]
End = Annotated[str, option(COVERAGE, "TIME", "The first time that is left out.")]
Background = Annotated[
    str, option(INPUT, "era5|gfs", "The background: a reanalysis, or forecasts.", "--background", "-b")
]
Whole = Annotated[
    bool, option(INPUT, None, "Take whole Level 1 files, not just the parts that are needed.", "--whole")
]
Version = Annotated[
    str | None, option(INPUT, "3.2|3.1|3.0|2.1", "Of Level 1; the newest that each day has if left out.")
]


@app.command(
    epilog="Example: ddmvar fetch --start 2024-09-01 --end 2024-09-02 --region 10,31,-98,-60 -o data"
)
def fetch(
    start: Start,
    end: End,
    output: options.OutputFolder,
    region: options.Region = None,
    only: Annotated[
        list[str] | None,
        option(INPUT, "level1|background|scatterometer|buoys", "Fetch this kind alone; may be repeated."),
    ] = None,
    background: Background = "era5",
    level1_version: Version = None,
    whole: Whole = False,
    dry_run: Annotated[
        bool, option(RUNNING, None, "Say what would be fetched, and how large it is.", "--dry-run")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Download Level 1, a background, ASCAT orbits and buoys for a period.

    NASA's files need an Earthdata login: EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or
    ~/.netrc. The same command again fetches only what is missing.
    """
    from ...api import fetch as fetching

    with progress_bar("Fetching") as progress:
        result = fetching.fetch(
            start,
            end,
            output,
            region=region,
            only=only,
            background=background,
            level1_version=level1_version,
            whole=whole,
            dry_run=dry_run,
            announce=(lambda plan: None) if as_json else print_plan,
            progress=progress,
        )
    if as_json:
        print_json(result.as_dict())
    elif not dry_run:
        counts = ", ".join(f"{len(files):,} in {kind}" for kind, files in result.files.items())
        typer.echo(
            f"Moved {_size(result.bytes)} in {result.requests:,} requests. Files in {output}: {counts}."
        )
    if result.problems:
        raise typer.Exit(1)


def print_plan(plan: Sequence[Any]) -> None:
    rows = [(each.kind, each.source, f"{each.kept:,}", f"{each.files:,}", _size(each.bytes)) for each in plan]
    total = sum(each.bytes for each in plan)
    print_table(f"To fetch: about {_size(total)}", ("Kind", "Source", "Kept", "To fetch", "About"), rows)
    for each in plan:
        if (each.most_bytes or 0) > each.bytes:
            print(f"Level 1 is {_size(each.most_bytes)} if the server sends only whole files.")


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
