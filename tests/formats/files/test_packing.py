import numpy as np
import pytest

from ddmvar.formats.files.packing import unpack

NAN = np.nan


@pytest.mark.parametrize(
    ("stored", "kind", "attributes", "expected"),
    [
        ([2, -1], "i2", {"scale_factor": 0.5, "add_offset": 10, "_FillValue": -1}, [11, NAN]),
        ([2, -1], ">i2", {"scale_factor": "0.5", "Missing_Value": "-1"}, [1, NAN]),
        ([2, -32767], "i2", {}, [2, NAN]),
        ([-32768, -32767], "i2", {"_FillValue": -32768}, [NAN, -32767]),
        ([-127, -99], "i1", {"missing_value": [-2147483647, -99, 0.5, NAN]}, [-127, NAN]),
        ([-2, -1], "i1", {"_Unsigned": "true", "_FillValue": -1}, [254, NAN]),
        ([-2, -1], "i1", {"_Unsigned": "true", "missing_value": 255}, [254, NAN]),
        ([1, 1e20, 9.969209968386869e36], "f4", {"missing_value": 1e20}, [1, NAN, NAN]),
        ([1, -(2**63) + 2], "i8", {"missing_value": "none", "valid_range": [5, 6]}, [1, NAN]),
        ([True, False], "?", {"_FillValue": -1}, [1, 0]),
        (7, "i4", {"scale_factor": [2.0]}, 14),
    ],
)
def test_stored_numbers_become_physical_values(stored, kind, attributes, expected):
    np.testing.assert_array_equal(unpack(np.array(stored, kind), attributes), expected)


def test_the_stored_array_is_left_alone():
    stored = np.array([[1, -9999], [3, 4]], np.float32).T
    values = unpack(stored, {}, np.float32, fills=[-9999])
    np.testing.assert_array_equal(values, np.array([[1, 3], [NAN, 4]], np.float32), strict=True)
    assert stored[1, 0] == -9999
