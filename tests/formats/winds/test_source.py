"""Interpolation in time and space, and what a source costs to keep."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_winds import LONGITUDES, POINTS, START, assert_true_wind, at, era5, saved, true_wind
from scipy.interpolate import RegularGridInterpolator

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds import array_reader, mesh, stores
from ddmvar.formats.winds.source import available_fields, open_fields, open_winds
from ddmvar.physics.grid import Grid


def noisy(dataset, seed=0):
    rng = np.random.default_rng(seed)
    return dataset.map(lambda field: field + rng.normal(size=field.shape).astype(np.float32))


def nodes(grid):
    return np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij")


def test_the_kernel_matches_plain_interpolation():
    dataset = noisy(era5(latitude=[-9, -7.5, -4, 0, 1, 2.2, 5]))
    grid = Grid.within(-12, 8, 95, 145, 0.3)
    blend = np.tensordot([-0.09375, 0.9375, 0.15625], dataset.to_array().values, (0, 1))
    plain = RegularGridInterpolator(
        (dataset.latitude, LONGITUDES), blend.transpose(1, 2, 0), bounds_error=False
    )
    expected = plain(tuple(nodes(grid))).transpose(2, 0, 1)
    source = open_winds(dataset)
    assert source.on_grid(at(1.25), grid).dtype == np.float32
    np.testing.assert_allclose(source.on_grid(at(1.25), grid), expected, atol=1e-5)
    np.testing.assert_allclose(source.at_points(at(1.25), *nodes(grid)), expected, atol=1e-5)


@pytest.mark.parametrize("hours", [0, 0.4, 2.5, 7, 12.9, 13])
def test_a_parabola_is_reproduced_through_uneven_steps(hours):
    assert_true_wind(open_winds(era5([0, 1, 4, 10, 13])), hours)


@pytest.mark.parametrize("hours", [[0, 6], [0, 6, 13], [0, 6, 6.1]], ids=["two", "gap", "very uneven"])
def test_the_order_falls_to_linear(hours):
    found = open_winds(era5(hours)).at_points(at(3), *POINTS)
    np.testing.assert_allclose(found, (true_wind(0, *POINTS) + true_wind(6, *POINTS)) / 2, atol=0.005)


@pytest.mark.parametrize(
    ("hours", "asked", "cause"),
    [
        ([0], 0.1, "covers only 2021-01-21T00:00, not 2021-01-21T00:06"),
        ([0, 1], -0.01, "covers 2021-01-21T00:00 to 2021-01-21T01:00"),
        ([0, 1], 1.01, "covers 2021-01-21T00:00 to 2021-01-21T01:00"),
        ([0, 1, 8, 9], 1.1, "gap from 2021-01-21T01:00 to 2021-01-21T08:00"),
    ],
)
def test_time_is_neither_extrapolated_nor_bridged(hours, asked, cause):
    source = open_winds(era5(hours))
    assert all(source.covers(time) for time in at(hours))
    assert not source.covers(at(asked))
    with pytest.raises(InputError, match=cause):
        source.at_points(at(asked), *POINTS)


def test_a_masked_node_masks_only_what_gives_it_weight():
    dataset = era5()
    dataset["u10"].loc[at(1), 0, 120] = np.nan
    source, grid = open_winds(dataset), Grid.within(-4, 4, 116, 124, 1)
    latitude, longitude = nodes(grid)
    touched = (abs(latitude) < 2) & (abs(longitude - 120) < 2)
    np.testing.assert_array_equal(np.isnan(source.on_grid(at(0.5), grid)[0]), touched)
    np.testing.assert_array_equal(np.isnan(source.at_points(at(0.5), latitude, longitude)[0]), touched)
    assert np.isfinite(source.on_grid(at(2), grid)).all()


def test_points_without_a_position_or_in_a_cut_out_stretch_have_no_wind():
    source = open_winds(era5(longitude=[100, 102, 104, 130, 132, 134]))
    found = source.at_points(START, [0, 0, np.nan, 0, 0], [103, 131, 103, np.inf, 117])
    assert np.isfinite(found[0]).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("longitude", "edges"),
    [
        (np.arange(0, 360, 2), (0, 360)),
        (np.arange(-180, 181, 2), (0, 360)),
        (np.arange(0.125, 360, 0.25), (0, 360)),
        (np.arange(0, 357, 2), (0, 356)),
        ([0, 2, 4, 356, 358], (-4, 4)),
        ([-178, -176, 176, 178, 180], (176, 184)),
        (np.linspace(300.1, 301.1, 11).astype(np.float32), (-59.9, -58.9)),
    ],
)
def test_the_bounds_are_a_grid_that_can_be_filled(longitude, edges):
    source = open_winds(era5([0], [1, 0], longitude))
    assert source.bounds == (0, 1, *edges)
    grid = Grid.within(*source.bounds, 0.1)
    np.testing.assert_allclose(source.on_grid(START, grid), true_wind(0, *nodes(grid)), atol=0.002)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    order=st.permutations(range(4)),
    flips=st.lists(
        st.tuples(st.booleans(), st.sampled_from([0, -180, 20]), st.booleans()), min_size=4, max_size=4
    ),
    west=st.sampled_from([0, 150, 330]),
    width=st.sampled_from([60, 360]),
    minutes=st.integers(0, 180),
)
def test_no_convention_changes_the_wind(tmp_path_factory, order, flips, west, width, minutes):
    dataset = noisy(era5(range(4), longitude=np.arange(west, west + width, 10)))
    folder, paths = tmp_path_factory.mktemp("conventions"), []
    for hour, (ascending, cut, resorted) in zip(order, flips, strict=True):
        part = dataset.isel(time=[hour]).sortby("latitude", ascending=ascending)
        part["longitude"] = (part["longitude"] - cut) % 360 + cut
        paths.append(saved(part.sortby("longitude") if resorted else part, folder / f"{len(paths)}.nc"))
    reference, source = open_winds(dataset), open_winds(paths[::-1])
    assert source.bounds == reference.bounds
    grid, time = Grid.within(*source.bounds, 1.25), at(minutes / 60)
    assert np.isfinite(source.on_grid(time, grid)).all()
    np.testing.assert_array_equal(source.on_grid(time, grid), reference.on_grid(time, grid))


@pytest.fixture
def reads(monkeypatch):
    """The number of times in each read of u10."""
    counts, original = [], stores.Variable.stored

    def counted(self, index=()):
        values = original(self, index)
        if self.name == "u10":
            counts.append(len(values) if values.ndim == 3 else 1)
        return values

    monkeypatch.setattr(stores.Variable, "stored", counted)
    return counts


def test_a_run_reads_each_field_once_and_pickles_none(tmp_path, reads):
    source = open_winds(saved(era5(range(9)), tmp_path / "a.nc"))
    size = len(pickle.dumps(source))
    assert not reads
    for hours in np.arange(1, 48, 2) / 6:
        assert_true_wind(source, hours)
    assert reads == [1] * 9
    assert len(pickle.dumps(source)) == size
    assert_true_wind(pickle.loads(pickle.dumps(source)))
    assert len(reads) == 12


def test_chunks_of_many_times_are_read_in_bounded_blocks(tmp_path, reads, monkeypatch):
    monkeypatch.setattr(array_reader, "READ_AHEAD_BYTES", 3 * 21 * 21 * 4)
    encoding = {name: {"zlib": True, "chunksizes": (5, 21, 21)} for name in ("u10", "v10")}
    source = open_winds(saved(era5(range(9)), tmp_path / "a.nc", encoding=encoding))
    for hours in range(9):
        assert_true_wind(source, hours)
    assert reads == [3, 2, 3, 1]


def test_threads_can_share_sources(tmp_path):
    sources = [open_winds(saved(era5(range(9)), tmp_path / f"{name}.nc")) for name in "ab"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda turn: assert_true_wind(sources[turn % 2], turn * 3.3 % 8), range(40)))


def test_a_dataset_is_left_as_it_was():
    dataset = era5()
    dataset["u10"].attrs["units"] = "knots"
    before = dataset.copy(deep=True)
    open_winds(dataset).at_points(START, *POINTS)
    assert dataset.identical(before)


def test_a_huge_grid_is_refused_unread(monkeypatch, reads):
    monkeypatch.setattr(mesh, "MAX_SOURCE_NODES", 400)
    with pytest.raises(InputError, match="441 nodes in a field, over the limit of 400"):
        open_winds(era5())
    assert not reads


def test_other_fields_come_in_si_units_from_their_own_grids(tmp_path):
    saved(era5(names=("u10n", "v10n")), tmp_path / "neutral.nc")
    air = era5(latitude=[-30, 30], longitude=[90, 150], names=("T2M", "PS")) * 0 + 25
    air["T2M"].attrs["units"], air["PS"].attrs["units"] = "degC", "hPa"
    saved(air.assign(PS=air["PS"].copy(data=air["PS"] * 40), swh=air["T2M"] / 10), tmp_path / "air.nc")
    assert available_fields(tmp_path) == {"u10n", "v10n", "t2m", "sp"}
    found = open_fields(tmp_path, ["t2m", "u10n", "v10n", "sp", "swh"]).at_points(START, 0, 120)
    np.testing.assert_allclose(found, [298.15, *true_wind(0, 0, 120), 1e5, 2.5], rtol=1e-5)
    with pytest.raises(InputError, match="has no air density"):
        open_fields(tmp_path, ["air_density"])
