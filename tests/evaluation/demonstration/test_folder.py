import pytest

from ddmvar import InputError
from ddmvar.evaluation.demonstration.folder import demo_folder

PATTERNS = ("map.png", "run/*.nc")


def write(folder, *names, text="demo"):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def test_an_earlier_demo_is_cleared_even_if_it_was_cut_short_and_other_files_stay(tmp_path):
    with pytest.raises(KeyboardInterrupt), demo_folder(tmp_path, PATTERNS):
        write(tmp_path, "map.png", "run/a.nc")
        raise KeyboardInterrupt
    write(tmp_path, "run/notes.txt", "mine.nc")
    with demo_folder(tmp_path, PATTERNS):
        assert {path.name for path in tmp_path.rglob("*.*")} == {"demo.json", "notes.txt", "mine.nc"}


@pytest.mark.parametrize(("name", "reason"), [("map.png", "has changed"), ("run/b.nc", "not from this demo")])
def test_a_file_of_the_user_s_in_the_way_is_refused_before_anything_is_deleted(tmp_path, name, reason):
    with demo_folder(tmp_path, PATTERNS):
        write(tmp_path, "map.png", "run/a.nc")
    write(tmp_path, name, text="mine")
    for _ in range(2):
        with pytest.raises(InputError, match=reason), demo_folder(tmp_path, PATTERNS):
            pass
    assert (tmp_path / name).read_text() == "mine" and (tmp_path / "run/a.nc").exists()


def test_the_demo_leaves_a_run_of_the_user_s_alone(cli, tmp_path):
    write(tmp_path, "physics/tracks_20210121T0110.nc", text="mine")
    done = cli("demo", "-o", tmp_path)
    assert done.code == 1 and "never replaced" in done.err and len(list(tmp_path.rglob("*"))) == 2
