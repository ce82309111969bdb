"""Every `python` and `sh` block of the README and the docs runs, in order, beside a small scene."""

import contextlib
import json
import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from glob import glob
from itertools import pairwise
from pathlib import Path

import pytest

import ddmvar

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    return list(
        filter(
            None,
            (
                shlex.split(line.removeprefix("$ "), comments=True)
                for line in text.replace("\\\n", " ").splitlines()
            ),
        )
    )


@pytest.fixture(scope="module")
def workplace(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(scene.folder, folder / "scene")
    ddmvar.assimilate(folder / "scene/cyg*.nc", folder / "scene/background.nc", folder / "out")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python|sh|toml")], ids=lambda page: page.name
)
def test_examples_run(page, workplace, tmp_path, cli):
    shutil.copytree(workplace, tmp_path, dirs_exist_ok=True)
    names = {"__name__": "example"}
    with contextlib.chdir(tmp_path):
        for language, text in blocks(page, "python|sh|toml"):
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language == "toml":
                Path("run.toml").write_text(text, encoding="utf-8")
                ddmvar.load_settings("run.toml")
            else:
                for program, *words in commands(text):
                    assert program == "ddmvar"
                    result = cli(*(name for word in words for name in sorted(glob(word)) or [word]))  # noqa: PTH207
                    assert result.code == 0, (words, result.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_too_long_to_run_have_real_flags(page, cli):
    for _, text in blocks(page, "console|text"):
        for line in re.findall(r"^(?:\$ )?ddmvar .*", text.replace("\\\n", " "), re.M):
            assert cli(*commands(line)[0][1:], "--help").code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_the_download_commands_parse(shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    scripts = [text for page in PAGES for _, text in blocks(page, "bash")]
    assert scripts and all(
        subprocess.run([shell, "-n"], input=text, text=True).returncode == 0 for text in scripts
    )


def test_what_is_made_from_the_code_is_up_to_date():
    """`python tools/update_manual.py` mends it."""
    tables = runpy.run_path(str(ROOT / "tools/update_manual.py"))["settings_tables"]()
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8").endswith(tables)
    assert "| None |" not in tables
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert code == [text.rstrip() for _, text in blocks(ROOT / "docs/tutorial.md", "python")]


def test_the_tutorial_shows_what_it_prints():
    shown = blocks(ROOT / "docs/tutorial.md", "python|text|console")
    for (language, text), (following, _) in pairwise([*shown, ("", "")]):
        assert (following == "text") == (language == "python" and "print(" in text), text
        assert language != "console" or len(text.splitlines()) > 1


def test_the_method_page_uses_the_names_of_the_code():
    page = (ROOT / "docs/analysis.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\|.*\| `([\w./]+\.py)` \|(.*)\|$", page, re.M)
    assert len(rows) > 10
    for module, symbols in rows:
        words = set(re.findall(r"\w+", (ROOT / "assimilation" / module).read_text(encoding="utf-8")))
        assert set(re.findall(r"`(\w+)`", symbols)) <= words, module


def test_every_public_name_is_documented():
    api = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in ddmvar.__all__:
        assert f"`{name}" in api and getattr(ddmvar, name).__doc__


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == ddmvar.__version__
    assert f"\nversion: {ddmvar.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
