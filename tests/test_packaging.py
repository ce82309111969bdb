"""An editable install hides a folder or a library that pyproject.toml forgets, and a wheel then lacks it."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
ROOMS = PROJECT["tool"]["importlinter"]["contracts"][0]["layers"]
MODULES = [path for room in ROOMS for path in (ROOT / room).rglob("*.py")]

# These come with, and at the version chosen by, the library beside them.
BROUGHT_BY = {"llvmlite": "numba", "distributed": "dask"}


def distribution(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_every_folder_of_source_is_a_listed_package():
    folders = {".".join(("ddmvar", *path.parent.relative_to(ROOT).parts)) for path in MODULES}
    assert sorted(folders | {"ddmvar"}) == sorted(PROJECT["tool"]["setuptools"]["packages"])


def test_every_imported_library_is_a_dependency():
    listed, providers = set(map(distribution, PROJECT["project"]["dependencies"])), packages_distributions()
    names = {name for path in MODULES for name in imported_names(path)} - sys.stdlib_module_names
    needed = {BROUGHT_BY.get(name) or distribution(providers[name][0]) for name in names}
    assert needed <= listed


def test_every_dependency_has_a_tested_version():
    pinned = set(map(distribution, (ROOT / "constraints.txt").read_text(encoding="utf-8").split()))
    extras = [each for extra in PROJECT["project"]["optional-dependencies"].values() for each in extra]
    assert set(map(distribution, PROJECT["project"]["dependencies"] + extras)) <= pinned
