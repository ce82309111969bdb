"""Bring the parts of the manual that come from the code up to date.

    python tools/update_manual.py

These are the tables of docs/settings.md, the tutorial's printed output and notebook, and the pictures of the
tutorial and of docs/plots.md. It runs the tutorial to make them.
"""

import contextlib
import io
import json
import re
import shlex
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

from ddmvar import Settings
from ddmvar.core.settings import Section

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLES = "<!-- The rest is written by tools/update_manual.py. -->\n"
PICTURE = re.compile(r"^!\[.*\]\(images/(.+)\)\n", re.M)
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```\n", re.M | re.S)
PRINTED = re.compile(r"^\n```text\n.*?^```\n", re.M | re.S)


def settings_tables():
    fields = Settings.model_fields
    sections = {
        name: type(field.default) for name, field in fields.items() if isinstance(field.default, Section)
    }
    text = table("Top level", {name: field for name, field in fields.items() if name not in sections})
    for name, section in sections.items():
        text += table(f"`[{name}]`", section.model_fields, section.__doc__)
    return text


def table(heading, fields, introduction=None):
    lines = ["", f"## {heading}", "", *([introduction, ""] if introduction else [])]
    lines += ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in fields.items():
        default = "Unset" if field.default is None else f"`{json.dumps(field.default)}`"
        literal = typing.get_origin(field.annotation) is typing.Literal
        others = [
            f'`"{each}"`' for each in typing.get_args(field.annotation) if literal and each != field.default
        ]
        lines.append(
            f"| `{name}` | {default}{'; or ' * bool(others)}{', '.join(others)} | {field.description} |"
        )
    return "\n".join(lines) + "\n"


def write_notebook(tutorial):
    """Without the pictures and the printed output, which its own cells make."""
    import jupytext

    notebook = jupytext.reads(PICTURE.sub("", PRINTED.sub("", tutorial)), "md")
    notebook.metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    jupytext.write(notebook, DOCS / "tutorial.ipynb")


def run_command(line):
    """What a line that starts with `ddmvar` prints."""
    command = [sys.executable, "-m", *shlex.split(line)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    return re.sub(r" +$", "", printed, flags=re.M)


def run_tutorial(tutorial):
    """Runs its blocks in the current folder, and gives the page with what each one printed."""
    names = {}

    def with_output(block):
        language, code = block.groups()
        if language == "console":
            line = code.partition("\n")[0]
            return f"```console\n{line}\n{run_command(line.removeprefix('$ ')).strip()}\n```\n"
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return block[0] + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")

    return BLOCK.sub(with_output, PRINTED.sub("", tutorial))


def draw_other_plots(plots):
    """Those that the tutorial has not drawn, from its scene and its run."""
    Path("scene").symlink_to("tutorial-files/scene")
    Path("out").symlink_to("tutorial-files/run")
    for line, name in re.findall(r"^(ddmvar plot .* -o (.+))$", plots, re.M):
        if not Path("tutorial-files", name).exists():
            run_command(line)


def keep_picture(name):
    """With a palette, which makes the file much smaller."""
    from PIL import Image

    with Image.open(next(Path().rglob(name))) as picture:
        small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3, dither=0)
    small.save(DOCS / "images" / name, optimize=True)


if __name__ == "__main__":
    page = DOCS / "settings.md"
    page.write_text(page.read_text("utf-8").partition(TABLES)[0] + TABLES + settings_tables(), "utf-8")
    tutorial, plots = ((DOCS / name).read_text("utf-8") for name in ("tutorial.md", "plots.md"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        tutorial = run_tutorial(tutorial)
        draw_other_plots(plots)
        for name in set(PICTURE.findall(tutorial + plots)):
            keep_picture(name)
    (DOCS / "tutorial.md").write_text(tutorial, "utf-8")
    write_notebook(tutorial)
