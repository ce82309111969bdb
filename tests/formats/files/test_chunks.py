import subprocess
import sys
import threading

import h5py
import netCDF4
import numpy as np
import pytest

from ddmvar.formats.files.chunks import RawChunks

SHAPE, CHUNKS = (70, 4, 50), (32, 3, 25)
VALUES = np.random.default_rng(0).integers(-100, 100, SHAPE)
ALL = (slice(None),) * 3
INDEXES = [ALL, (slice(33, 40), 1, slice(3, 9)), (slice(30, 69), 3, slice(None)), (5, 0, 0), (slice(0), 0, 0)]


def written(path, kind="f4", rows=slice(None), **filters):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip("abc", SHAPE, strict=True):
            file.createDimension(name, size)
        endian = "big" if kind.startswith(">") else "native"
        group = file.createGroup("inner")
        variable = group.createVariable("x", kind, tuple("abc"), chunksizes=CHUNKS, endian=endian, **filters)
        variable[rows] = VALUES[rows]
    return RawChunks(path, "/inner")


@pytest.mark.parametrize("kind", ["f4", "f8", ">f4", "i2", "i1"])
@pytest.mark.parametrize("filters", [{}, {"shuffle": False}, {"fletcher32": True}])
def test_raw_chunks_hold_what_was_written(kind, filters, tmp_path):
    raw = written(tmp_path / "a.nc", kind, compression="zlib", **filters)
    for index in INDEXES:
        np.testing.assert_array_equal(
            raw.read("x", SHAPE, index, 10_000), VALUES[index].astype(kind), strict=True
        )


def test_h5py_s_order_of_filters(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("x", data=VALUES, chunks=CHUNKS, compression=1, shuffle=True, fletcher32=True)
    np.testing.assert_array_equal(RawChunks(tmp_path / "a.nc").read("x", SHAPE, ALL, 0), VALUES)


def test_everything_else_is_left_to_the_library(tmp_path):
    assert written(tmp_path / "plain.nc", fletcher32=True).read("x", SHAPE, ALL, 0) is None
    partial = written(tmp_path / "partial.nc", rows=slice(32), compression="zlib")
    assert (
        partial.read("x", SHAPE, ALL, 0) is None and partial.read("x", SHAPE, (5, 0, 0), 0) == VALUES[5, 0, 0]
    )
    assert partial.read("y", SHAPE, ALL, 0) is None
    assert written(tmp_path / "short.nc", compression="zlib").read("x", (99, 4, 50), ALL, 0) is None


def test_a_damaged_chunk_gives_no_values(tmp_path):
    written(path := tmp_path / "a.nc", compression="zlib", complevel=1).close()
    with h5py.File(path) as file:
        chunk = file["inner/x"].id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(content)
    assert RawChunks(path, "/inner").read("x", SHAPE, ALL, 0) is None


LARGE = np.random.default_rng(1).integers(0, 100, (12, 2**18)).astype("f4")  # a chunk of 1 MB in each row


def inflaters():
    return {thread for thread in threading.enumerate() if thread.name.startswith("ddmvar-inflate")}


def walk(path, rows):
    raw = RawChunks(path)
    return raw, [raw.read("x", LARGE.shape, (row, slice(None)), 0) for row in rows]


@pytest.fixture
def large(tmp_path):
    """Row 4 is damaged, and row 7 was never written."""
    with h5py.File(path := tmp_path / "large.nc", "w") as file:
        x = file.create_dataset("x", LARGE.shape, "f4", chunks=(1, 2**18), compression=1, shuffle=True)
        x[:7], x[8:] = LARGE[:7], LARGE[8:]
        x.id.write_direct_chunk((4, 0), x.id.read_direct_chunk((4, 0))[1][:-9])
    return path


@pytest.mark.parametrize("rows", [range(12), [0, 1, 2, 9, 10, 3, 2, 3, 4, 5, 5, 11]])
def test_reading_ahead_changes_no_value_and_a_fault_costs_only_its_chunk(large, rows):
    raw, found = walk(large, rows)
    assert inflaters()
    raw.close()
    for row, values in zip(rows, found, strict=True):
        assert values is None if row in (4, 7) else np.array_equal(values, LARGE[row])


def test_scattered_reads_inflate_nothing_ahead(large):
    raw, _ = walk(large, [0, 2, 5, 9])
    assert not raw._variables["x"]._ahead


def test_the_thread_ends_with_the_last_file(large):
    """The pauses let the thread, and not the reader, meet the damaged chunk."""
    code = (
        "import pathlib, sys, threading, time; from ddmvar.formats.files.chunks import RawChunks\n"
        "raw = RawChunks(pathlib.Path(sys.argv[1]))\n"
        "for row in range(6): raw.read('x', (12, 2**18), (row, slice(None)), 0); time.sleep(0.1)\n"
        "_, thread = threading.enumerate(); raw.close(); thread.join(30); sys.exit(thread.is_alive())"
    )
    subprocess.run([sys.executable, "-c", code, large], check=True)
