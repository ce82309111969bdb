import numpy as np
import pytest
from swath_files import START, steady_winds, swath_of, track, write_knmi

from ddmvar import InputError
from ddmvar.evaluation.verification.product_scores import TrackNumbering
from ddmvar.evaluation.verification.references import GriddedReference, SwathReference, open_reference
from ddmvar.evaluation.verification.track_scores import nodes_near
from ddmvar.formats.level2 import Retrievals
from ddmvar.formats.products.tracks import Points
from ddmvar.physics.grid import Grid
from ddmvar.scatterometer.geometry import positions_km

MINUTE = np.timedelta64(1, "m")
KM = 1 / 111.195  # degrees


def ask(method, latitude, longitude, minutes=0):
    latitude, longitude, minutes = np.broadcast_arrays(np.atleast_1d(latitude), longitude, minutes)
    return method(START, START + minutes * MINUTE, latitude, longitude)


def lone_cell(wind, **options):
    return swath_of(np.zeros((1, 1)), np.full((1, 1), 180.0), wind, **options)


def test_a_cell_counts_within_25_km_and_40_minutes():
    at = SwathReference(lone_cell((3, 4))).at_points
    np.testing.assert_array_equal(
        ask(at, 0, [180 - 24.9 * KM, -180 + 24.9 * KM, 180 + 25.1 * KM])[0], [5, 5, np.nan]
    )
    np.testing.assert_array_equal(ask(at, 0, 180, [-41, -40, 40, 41])[0], [np.nan, 5, 5, np.nan])


def test_speeds_of_several_passes_are_averaged_and_a_copy_counts_once(tmp_path):
    for name, wind, minutes in (("a", (4, 0), 0), ("copy", (4, 0), 0), ("b", (-10, 0), 30)):
        write_knmi(tmp_path / f"{name}.nc", lone_cell(wind, start=START + minutes * MINUTE))
    speed, u, _ = ask(SwathReference(tmp_path).at_points, 0, 180, [0, -20, 60])
    assert speed == pytest.approx([7, 4, 10]) and u == pytest.approx([-3, 4, -10])


def test_a_flagged_cell_is_no_reference(tmp_path):
    reference = SwathReference(write_knmi(tmp_path / "a.nc", lone_cell((3, 4)), flag=1 << 17))
    assert np.isnan([ask(reference.at_points, 0, 180), ask(reference.at_nodes, 0, 180)]).all()


@pytest.mark.parametrize("longitude", [0, 180])
def test_nodes_get_a_linear_field_exactly(longitude):
    def wind(north, east):
        return 5 + north, (east - longitude + 180) % 360 - 180

    cells = track(longitude=longitude, heading=-12)
    inside = track(rows=130, cells=37, latitude=-3.9, longitude=longitude, heading=-12, spacing_km=7)
    found = ask(SwathReference(swath_of(*cells, wind(*cells))).at_nodes, *(each.ravel() for each in inside))
    np.testing.assert_allclose(found[1:], np.reshape(wind(*inside), (2, -1)), atol=2e-3)


def test_nodes_in_the_nadir_gap_past_the_edge_or_by_a_hole_get_nothing():
    latitude, longitude = (np.delete(each, np.s_[4:8], axis=1) for each in track(latitude=0))
    u = np.full(latitude.shape, 5.0)
    u[10, 1] = np.nan
    north, east = np.array([(60, -100), (60, -55), (60, 55), (60, 145), (255, -105), (285, -105)]).T * KM
    speed = ask(SwathReference(swath_of(latitude, longitude, (u, 0))).at_nodes, north, 150 + east)[0]
    np.testing.assert_allclose(speed, [5, np.nan, np.nan, np.nan, np.nan, 5])


def test_a_truth_is_taken_at_the_centre_of_the_cycle_and_never_extrapolated():
    truth = GriddedReference(steady_winds([START, START + 60 * MINUTE], u=[3, 9], v=0))
    place = np.array([START] * 2), np.array([0.0, 50.0]), np.array([150.0, 150.0])
    np.testing.assert_allclose(truth.at_points(START + 30 * MINUTE, *place)[0], [6, np.nan])
    assert np.isnan(truth.at_points(START + 61 * MINUTE, *place)).all()


@pytest.mark.parametrize("given", [(None, None), ("a.nc", "b.nc")])
def test_exactly_one_reference_is_needed(given):
    with pytest.raises(InputError, match="either --scatterometer or --truth"):
        open_reference(*given)


@pytest.mark.parametrize("west_east", [(0, 360), (-3, 1)])
def test_nodes_near_crossing_tracks_are_found_once_as_by_brute_force(west_east):
    grid, along = Grid.within(36, 42, *west_east, 0.25), np.linspace(-1, 1, 30)
    latitude, longitude = 39 + np.r_[along, -along], np.r_[along, along] % 360
    points = Points(*[latitude] * 2, longitude, *[latitude] * 3)
    row, column, nearest, _ = nodes_near(grid, points, 75)
    nodes = positions_km(*np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
    distances = np.linalg.norm(nodes[:, :, None] - positions_km(latitude, longitude), axis=-1)
    np.testing.assert_array_equal([row, column], np.nonzero(distances.min(axis=-1) < 75))
    np.testing.assert_allclose(distances[row, column, nearest], distances.min(axis=-1)[row, column])


def test_level2_tracks_keep_their_numbers_across_cycles():
    def numbers(minutes, prn):
        ones = np.ones(len(prn), np.int16)
        return numbering.of(
            Retrievals(START + np.array(minutes) * MINUTE, *[ones] * 4, np.array(prn))
        ).tolist()

    numbering = TrackNumbering()
    first, later = numbers([19, 19], [5, 6]), numbers([20, 35], [5, 6])
    assert later[0] == first[0] and len({*first, *later}) == 3
