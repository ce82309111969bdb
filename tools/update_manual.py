"""Bring the parts of the manual that come from the code up to date.

    python tools/update_manual.py

These are the tables of docs/settings.md, the tutorial's notebook, and its pictures, for which it is run.
"""

import contextlib
import json
import re
import shutil
import tempfile
import typing
from pathlib import Path

from ddmvar import Settings
from ddmvar.core.settings import Section

DOCS = Path(__file__).parents[1] / "docs"
TABLES = "<!-- The rest is written by tools/update_manual.py. -->\n"
PICTURE = re.compile(r"^!\[.*\]\(images/(.+)\)\n", re.M)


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
    """Without the pictures, which its own cells draw."""
    import jupytext

    notebook = jupytext.reads(PICTURE.sub("", tutorial), "md")
    notebook.metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    jupytext.write(notebook, DOCS / "tutorial.ipynb")


def draw_pictures(tutorial):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", tutorial, re.M | re.S)), {})
        for name in PICTURE.findall(tutorial):
            shutil.copyfile(next(Path().rglob(name)), DOCS / "images" / name)


if __name__ == "__main__":
    page = DOCS / "settings.md"
    page.write_text(page.read_text("utf-8").partition(TABLES)[0] + TABLES + settings_tables(), "utf-8")
    text = (DOCS / "tutorial.md").read_text("utf-8")
    write_notebook(text)
    draw_pictures(text)
