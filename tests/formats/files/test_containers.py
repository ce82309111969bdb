import gzip
import os
import subprocess
import sys
import tempfile
import zipfile

import netCDF4
import numpy as np
import pytest
from model_winds import era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.files import containers
from ddmvar.formats.files.containers import open_netcdf, reading_netcdf, sniff


@pytest.fixture
def content(tmp_path):
    return saved(era5(), tmp_path / "plain.nc").read_bytes()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def pack(path, kind, content):
    if kind == "gzip":
        path.write_bytes(gzip.compress(content))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("folder/data.nc", content)
            archive.writestr("README.txt", "terms of use")
    return path


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b"CDF\x02", "netcdf"),
        (b"\x89HDF\r\n\x1a\n", "netcdf"),
        (b"HTRA10 KWBC 210000\r\r\nGRIB\x00\x00\x00\x02", "grib"),
        (b"BUFR\x00\x00\x12\x00", "bufr"),
        (b"BUFR\x00\x10\x00\x04", "bufr"),
    ],
)
def test_kind_comes_from_the_bytes(tmp_path, head, kind):
    (tmp_path / "x.nc").write_bytes(head)
    assert sniff(tmp_path / "x.nc") == kind


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html><title>Earthdata Login</title>", "login"),
        (b"version https://git-lfs", "git lfs pull"),
        (b"BZh91AY", "bzip2"),
        (b"GRIB files are elsewhere", "is not netCDF"),
        (b"GRIB\x00\x00\x00\x02", "is GRIB, where netCDF is needed"),
    ],
)
def test_wrong_files_are_named_with_the_cause(tmp_path, head, cause):
    (tmp_path / "x.nc").write_bytes(head)
    with pytest.raises(InputError, match=rf"x\.nc .*{cause}"):
        open_netcdf(tmp_path / "x.nc")


@pytest.mark.parametrize("records", [None, 3])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_cut_anywhere_is_noticed(tmp_path, form, count, records):
    path = tmp_path / "x.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "odd"
        file.createDimension("time", records)
        file.createDimension("x", 5)
        for number in range(count):
            file.createVariable(f"v{number}", "i2", ("time", "x"))[:] = np.ones((3, 5))
    whole = path.read_bytes()
    with reading_netcdf(path) as file:
        assert file["v0"][:].sum() == 15
    for length in (10, len(whole) // 2, len(whole) - 3):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            open_netcdf(path)


def test_damage_met_while_reading_is_explained(tmp_path):
    dataset = era5(range(50))
    path = saved(dataset[["u10"]], tmp_path / "x.nc", encoding={"u10": {"zlib": True}})
    whole = bytearray(path.read_bytes())
    whole[len(whole) * 3 // 4 : len(whole) * 3 // 4 + 64] = bytes(64)
    path.write_bytes(whole)
    with pytest.raises(InputError, match="damaged"), reading_netcdf(path) as file:
        file["u10"][:]


@pytest.mark.parametrize("kind", ["gzip", "zip"])
class TestArchives:
    def test_they_open_under_any_name(self, tmp_path, kind, content):
        with open_netcdf(pack(tmp_path / "x.nc", kind, content)) as file:
            np.testing.assert_array_equal(file["u10"][:], era5()["u10"])

    def test_a_cut_one_is_refused_and_leaves_nothing(self, tmp_path, kind, content, scratch):
        path = pack(tmp_path / "x.nc", kind, content)
        path.write_bytes(path.read_bytes()[:-200])
        with pytest.raises(InputError, match=f"truncated or damaged {kind}"):
            open_netcdf(path)
        assert not list(scratch.iterdir())

    def test_unpacked_size_is_limited(self, tmp_path, kind, content, monkeypatch):
        monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", len(content) - 1)
        with pytest.raises(InputError, match="limit"):
            open_netcdf(pack(tmp_path / "x.nc", kind, content))

    def test_they_do_not_pile_up(self, tmp_path, kind, content, scratch):
        for day in range(10):
            open_netcdf(pack(tmp_path / f"{day}.nc", kind, content)).close()
        assert len(list(scratch.iterdir())) == 4

    def test_a_replaced_one_is_unpacked_again(self, tmp_path, kind, content):
        open_netcdf(pack(tmp_path / "x.nc", kind, content)).close()
        longer = saved(era5(range(5)), tmp_path / "longer.nc").read_bytes()
        with open_netcdf(pack(tmp_path / "x.nc", kind, longer)) as file:
            assert file["time"].size == 5


def test_nothing_is_left_at_exit(tmp_path, content, scratch):
    code = "import sys; from ddmvar.formats.files.containers import open_netcdf; open_netcdf(sys.argv[1])"
    path = pack(tmp_path / "x.gz", "gzip", content)
    subprocess.run([sys.executable, "-c", code, path], env=os.environ | {"TMPDIR": str(scratch)}, check=True)
    assert not list(scratch.iterdir())
