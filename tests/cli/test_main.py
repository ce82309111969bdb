import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from ddmvar.cli.globs import repeat_file_options
from ddmvar.cli.main import app
from ddmvar.cli.options import cycle_minutes
from ddmvar.core.exceptions import InputError


def command_paths(command, path=()):
    yield path
    for name, child in getattr(command, "commands", {}).items():
        yield from command_paths(child, (*path, name))


@pytest.mark.parametrize("path", list(command_paths(typer.main.get_command(app))), ids=" ".join)
def test_every_help_has_an_example_and_no_python_types(cli, path):
    result = cli(*path, "--help")
    assert result.code == 0 and " ".join(["Example: ddmvar", *path]) in " ".join(result.out.split())
    assert not re.search(r"<\w+[\w \[\]]*>|\bNone\b", result.out)


def test_help_groups_related_options(cli):
    sections = dict(re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", cli("assimilate", "-h").out, re.M))
    assert "--background FILE..." in sections["Input"] and "--cycle LENGTH" in sections["Method"]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("ass", "assimilate"), ("assimilate --cy", "--cycle"), ("assimilate --preset j", "joint")],
)
def test_the_shell_completes_commands_flags_and_choices(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_DDMVAR_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"ddmvar {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == [offered]


def test_a_cycle_is_given_in_minutes_hours_or_days():
    typed = ("20", "20m", "90min", "6h", "6H", "1.5h", "3 hours", "1d")
    assert [cycle_minutes(text) for text in typed] == [20, 20, 90, 360, 360, 90, 180, 1440]


@pytest.mark.parametrize("typed", ["", "0", "-6h", "7h", "2d", "0.5", "20s", "20ms", "six"])
def test_other_cycles_are_refused_with_an_example(typed):
    with pytest.raises(InputError, match="6h"):
        cycle_minutes(typed)


def modules_after(*arguments):
    program = (
        "import sys\nfrom ddmvar.cli.main import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_no_science():
    assert not modules_after("--help") & {"numpy", "torch", "lightning", "pydantic"}


@pytest.mark.parametrize(("operator", "absent"), [("physics", {"torch"}), ("emulator", {"lightning"})])
def test_a_run_imports_only_what_it_uses(scene, tmp_path, operator, absent):
    modules = modules_after(
        "assimilate", *scene.level1, "-b", scene.background, "-o", tmp_path, "--operator", operator
    )
    assert not modules & {*absent, "matplotlib"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("assimilate a b --background c d -o out", "assimilate a b --background c --background d -o out"),
        ("assimilate --background c a b -o out", "assimilate --background c a b -o out"),
        ("scat select a -b c d", "scat select a -b c -b d"),
        (
            "assimilate --scatterometer a b -b c d -o out",
            "assimilate --scatterometer a --scatterometer b -b c -b d -o out",
        ),
    ],
)
def test_expanded_globs_stay_with_their_option(typed, meant):
    assert repeat_file_options(typed.split()) == meant.split()


def test_the_demo_runs_the_main_job(cli, tmp_path):
    result = json.loads(cli("demo", "-o", tmp_path, "--json").out)
    errors = {name: each["rms"] for name, each in result["speed_error"].items()}
    assert max(errors["physics"], errors["emulator"]) < 0.9 * errors["background"]
    strong = result["speed_error_in_strong_wind"]
    assert strong["emulator"]["count"] > 100 and strong["emulator"]["rms"] < strong["background"]["rms"]
    assert strong["emulator"]["vector_rms"] < 0.7 * strong["background"]["vector_rms"]
    assert errors["autograd"] == pytest.approx(errors["emulator"], abs=0.005)
    assert all(30 < storm["moved_km"] < 70 for storm in result["storms"]) and result["storms"]
    assert result["operator_difference"]["rms"] < 0.03
    assert all(Path(name).stat().st_size > 50_000 for name in result["files"])
