import numpy as np
import pytest

from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.level1.flags import canonical_flags, count_flags, flag_bits, is_poor


def names(word, attributes, name="quality_flags"):
    return list(count_flags(canonical_flags(name, np.array([word], float), attributes)))


def test_flags_are_named_by_the_file_and_not_by_their_place():
    attributes = {
        "flag_meanings": "poor_overall_quality sp_over_ocean rfi_detected new",
        "flag_masks": [1, 2, 4, 8],
    }
    assert names(0, attributes) == []
    assert names(6, attributes) == ["rfi_detected", "sp_over_ocean"]
    assert names(9, attributes) == ["poor_overall_quality", "other"]
    assert names(16, attributes) == ["other"]
    assert names(np.nan, attributes) == ["flags_missing"]


def test_flags_without_attributes_have_the_usual_order():
    assert names(2 + 2**30, {}) == ["s_band_powered_up", "invalid_roll_state"]
    assert names(2**12 + 2**17, {}, "quality_flags_2") == ["sp_over_ocean", "preliminary_gps_ant_knowledge"]


@pytest.mark.parametrize(
    ("name", "with_attitude", "without"),
    [
        ("poor_overall_quality", True, True),
        ("sp_near_land", True, True),
        ("flags_missing", True, True),
        ("small_sc_attitude_err", False, True),
        ("s_band_powered_up", False, False),
        ("other", False, False),
    ],
)
def test_only_some_flags_mean_poor_quality(name, with_attitude, without):
    assert is_poor(np.full(2, flag_bits(name)), np.array([True, False])).tolist() == [with_attitude, without]


def test_every_flag_of_a_real_file_is_known(data):
    with Level1Archive.open(data / "cygnss/cyg07_20210317_v31_excerpt.nc") as archive:
        records = archive.read(archive.start, archive.end + np.timedelta64(1, "s"))
        word = archive.read_variable("quality_flags", records).astype(np.int64)
        vehicle = archive.read_variable("sv_num", records)
    np.testing.assert_array_equal(records.flags & (2**31 - 1), word)
    np.testing.assert_array_equal(records.poor_quality, word & (1 + 2**12) != 0)
    np.testing.assert_array_equal(records.geometry.vehicle, vehicle)
    assert "other" not in count_flags(records.flags)
