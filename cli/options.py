"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Level1 = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="L1...", help="CYGNSS Level 1 files, folders or quoted globs.", show_default=False
    ),
]
Background = Annotated[
    list[str] | None,
    typer.Option("--background", "-b", metavar="F...", help="Model winds: files, folders or quoted globs."),
]
UVar = Annotated[str | None, typer.Option(help="Name of the eastward wind, if it is not found.")]
VVar = Annotated[str | None, typer.Option(help="Name of the northward wind, if it is not found.")]
Start = Annotated[str | None, typer.Option(help="ISO time; UTC unless it has a zone.")]
End = Annotated[str | None, typer.Option(help="ISO time, exclusive; UTC unless it has a zone.")]
Region = Annotated[
    str | None, typer.Option(metavar="S,N,W,E", help="South, north, west and east edges in degrees.")
]
Config = Annotated[Path | None, typer.Option(help="TOML settings; flags override them.")]
Preset = Annotated[str | None, typer.Option(metavar="default|paper", help="Starting settings.")]
Operator = Annotated[
    str | None, typer.Option(metavar="emulator|physics", help="Forward operator; the emulator if left out.")
]
Model = Annotated[Path | None, typer.Option(help="Emulator weights; the shipped model if left out.")]
Antenna = Annotated[Path | None, typer.Option(help="Antenna patterns from `ddmvar fit antenna`.")]
OutputFile = Annotated[Path, typer.Option("--output", "-o", help="File to write.")]
OutputFolder = Annotated[Path, typer.Option("--output", "-o", help="Folder to write in.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Scatterometer = Annotated[
    list[str] | None, typer.Option(metavar="F...", help="Scatterometer winds to score against.")
]
Truth = Annotated[list[str] | None, typer.Option(metavar="F...", help="Gridded winds to score against.")]
