"""Arguments and options that several commands share, and the headings that `--help` lists them under."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.exceptions import InputError

INPUT, OUTPUT, COVERAGE, METHOD, RUNNING = "Input", "Output", "Period and region", "Method", "Running"

_MINUTES_IN = {"": 1, "m": 1, "min": 1, "minute": 1, "h": 60, "hr": 60, "hour": 60, "d": 1440, "day": 1440}


def option(heading: str, metavar: str | None, help: str, *flags: str, **more: Any) -> Any:
    """An option listed under `heading`. The shell completes the words of a `metavar` like "a|b"."""
    if metavar and "|" in metavar:
        words = metavar.split("|")
        more["autocompletion"] = lambda incomplete: [word for word in words if word.startswith(incomplete)]
    return typer.Option(*flags, metavar=metavar, help=help, rich_help_panel=heading, **more)


def cycle_minutes(text: str | None) -> int | None:
    """The value of `--cycle` in minutes: `20m`, `90min`, `6h`, `1.5h`, `1d`, or plain minutes."""
    if text is None:
        return None
    parts = re.fullmatch(
        rf"(\d+(?:\.\d+)?) *({'|'.join(_MINUTES_IN)})(?:(?<=[a-z]{{2}})s)?", text.strip().lower()
    )
    if not parts:
        raise InputError(f"{text!r} is not the length of a cycle; write it like 20m, 90min, 6h or 1d")
    minutes = Fraction(parts[1]) * _MINUTES_IN[parts[2]]
    if not minutes or minutes.denominator != 1 or _MINUTES_IN["day"] % minutes:
        raise InputError(f"a cycle of {text} does not divide a day into whole minutes; try 20m, 1h or 6h")
    return int(minutes)


Level1 = Annotated[
    list[str] | None, typer.Argument(metavar="L1...", help="CYGNSS Level 1 files, folders or quoted globs.")
]
OneLevel1 = Annotated[str, typer.Argument(metavar="L1", help="One CYGNSS Level 1 file.")]
Swaths = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Scatterometer files, folders or quoted globs.")
]

Background = Annotated[
    list[str] | None,
    option(INPUT, "FILE...", "Model winds: files, folders or quoted globs.", "--background", "-b"),
]
Scatterometer = Annotated[list[str] | None, option(INPUT, "FILE...", "Scatterometer winds to score against.")]
Truth = Annotated[list[str] | None, option(INPUT, "FILE...", "Gridded winds to score against.")]
UVar = Annotated[str | None, option(INPUT, "NAME", "The eastward wind's variable, if it is not found.")]
VVar = Annotated[str | None, option(INPUT, "NAME", "The northward wind's variable, if it is not found.")]

Start = Annotated[str | None, option(COVERAGE, "TIME", "Like 2021-01-21T01:00; UTC unless it has a zone.")]
End = Annotated[str | None, option(COVERAGE, "TIME", "The first time that is left out.")]
Region = Annotated[str | None, option(COVERAGE, "S,N,W,E", "South, north, west and east edges in degrees.")]
GridStep = Annotated[float, option(COVERAGE, "DEGREES", "The spacing of the grid.")]

Preset = Annotated[
    str | None,
    option(
        METHOD,
        "default|joint|paper",
        "Starting settings: joint is the default of release 0.1, and paper is Huang et al. (2021).",
    ),
]
Config = Annotated[Path | None, option(METHOD, "FILE", "TOML settings; flags override them.")]
Cycle = Annotated[
    str | None,
    option(METHOD, "LENGTH", "Time between analyses, like 90min, 6h or 1d; 20 minutes if left out."),
]
Operator = Annotated[
    str | None, option(METHOD, "emulator|physics", "Forward operator; the emulator if left out.")
]
Derivatives = Annotated[
    str | None,
    option(METHOD, "compiled|autograd", "Run the emulator in compiled kernels (if left out), or in PyTorch."),
]
Device = Annotated[
    str | None, option(METHOD, "NAME", "Where PyTorch runs it, like cuda. Only the CPU has been tested.")
]
Model = Annotated[Path | None, option(METHOD, "FILE", "Emulator weights; the shipped model if left out.")]
Antenna = Annotated[Path | None, option(METHOD, "FILE", "Antenna patterns from `ddmvar fit antenna`.")]
Calibration = Annotated[
    Path | None, option(METHOD, "FILE", "Corrections to the operator from `ddmvar fit calibration`.")
]
SlopeLaw = Annotated[
    Path | None, option(METHOD, "FILE", "Slope variance by wind speed, as CSV; Katzberg's law if left out.")
]
Bandwidth = Annotated[
    float | None, option(METHOD, "MHZ", "Of the receiver's front end; an ideal receiver if left out.")
]

OutputFile = Annotated[Path, option(OUTPUT, "FILE", "File to write.", "--output", "-o")]
OutputFolder = Annotated[Path, option(OUTPUT, "FOLDER", "Folder to write in.", "--output", "-o")]
NoGrids = Annotated[bool, option(OUTPUT, None, "Write the tracks only.", "--no-grids")]
NoStatedErrors = Annotated[
    bool, option(OUTPUT, None, "Do not estimate the error of each wind.", "--no-stated-errors")
]
Json = Annotated[bool, option(OUTPUT, None, "Print the results as JSON.", "--json")]

Workers = Annotated[int, option(RUNNING, "N", "Local processes.", min=1)]
Scheduler = Annotated[str | None, option(RUNNING, "ADDRESS", "A Dask cluster to run on.")]
Seed = Annotated[int, option(RUNNING, "N", "Seed of the random numbers.", min=0)]
