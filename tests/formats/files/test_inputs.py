import pytest
import xarray as xr

from ddmvar.core.exceptions import InputError
from ddmvar.formats.files.inputs import expand_inputs, expand_sources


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


def test_datasets_and_paths_mix(tmp_path):
    (tmp_path / "a.nc").touch()
    first, second = xr.Dataset({"u": 1}), xr.Dataset({"u": 2})
    found = expand_sources(iter([second, tmp_path, first, second]))
    assert found[0] == tmp_path / "a.nc" and [each.u.item() for each in found[1:]] == [2, 1]
    assert expand_sources(first)[0] is first
    (node,) = expand_sources(xr.DataTree.from_dict({"/": xr.Dataset(attrs={"title": "T"}), "a/b": first}))
    assert (node.u.item(), node.title) == (1, "T")


@pytest.mark.parametrize("given", [None, [], 3, xr.DataArray(["a.nc"]), {"a.nc": 1}, b"a", [["a"]]])
def test_what_is_neither_is_refused_by_its_role(given):
    with pytest.raises(InputError, match="background input"):
        expand_sources(given, "background")
