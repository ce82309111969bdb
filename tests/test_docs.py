"""Every `python` and `sh` block of the README and the docs runs, in order, beside a small scene."""

import contextlib
import re
import shlex
import shutil
from glob import glob
from pathlib import Path

import pytest

import ddmvar
from ddmvar.assimilation.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_every_setting_and_public_name_is_documented():
    settings, api = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("settings.md", "api.md"))
    for key, value in Settings().model_dump().items():
        for name in value if isinstance(value, dict) else [key]:
            assert f"`{name}`" in settings
    for name in ddmvar.__all__:
        assert f"`{name}" in api and getattr(ddmvar, name).__doc__
