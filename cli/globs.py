"""What the shell did to file names, as in `--background gfs*`, and what it left undone."""

import re
from pathlib import Path

from ..core.paths import user_path

_OBSERVATIONS = frozenset({"--scatterometer", "--level2"})
_FILE_OPTIONS = _OBSERVATIONS | {"--background", "-b", "--truth", "--buoys"}


def expand_home(arguments: list[str]) -> list[str]:
    """A shell leaves `~` as it is in quotes and in `--output=~/june`."""
    return [
        re.sub(r"^(--[\w-]+=|-\w)?(~[\w.-]*)(?=[/\\]|$)", lambda at: f"{at[1] or ''}{user_path(at[2])}", each)
        for each in arguments
    ]


def repeat_file_options(arguments: list[str]) -> list[str]:
    """Give each further name after an option that takes files to that option too.

    If the command still needs its own inputs, those names could be them, and are left alone.
    The input of `verify` is a folder, which tells it apart.
    """
    command_words = 2 if arguments[:1] in (["fit"], ["scat"], ["plot"]) else 1
    first = arguments[command_words] if len(arguments) > command_words else "-"
    has_inputs = not first.startswith("-") or (arguments[:1] == ["assimilate"] and first in _OBSERVATIONS)
    if not (has_inputs or arguments[:1] in (["simulate"], ["verify"])):
        return arguments
    result: list[str] = []
    option = ""
    for argument in arguments:
        if argument.startswith("-"):
            option = argument if argument in _FILE_OPTIONS else ""
        elif option and result[-1] != option and (has_inputs or not Path(argument).is_dir()):
            result.append(option)
        result.append(argument)
    return result
