"""The options that name reference winds."""

from typing import Annotated

import typer

Scatterometer = Annotated[
    list[str] | None, typer.Option(metavar="F...", help="Scatterometer winds to score against.")
]
Truth = Annotated[list[str] | None, typer.Option(metavar="F...", help="Gridded winds to score against.")]
