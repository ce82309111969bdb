import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import deflate
import netCDF4
import numpy as np
import pytest
import xarray as xr
from granules import SECOND, assert_same, granule, read_all, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.level1 import reader
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.level1.describe import describe_level1
from ddmvar.formats.level1.variables import FileVariables


def later(stored, seconds):
    return stored.assign(
        ddm_timestamp_utc=stored.ddm_timestamp_utc.copy(data=stored.ddm_timestamp_utc + seconds)
    )


def long_granule(path, **encoding):
    """Five stretches of 120 samples, in chunks of 100."""
    stored = xr.concat([later(granule(), 120 * part) for part in range(5)], "sample", data_vars="minimal")
    layout = {"power_analog": {"chunksizes": (100, 4, 17, 11), **encoding}}
    return saved(stored, path, encoding=layout | {"gps_eirp": {"chunksizes": (100, 4), **encoding}})


def walk(archive, step):
    return [
        archive.read(start, start + step) for start in np.arange(archive.start, archive.end + SECOND, step)
    ]


@pytest.fixture
def reads(monkeypatch):
    """The variable and the index of every read from a file."""
    log, stored = [], FileVariables._stored
    monkeypatch.setattr(reader, "BLOCK_SAMPLES", 200)
    monkeypatch.setattr(FileVariables, "_stored", lambda *call: log.append(call[1:]) or stored(*call))
    return log


def test_records_are_sorted_and_point_to_their_place(tmp_path):
    stored = {"b.nc": granule(), "a.nc": granule().assign(spacecraft_num=np.int8(5))}
    archive = Level1Archive.open([saved(dataset, tmp_path / name) for name, dataset in stored.items()])
    records = archive.read(archive.start, archive.end + SECOND)
    keys = list(zip(records.geometry.spacecraft, records.geometry.prn, records.time, strict=True))
    assert keys == sorted(set(keys)) and len(keys) == 2 * (granule().prn_code > 0).sum()
    assert archive.names == [str(tmp_path / "a.nc"), str(tmp_path / "b.nc")]
    assert archive.shapes == [(120, 4), (120, 4)] and archive.simulated
    np.testing.assert_array_equal(records.source, records.geometry.spacecraft == 3)
    some = records[np.random.default_rng(0).permutation(len(records))[:50]]
    place = some.sample, some.channel
    np.testing.assert_array_equal(archive.read_power(some), granule().power_analog.values[place])
    np.testing.assert_array_equal(archive.read_variable("track_id", some), granule().track_id.values[place])
    assert np.isnan(archive.read_variable("nbrcs_scatter_area", some)).all()


def test_an_empty_window_gives_a_table_of_the_same_types():
    archive = Level1Archive.open(granule())
    full, empty = (
        archive.read(archive.start, archive.end),
        archive.read(archive.start - 9 * SECOND, archive.start),
    )
    before = archive.read(archive.start - 99 * SECOND, archive.start - 9 * SECOND)
    for table in (empty, before):
        assert len(table) == 0 and archive.read_power(table).shape == (0, 17, 11)
        for found, usual in ((table, full), (table.geometry, full.geometry)):
            for name in vars(usual).keys() - {"geometry"}:
                np.testing.assert_array_equal(getattr(found, name), getattr(usual, name)[:0], strict=True)


def test_a_walk_gives_every_record_once_and_reads_each_block_once(tmp_path, reads):
    archive = Level1Archive.open(long_granule(tmp_path / "long.nc"))
    found = [
        pair for part in walk(archive, 50 * SECOND) for pair in zip(part.sample, part.channel, strict=True)
    ]
    assert len(found) == len(set(found)) == 5 * (granule().prn_code > 0).sum()
    assert [name for name, _ in reads].count("gps_eirp") == 3
    assert "power_analog" not in [name for name, _ in reads]


def test_only_chunks_with_a_wanted_map_are_read(tmp_path, reads):
    archive = Level1Archive.open(long_granule(tmp_path / "long.nc"))
    records = archive.read(archive.start, archive.end)
    archive.read_power(records[np.isin(records.sample, [60, 70, 540])])
    assert [index[0] for name, index in reads if name == "power_analog"] == [slice(60, 71), slice(540, 541)]


