import gzip
import subprocess
import sys

import numpy as np
import pytest
from grib_files import message, regular_keys, wind_messages, written
from model_winds import LATITUDES, LONGITUDES, POINTS, START, assert_true_wind, at, true_wind

from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import available_fields, open_winds
from ddmvar.physics.grid import Grid

GLOBE = np.arange(0.0, 360, 2)
AROUND = (np.full(5, 3.3), np.array([-0.7, 0.7, 179.3, 180.7, 270]))
editions = pytest.mark.parametrize("edition", [1, 2])


@pytest.fixture
def opened(tmp_path):
    return lambda messages, *names: open_winds(written(tmp_path / "winds.grib", messages), *names)


def other_field(edition, name, **keys):
    keys |= regular_keys(LATITUDES, LONGITUDES)
    return message(f"regular_ll_sfc_grib{edition}", name, keys, np.full(441, 50.0))


@editions
def test_steps_among_other_fields_and_padding(opened, tmp_path, edition):
    others = [other_field(edition, name) for name in ("2t", "100u", "100v")]
    others += [other_field(edition, name, typeOfLevel="isobaricInhPa", level=10) for name in "uv"]
    winds = [part for step in (2, 0, 1) for part in wind_messages(0, step, edition)]
    assert_true_wind(opened([b"HEADER\r\r\n", *others, bytes(5000), *winds, b"G"]))
    assert [path.name for path in tmp_path.iterdir()] == ["winds.grib"]
    assert available_fields(tmp_path) == {"u10", "v10", "t2m"}
    assert (opened(others, "u100", "100v").at_points(START, *POINTS) == 50).all()


@editions
def test_overlapping_forecasts_give_the_shortest_whole_one(opened, edition):
    old = [part for step in (0, 1, 2, 3) for part in wind_messages(0, step, edition, change=lambda w: w + 3)]
    new = [part for step in (0, 1, 2) for part in wind_messages(1, step, edition)][:-1]
    source = opened(new + old)
    for hours, offset in enumerate((3, 0, 0, 3)):
        assert_true_wind(source, hours, offset=offset)


def test_u_and_v_in_one_message_with_one_bitmap(opened):
    def masked(values):
        values[0, 0] = 9999
        return values

    def sections(encoded):
        offset, found = 16, {}
        while offset < len(encoded) - 4:
            length = int.from_bytes(encoded[offset : offset + 4])
            found[encoded[offset + 4]] = encoded[offset : offset + length]
            offset += length
        return found

    u, v = wind_messages(change=masked, bitmapPresent=1)
    body = u[16:-4] + sections(v)[4] + sections(v)[5] + b"\0\0\0\x06\x06\xfe" + sections(v)[7] + b"7777"
    source = opened([u[:8], (len(body) + 16).to_bytes(8), body])
    assert_true_wind(source, 0)
    assert np.isnan(source.at_points(START, 19, 101)).all()


def snake(values):
    values[1::2] = values[1::2, ::-1].copy()
    return values


@pytest.mark.parametrize(
    "form",
    [
        {"latitude": LATITUDES[::-1]},
        {"longitude": LONGITUDES[::-1]},
        {"jPointsAreConsecutive": 1, "change": np.transpose},
        {"alternativeRowScanning": 1, "change": snake},
        {"packingType": "grid_ccsds"},
        {"packingType": "grid_jpeg"},
        {"edition": 1, "packingType": "grid_second_order"},
        {"edition": 1, "jDirectionIncrement": 0x8000 + 2000},
        {"edition": 1, "iDirectionIncrement": 250},
    ],
    ids=lambda form: "-".join(form),
)
def test_packings_scanning_orders_and_miscoded_increments(opened, form):
    assert_true_wind(opened(wind_messages(**form)), 0)


@pytest.mark.parametrize(
    "form",
    [
        {"longitude": GLOBE + 180},
        {"longitude": np.arange(0.0, 361, 2), "longitudeOfLastGridPointInDegrees": 360.0},
        {"longitude": GLOBE, "longitudeOfLastGridPointInDegrees": 360.0},
        {"longitude": GLOBE, "edition": 1, "longitudeOfLastGridPointInDegrees": -2.0},
        {"longitude": np.arange(384) * 0.9375, "edition": 1},
        {"longitude": np.arange(1441) * 0.25, "edition": 1, "longitudeOfLastGridPointInDegrees": 360.0},
    ],
    ids=["from 180", "repeated meridian", "last miscoded", "last negative", "rounded", "fine and repeated"],
)
def test_global_end_points(opened, form):
    source = opened(wind_messages(**form))
    assert source.bounds == (-20, 20, 0, 360)
    assert_true_wind(source, 0, AROUND, tolerance=0.001)


def test_components_half_a_cell_apart(opened):
    source = opened([wind_messages()[0], wind_messages(latitude=LATITUDES + 1, longitude=LONGITUDES + 1)[1]])
    assert source.bounds == (-19, 20, 101, 140)
    assert_true_wind(source, 0)


