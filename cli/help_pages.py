"""Plain `--help` pages: `--flag VALUE` and a sentence, with related options under one heading.

Typer's own pages show Python types, such as `<bool>` after a switch.
"""

import inspect
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from . import options

_ARGUMENTS, _OTHER = "Arguments", "Other options"
_FIRST = (_ARGUMENTS, options.INPUT, options.OUTPUT, options.COVERAGE, options.METHOD)
_LAST = (options.RUNNING, _OTHER)
_FLAG_COLUMNS = 28

# The order of the front page. A command that is not named here is listed at its end.
_COMMANDS = {
    "Analyse winds": ("demo", "trial", "inspect", "assimilate", "daily", "verify", "plot"),
    "Fit the method to your data": ("fit", "tune"),
    "The forward operator and its emulator": ("forward", "generate", "train", "compare"),
    "Prepare inputs": ("fetch", "background", "scat", "simulate"),
}

Sections = dict[str, list[tuple[str, str]]]


class _Page:
    """Replaces the parts of a command's help that Typer lays out."""

    def collect_usage_pieces(self: Any, ctx: Any) -> list[str]:
        if isinstance(self, TyperGroup):
            return ["COMMAND [ARGUMENTS]..."]
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        return [*(_value(each) if each.required else f"[{_value(each)}]" for each in arguments), "[OPTIONS]"]

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(inspect.cleandoc(self.help or ""))
        for heading, rows in (_commands(self, ctx) | _parameters(self, ctx)).items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=_FLAG_COLUMNS)
        if self.epilog:  # Not wrapped, so that the example can be pasted.
            formatter.write(f"\n{self.epilog}\n")


class Command(_Page, TyperCommand):
    pass


class Group(_Page, TyperGroup):
    pass


def use_plain_help(app: typer.Typer) -> None:
    """Give these pages to `app` and to every command under it."""
    app.info.cls = Group
    for command in app.registered_commands:
        command.cls = Command
    for group in app.registered_groups:
        if group.typer_instance:
            use_plain_help(group.typer_instance)


def _commands(group: Any, ctx: Any) -> Sections:
    summaries = {
        name: (each.help or "").split("\n\n")[0] for name, each in getattr(group, "commands", {}).items()
    }
    listed = {} if ctx.parent else _COMMANDS
    sections = {heading: [(name, summaries.pop(name)) for name in names] for heading, names in listed.items()}
    return sections | {"Commands": list(summaries.items())}


def _parameters(command: Any, ctx: Any) -> Sections:
    sections: Sections = {heading: [] for heading in _FIRST}
    for each in command.get_params(ctx):
        if each.param_type_name == "argument":
            sections[_ARGUMENTS].append((_value(each), each.help or ""))
        elif not each.hidden:
            heading = getattr(each, "rich_help_panel", None) or _OTHER
            sections.setdefault(heading, []).append((_flags(each), _explanation(each)))
    return dict(sorted(sections.items(), key=lambda item: _LAST.index(item[0]) if item[0] in _LAST else -1))


def _flags(option: Any) -> str:
    flags = ", ".join(sorted(option.opts, key=len) + option.secondary_opts)
    return flags if option.is_flag else f"{flags} {_value(option)}"


def _value(parameter: Any) -> str:
    if parameter.metavar:
        return parameter.metavar.strip("[]")
    return {int: "N", float: "X"}.get(type(parameter.default), parameter.name.upper())


def _explanation(option: Any) -> str:
    if option.required:
        return f"{option.help} Required."
    has_default = not option.is_flag and isinstance(option.default, str | int | float)
    return f"{option.help} Default: {option.default}." if has_default else option.help or ""
