"""Letting `--background gfs*` work when the shell has expanded the glob."""

_FILE_OPTIONS = frozenset({"--background", "-b", "--scatterometer", "--level2", "--truth"})


def repeat_file_options(arguments: list[str]) -> list[str]:
    """Give each further name after an option that takes files to that option too.

    Where the command's own inputs have not come yet, those names could be them, and are left alone.
    """
    command_words = 2 if arguments[:1] in (["fit"], ["scat"], ["plot"]) else 1
    words = arguments[command_words : command_words + 1]
    inputs_came_first = bool(words) and not words[0].startswith("-")
    if not (inputs_came_first or arguments[:1] == ["simulate"]):
        return arguments
    result: list[str] = []
    option = ""
    for argument in arguments:
        if argument.startswith("-"):
            option = argument if argument in _FILE_OPTIONS else ""
        elif option and result[-1] != option:
            result.append(option)
        result.append(argument)
    return result