def test_files_are_closed_once_the_walk_has_left_them(tmp_path):
    first, second = (saved(later(granule(), 86400 * day), tmp_path / f"{day}.nc") for day in range(2))
    with Level1Archive.open(tmp_path) as archive:
        walk(archive, 43200 * SECOND)
        netCDF4.Dataset(first, "a").close()  # HDF5 refuses this while the file is open to read.
        with pytest.raises(OSError):
            netCDF4.Dataset(second, "a")
    netCDF4.Dataset(second, "a").close()


def test_a_pickle_carries_no_data_and_reads_the_same_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    archive = Level1Archive.open(saved(granule(), "a.nc"))
    monkeypatch.chdir(tmp_path.parent)
    records = archive.read(archive.start, archive.end)
    assert len(pickle.dumps(archive)) < 2000
    copy = pickle.loads(pickle.dumps(archive))
    np.testing.assert_array_equal(copy.read_power(records), archive.read_power(records))


@pytest.mark.parametrize("shift", [0, -0.004, 0.004])
def test_records_given_twice_count_once_even_across_the_edge_of_a_window(shift, tmp_path):
    whole = saved(granule(), tmp_path / "whole.nc")
    subset = saved(later(granule().isel(sample=slice(30, 90)), shift), tmp_path / "subset.nc")
    for inputs in ([whole, subset], [subset, whole, whole], [granule(), subset]):
        assert_same(read_all(inputs), read_all(whole))
    assert sum(map(len, walk(Level1Archive.open(tmp_path), 10 * SECOND))) == len(read_all(whole)[0])


def test_of_two_copies_the_complete_one_wins_and_then_the_newer_version():
    newer = granule().assign_attrs(l1_algorithm_version="3.2")
    newer.gps_eirp[:] = 777
    newer.sp_rx_gain[60] = -9999
    for inputs in ([granule(), newer], [newer, granule()]):
        records, _ = read_all(inputs)
        np.testing.assert_array_equal(records.geometry.eirp != 777, records.sample == 60)


def test_a_track_id_reused_in_the_next_file_joins_nothing():
    records, _ = read_all([granule(), later(granule(), 86400)])
    assert len(records) == 2 * len(read_all(granule())[0])


def test_two_channels_on_one_prn_are_two_measurements():
    stored = granule().isel(ddm=[1, 1])
    assert len(read_all([stored, stored])[0]) == (stored.prn_code > 0).sum() > 0


def truncated(path):
    path.write_bytes(saved(granule(), path).read_bytes()[:20000])