def on_nodes(sample, keys, turn=lambda longitude: 0):
    def component(index):
        def values(latitude, longitude):
            east, north = true_wind(0, latitude, longitude)
            along_grid = (east + 1j * north) * np.exp(1j * turn(longitude))
            return (along_grid.real, along_grid.imag)[index]

        return values

    return [message(sample, name, keys, component(index)) for index, name in enumerate(("10u", "10v"))]


@editions
@pytest.mark.parametrize("sample", ["regular_gg_sfc", "reduced_gg_pl_48"])
def test_gaussian_grids(opened, sample, edition):
    source = opened(on_nodes(f"{sample}_grib{edition}", {}))
    grid = Grid.within(-60, 60, *source.bounds[2:], 0.75)
    assert grid.periodic
    expected = true_wind(0, *np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
    np.testing.assert_allclose(source.on_grid(START, grid), expected, atol=0.003)
    assert_true_wind(source, 0, AROUND)
    assert np.isnan(source.at_points(START, 89.9, 0)).all()


@pytest.mark.parametrize("relative", [0, 1])
def test_lambert_winds_are_turned_if_the_flag_says_so(opened, relative):
    keys = {"gridType": "lambert", "Ni": 60, "Nj": 50, "jScansPositively": 1, "shapeOfTheEarth": 6}
    keys |= {"latitudeOfFirstGridPointInDegrees": 15.0, "longitudeOfFirstGridPointInDegrees": 275.0}
    keys |= {f"{name}InDegrees": 38.5 for name in ("LaD", "Latin1", "Latin2")}
    keys |= {"LoVInDegrees": 262.5, "Dx": 30_000_000, "Dy": 30_000_000}
    keys["resolutionAndComponentFlags"] = 8 * relative
    cone = np.sin(np.radians(38.5)) * relative
    source = opened(on_nodes("regular_ll_sfc_grib2", keys, lambda east: cone * np.radians(east - 262.5)))
    assert_true_wind(source, 0, (np.array([20.0, 22]), np.array([-80.0, -72])))


def test_a_storm_following_grid(opened):
    steps = [wind_messages(0, step, longitude=LONGITUDES + 3 * step) for step in range(3)]
    source = opened([part for pair in steps for part in pair])
    assert source.bounds[2:] == (100, 146)
    assert source.bounds_at(at(1.25))[2:] == (106, 140)
    assert_true_wind(source)


def test_an_ensemble_needs_its_control(opened):
    def member(number):
        keys = {"productDefinitionTemplateNumber": 1, "perturbationNumber": number}
        return wind_messages(change=lambda values: values + number, **keys)

    assert_true_wind(opened(member(1) + member(0)), 0)
    assert_true_wind(opened(member(2)), 0, offset=2)
    with pytest.raises(InputError, match="several ensemble members"):
        opened(member(1) + member(2))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"productDefinitionTemplateNumber": 2, "derivedForecast": 4}, "spread"),
        ({"edition": 1, "timeRangeIndicator": 3, "P2": 6}, "over a period"),
    ],
)
def test_statistics_of_the_wind_are_no_wind(opened, keys, cause):
    with pytest.raises(InputError, match=cause):
        opened(wind_messages(**keys))


def test_a_grib1_message_longer_than_its_length_field(opened):
    messages = wind_messages(0, 0, 1, np.linspace(20, -20, 2001), np.arange(4500) * 0.08)
    assert len(messages[0]) > 2**24
    assert_true_wind(opened(messages), 0)


def test_gzip(opened):
    assert_true_wind(opened([gzip.compress(b"".join(wind_messages()))]), 0)


@editions
@pytest.mark.parametrize("lost", [1, 5, 400, 950])
def test_a_cut_file_is_refused(opened, edition, lost):
    whole = b"".join(wind_messages(0, 0, edition) + wind_messages(0, 1, edition))
    with pytest.raises(InputError, match=r"winds\.grib is truncated"):
        opened([whole[:-lost]])


def test_an_impossible_count_of_values_is_refused(opened):
    u, v = wind_messages()
    count = u.index(b"\x05" + (441).to_bytes(4)) + 1
    with pytest.raises(InputError, match="damaged"):
        opened([u[:count], b"\x7f", u[count + 1 :], v])


def test_a_header_that_contradicts_itself_is_refused(opened):
    with pytest.raises(InputError, match="scans the other way"):
        opened(wind_messages(jScansPositively=1))


def test_a_file_replaced_after_the_scan_is_noticed(opened, tmp_path):
    source = opened(wind_messages())
    written(tmp_path / "winds.grib", wind_messages(step=6))
    with pytest.raises(InputError, match="changed while"):
        source.at_points(START, *POINTS)


@pytest.mark.parametrize("imports", ["eccodes, netCDF4, torch", "torch, netCDF4, eccodes"])
def test_eccodes_lives_with_torch_to_the_end(tmp_path, imports):
    code = (
        f"import sys, {imports}; from ddmvar.formats.winds.source import open_winds;"
        "winds = open_winds(sys.argv[1]);"
        "print(torch.tensor(winds.at_points(winds.times[0], 0, 120)).sum().item())"
    )
    path = written(tmp_path / "winds.grib", wind_messages())
    run = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert float(run.stdout) == pytest.approx(true_wind(0, 0, 120).sum(), abs=0.001)
