"""The architecture page names what exists, and the public calls stay thin."""

import ast
import re
from pathlib import Path

import pytest

import ddmvar

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
CALLS = sorted(path for path in (ROOT / "api").glob("*.py") if path.stem != "__init__")


def test_every_path_on_the_page_exists():
    paths = re.findall(r"`([a-z_][\w/]*(?:/|\.\w+))`", PAGE)
    assert len(paths) > 50
    assert [path for path in paths if not (path.startswith("ddmvar.") or (ROOT / path).exists())] == []


def test_every_name_is_in_the_file_that_the_page_gives_for_it():
    pairs = re.findall(r"`(\w+)` (?:in|of) `([\w/]+\.py)`", PAGE)
    assert len(pairs) > 10
    assert [
        (name, path) for name, path in pairs if name not in (ROOT / path).read_text(encoding="utf-8")
    ] == []


@pytest.mark.parametrize("path", CALLS, ids=lambda path: path.stem)
def test_a_module_of_the_api_is_named_after_its_call_and_has_no_loop_but_to_log(path):
    assert path.stem in ddmvar.__all__
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.For | ast.While):
            assert [ast.unparse(step)[:7] for step in node.body] == ["logger."]
