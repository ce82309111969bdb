"""Directives that make the command and API references from the code."""

import contextlib
import inspect
import io
import re
import textwrap

import typer.main
from sphinx.util.docutils import SphinxDirective

import ddmvar
from ddmvar.cli.main import app as program
from ddmvar.cli.main import main

_ARGUMENTS = re.compile(r"([a-z_][a-z_\d]*(?:, [a-z_][a-z_\d]*)*(?: and other keywords)?): (.*)")


def command_names(group, words=()):
    yield words
    for name, command in sorted(getattr(group, "commands", {}).items()):
        yield from command_names(command, (*words, name))


def help_page(words):
    with contextlib.redirect_stdout(io.StringIO()) as page, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return page.getvalue()


def section(title, body):
    return f"{title}\n{'-' * len(title)}\n\n{body}\n\n"


class Commands(SphinxDirective):
    def run(self):
        sections = (
            section(
                " ".join(["ddmvar", *words]), f".. code:: text\n\n{textwrap.indent(help_page(words), '   ')}"
            )
            for words in command_names(typer.main.get_command(program))
        )
        return self.parse_text_to_nodes("".join(sections), allow_section_headings=True)


class Calls(SphinxDirective):
    def run(self):
        def entry(name):
            if inspect.isfunction(getattr(ddmvar, name)):
                return f".. autofunction:: ddmvar.{name}"
            hidden = "model_config, model_post_init"
            return f".. autoclass:: ddmvar.{name}\n   :members:\n   :exclude-members: {hidden}"

        sections = (section(name, entry(name)) for name in sorted(ddmvar.__all__, key=str.lower))
        return self.parse_text_to_nodes("".join(sections), allow_section_headings=True)


def list_arguments(app, what, name, member, options, lines):
    """Docstrings give each argument a line that starts with its name. Those become a definition list."""
    listed, within = [], False
    for line in lines:
        if found := _ARGUMENTS.fullmatch(line):
            listed += ["", f"**{found[1]}**", f"    {found[2]}"]
            within = True
        elif within and not line.startswith(" "):
            listed += ["", line]
            within = False
        else:
            listed.append(line)
    lines[:] = [*listed, ""]


def setup(app):
    app.add_directive("ddmvar-commands", Commands)
    app.add_directive("ddmvar-calls", Calls)
    app.connect("autodoc-process-docstring", list_arguments)
    return {"parallel_read_safe": True}
