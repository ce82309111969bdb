import numpy as np
import pytest

from ddmvar.formats.files.time_units import decode_times, is_time_units


@pytest.mark.parametrize(
    ("count", "units"),
    [
        (7, "hours since 2021-01-21"),
        (7, "Hours Since 2021-1-21 0:0:0.0"),
        (1, "hr since 2021-01-21 00:00:00 -6:00"),
        (1, "h after 2021-01-21 00:00 -6"),
        (1, "h from 2021-01-21T00:00:00-0600"),
        (1, "h ref 2021-01-21 00:00:00 UTC-06"),
        (1, "h since 2021-01-21 -06:00"),
        (1, "h @ 2021-01-21 11:30 +530"),
        (1, "h since 2021-01-21 12:00:00 6"),
        (1, "h since 2021-01-21 05:30 -00:30"),
        (1, "h since 2021-01-21T06Z"),
        (1, "h since 2021-01-21 06:00:00 GMT"),
        (1, "h since 2021-01-21_06:00:00"),
        (1, "h since 2021/01/21 06:00"),
        (1, "h since 20210121T060000Z"),
        (1, "h since 20210121T0000 -6"),
        (1, "h since 2021-01-21 0600"),
        (2, "3 hours since 2021-01-21 01:00"),
        (3.6, "kiloseconds since 2021-01-21 06:00"),
        (1, "weeks since 2021-01-14 07:00"),
        (487, "hours since 2021"),
        (487, "hours since 2021-01"),
        (17707495, "hours since 1-1-1 00:00:0.0"),
        (500, "ms since 2021-01-21 06:59:59.5"),
    ],
)
def test_every_spelling_gives_the_same_moment(count, units):
    assert is_time_units(units)
    assert decode_times(np.array(count), units) == np.datetime64("2021-01-21T07:00")


@pytest.mark.parametrize(
    "units",
    [
        "hours",
        "months since 2021-01-01",
        "m since 2021-01-01",
        "Hz since 2021-01-01",
        "hours since 2021-13-45",
        "hours since 2021-01-21 25:00",
        "hours since 2021-01-21 00:00 EST",
        "hours since the start",
    ],
)
def test_what_has_no_sure_meaning_is_refused(units):
    with pytest.raises(ValueError):
        decode_times(np.zeros(1), units)


def test_fill_is_not_a_time_and_model_calendars_keep_their_dates():
    found = decode_times(np.array([[59.5, np.nan, 1e30]]), "days since 2020-01-01", "noleap")
    np.testing.assert_array_equal(found, np.array([["2020-03-01T12", "NaT", "NaT"]], "M8[ns]"))
    found = decode_times(np.array([0.5, np.inf, -1e30]), "s since 2021-03-17 00:00:00.499261765")
    np.testing.assert_array_equal(found, np.array(["2021-03-17T00:00:00.999261765", "NaT", "NaT"], "M8[ns]"))
