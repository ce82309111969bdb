import json

import pytest
from model_winds import era5, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.describe import describe_winds


def test_the_description_is_plain_json(tmp_path):
    facts = describe_winds(saved(era5([0, 1, 4, 12]), tmp_path / "a.nc"))
    assert json.loads(json.dumps(facts)) == {
        "kind": "model winds",
        "format": "netcdf",
        "variables": ["u10", "v10"],
        "needs": None,
        "period": ["2021-01-21T00:00", "2021-01-21T12:00"],
        "times": 4,
        "steps_hours": [1, 3, 8],
        "gaps": [["2021-01-21T04:00", "2021-01-21T12:00"]],
        "grid": "latitude-longitude",
        "moving": False,
        "bounds": {"south": -20, "north": 20, "west": 100, "east": 140},
        "resolution": {"latitude": 2, "longitude": 2},
    }


def test_one_component_needs_its_partner(tmp_path):
    assert "northward" in describe_winds(saved(era5()[["u10"]], tmp_path / "u.nc"))["needs"]


def test_a_file_without_winds_says_what_it_holds(tmp_path):
    with pytest.raises(InputError, match=r"no 10 m winds \(it holds swh, mwp\)"):
        describe_winds(saved(era5(names=("swh", "mwp")), tmp_path / "waves.nc"))
