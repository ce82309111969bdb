import pytest

from ddmvar.core.exceptions import InputError
from ddmvar.formats.files.inputs import expand_inputs


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def test_folders_skip_hidden_and_side_files(tmp_path):
    data = touch(tmp_path, "021/b.nc", "a.nc", "gfs.f000")
    touch(tmp_path, ".a.nc", ".git/x", "gfs.f000.idx", "a.nc.md5", "urls.txt", "c.nc.partial", "README")
    assert expand_inputs(tmp_path) == expand_inputs(f"{tmp_path}/*") == data


def test_each_file_comes_once_and_in_order(tmp_path):
    a, b = touch(tmp_path, "a.nc", "b.nc")
    (tmp_path / "link.nc").symlink_to(a)
    (tmp_path / "loop").symlink_to(tmp_path)
    assert expand_inputs([b, str(a), tmp_path, f"{tmp_path}/*.nc"]) == [a, b]


def test_a_file_named_outright_is_kept_whatever_its_name(tmp_path):
    named = touch(tmp_path, "winds.txt", "winds[1].nc")
    assert expand_inputs(named) == named


def test_a_zarr_store_is_one_input(tmp_path):
    touch(tmp_path, "w.zarr/zarr.json", "w.zarr/u10/c/0")
    for item in (tmp_path, tmp_path / "w.zarr", f"{tmp_path}/**/*"):
        assert expand_inputs(item) == [tmp_path / "w.zarr"]


@pytest.mark.parametrize(
    ("name", "cause"), [("x.nc", "does not exist"), ("*.nc", "matches no data"), ("", "holds no data")]
)
def test_nothing_found_is_an_error(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        expand_inputs(tmp_path / name)


@pytest.mark.parametrize("nothing", [[], ""])
def test_nothing_named_is_an_error(nothing):
    with pytest.raises(InputError, match="name"):
        expand_inputs(nothing)
