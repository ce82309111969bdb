"""Entry point. Commands import their science when they run, so that --help answers at once."""

import gc
import importlib
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from .. import __version__
from ..core.exceptions import InputError
from ..core.memory import keep_freed_memory
from . import commands
from .globs import expand_home, repeat_file_options
from .help_pages import use_plain_help

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in pkgutil.iter_modules(commands.__path__):
    # A module without an `app` adds its command to another module's group.
    if _commands := getattr(importlib.import_module(f"{commands.__name__}.{_module.name}"), "app", None):
        app.add_typer(_commands)
use_plain_help(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ddmvar {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: ddmvar demo -o demo")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Ocean wind analyses from GNSS reflectometry delay-Doppler maps."""


class _Messages(logging.Handler):
    """Each is shown once: a command that runs several analyses would repeat what they all find."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # That compiling has begun is logged as a warning, so that Python shows it; nothing is wrong.
        label = "note" if record.name == "ddmvar.compiling" else record.levelname.lower()
        if (line := f"{label}: {record.getMessage()}") not in self._shown:
            self._shown.add(line)
            print(line, file=sys.stderr)


def program() -> None:
    """`main` in a process of its own, spared the seconds of collecting garbage among imported objects."""
    gc.set_threshold(100_000)
    keep_freed_memory()
    # Some clusters' file systems have no locks. No file needs one, since each is written under a hidden name.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    try:
        main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Unusable input and failed reads or writes end in one line and exit status 1."""
    logger, handler = logging.getLogger("ddmvar"), _Messages()
    logger.addHandler(handler)
    try:
        typed = sys.argv[1:] if arguments is None else arguments
        app(repeat_file_options(expand_home(typed)), prog_name="ddmvar")
    except (InputError, OSError) as error:
        typer.echo(f"error: {' '.join(str(error).splitlines())}", err=True)
        raise SystemExit(1) from None
    finally:
        logger.removeHandler(handler)
