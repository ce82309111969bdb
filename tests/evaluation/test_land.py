import numpy as np

from ddmvar.evaluation.land import is_land, is_near_land, land_mask


def test_known_places_in_either_longitude_convention():
    sahara, tibet, hawaii, amazon = (23, 10), (33, 88), (19.6, -155.5), (-4, -62)
    pacific, caribbean, dateline = (0, -140), (15, -75), (30, 180)
    latitude, longitude = np.transpose([sahara, tibet, hawaii, amazon, pacific, caribbean, dateline])
    for turn in (0, 360, -360):
        assert is_land(latitude, longitude + turn).tolist() == [True] * 4 + [False] * 3


def test_land_covers_three_tenths_of_the_earth():
    weights = np.cos(np.radians(np.linspace(-89.95, 89.95, 1800)))
    assert 0.28 < np.average(land_mask().mean(axis=1), weights=weights) < 0.31


def test_nearness_is_a_distance_from_the_coast():
    # Westwards from northern Chile, whose coast runs along 70.15 W here; 0.1 degrees is 10 km.
    longitude = -70.15 - np.array([0.1, 0.4, 0.7])
    latitude = np.full(3, -21.0)
    assert is_near_land(latitude, longitude, 25e3).tolist() == [True, False, False]
    assert is_near_land(latitude, longitude, 50e3).tolist() == [True, True, False]