UNUSABLE = {
    "is empty": lambda path: path.touch(),
    "HTML": lambda path: path.write_text("<!DOCTYPE html><title>Earthdata Login</title>"),
    "truncated or damaged": truncated,
    "not a CYGNSS Level 1 file": lambda path: saved(xr.Dataset({"u10": ("x", [1.0])}), path),
    "maps of 5 x 11 bins": lambda path: saved(granule().isel(delay=slice(5)), path),
    "no sample with a valid time": lambda path: saved(granule().isel(sample=slice(0)), path),
    "units of ddm_timestamp_utc": lambda path: saved(granule().drop_attrs(), path),
    "outside the limits": lambda path: saved(granule().isel(ddm=[0] * 65, sample=[0]), path),
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_refused_or_skipped_in_one_line(cause, tmp_path):
    UNUSABLE[cause](tmp_path / "bad.nc")
    with pytest.raises(InputError, match=rf"^\S*bad\.nc.*{cause}.*; .*$") as refusal:
        Level1Archive.open(tmp_path, skip_bad=True)
    saved(granule(), tmp_path / "good.nc")
    with pytest.raises(InputError, match=cause):
        Level1Archive.open(tmp_path)
    archive = Level1Archive.open(tmp_path, skip_bad=True)
    assert (archive.problems, archive.names) == ([str(refusal.value)], [str(tmp_path / "good.nc")])


@pytest.mark.parametrize("inputs", [[], None, [np.zeros(3)], granule])
def test_what_is_no_input_is_refused(inputs):
    with pytest.raises(InputError, match="Level 1"):
        Level1Archive.open(inputs().power_analog if callable(inputs) else inputs)


def damage(path, name):
    """Spoil the checksum of a variable's last chunk."""
    with xr.open_dataset(path, decode_cf=False) as stored:
        needle = stored[name].values[500:].tobytes()
    content = bytearray(path.read_bytes())
    content[content.rindex(needle)] ^= 0xFF
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", ["gps_eirp", "power_analog"])
def test_damage_met_while_reading_costs_only_its_own_part(name, tmp_path, reads):
    path = damage(long_granule(tmp_path / "long.nc", fletcher32=True), name)
    with pytest.raises(InputError, match=r"long\.nc is truncated or damaged"):
        read_all(path)
    archive = Level1Archive.open(path, skip_bad=True)
    for _ in range(2):
        records = archive.read(archive.start, archive.end + SECOND)
        np.testing.assert_array_equal(np.isnan(archive.read_power(records)[:, 0, 0]), records.sample >= 500)
    assert records.sample.max() == (399 if name == "gps_eirp" else 599)
    assert len(archive.problems) == 1


def test_a_file_that_vanishes_is_a_problem_and_the_rest_go_on(tmp_path):
    paths = [saved(later(granule(), 120 * part), tmp_path / f"{part}.nc") for part in range(2)]
    archive = Level1Archive.open(paths, skip_bad=True)
    paths[0].unlink()
    assert set(archive.read(archive.start, archive.end).source) == {1}
    assert "0.nc does not exist" in archive.problems[0]


@pytest.mark.parametrize("name", ["gps_eirp", "power_analog"])
def test_a_passing_error_is_reported_for_its_own_time_and_then_forgotten(name, tmp_path, monkeypatch):
    archive = Level1Archive.open(long_granule(tmp_path / "long.nc"), skip_bad=True)
    first, middle, end = archive.start, archive.start + 50 * SECOND, archive.end + SECOND
    stored = FileVariables._stored

    def failing(self, wanted, index):
        if wanted == name:
            raise OSError("Input/output error")
        return stored(self, wanted, index)

    with monkeypatch.context() as patch:
        patch.setattr(FileVariables, "_stored", failing)
        assert not np.isfinite(archive.read_power(archive.read(first, middle))).any()
    records = archive.read(first, end)
    assert_same((records, archive.read_power(records)), read_all(tmp_path / "long.nc"))
    assert "Input/output error" in archive.problems_between(first, middle)[0]
    assert not archive.problems_between(middle, end)
    assert len(archive.take_failures()) == 1 and not archive.problems


def test_each_chunk_is_inflated_once_in_a_walk(tmp_path, monkeypatch):
    archive = Level1Archive.open(long_granule(tmp_path / "long.nc", zlib=True))
    sizes, inflate = [], deflate.zlib_decompress
    monkeypatch.setattr(
        deflate, "zlib_decompress", lambda data, size: sizes.append(size) or inflate(data, size)
    )
    maps = np.concatenate([archive.read_power(records) for records in walk(archive, 35 * SECOND)])
    assert sum(size > 100_000 for size in sizes) == 6
    np.testing.assert_array_equal(
        np.sort(maps, axis=0), np.sort(np.tile(read_all(granule())[1], (5, 1, 1)), axis=0)
    )


def test_threads_that_read_one_file_agree(tmp_path):
    path = long_granule(tmp_path / "long.nc", zlib=True)
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(read_all, [path, xr.open_dataset(path, chunks={})] * 3):
            assert_same(found, read_all(path), time=1e-6)


def test_description(tmp_path):
    stored = granule()
    active = stored.prn_code.values > 0
    stored.sp_lon.values[active] = np.linspace(175, 185, active.sum())
    found = json.loads(json.dumps(describe_level1(saved(stored, tmp_path / "a.nc"))))
    expected = {"version": "2.1", "spacecraft": 3, "rate_hz": 1, "samples": 120, "simulated": True}
    assert found.items() >= (expected | {"records": active.sum()}).items()
    assert found["unflagged"] == (stored.quality_flags == 0).sum()
    assert found["flags"].get("sp_near_land", 0) == (stored.quality_flags.values[active] >> 12 & 1).sum()
    assert found["good"] == (stored.quality_flags.values[active] & (1 + 2**12) == 0).sum()
    assert (found["bounds"]["west"], found["bounds"]["east"]) == (175, -175)
    assert describe_level1(saved(stored.isel(ddm=[3]), tmp_path / "idle.nc"))["bounds"] is None
