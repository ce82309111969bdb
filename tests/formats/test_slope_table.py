import numpy as np
import pytest
from conformance import GRID, cases

from ddmvar import InputError
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.formats.slope_table import read_slope_law
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import USUAL_FRESNEL, SlopeLaw

PLAIN = "wind_speed,slope_variance\n3,0.005\n7,0.009\n12,0.012\n"


def law_of(folder, content):
    (folder / "law.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_slope_law(folder / "law.csv")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        "D'après nous\n\nWind speed (m/s);Slope variance\n3;0,005\n;\n7;0,009\n12;1,2E-2\n".encode("cp1252"),
        "# U10 mss\n3 0.01\n# a comment\n  7   0.018\n12 0.024\n",
        ',"MSS",wind\n0,0.024,12\n1,0.01,3\n2,0.018,7\n',
        "wind (km/h)\tmss\n10.8\t0.01\n25.2\t0.018\n43.2\t0.024\n",
    ],
    ids=["plain", "utf16", "european", "numpy", "pandas", "units"],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    expected = SlopeLaw.from_table([3, 7, 12], [0.005, 0.009, 0.012])
    np.testing.assert_allclose(law_of(tmp_path, content).cubics, expected.cubics, atol=1e-12)


def test_factors_may_be_shorter_columns(tmp_path):
    headings = "wind_speed,mss,incidence,incidence_factor,swh,swh_factor\n"
    law = law_of(tmp_path, headings + "3,0.01,0,1,1,0.9\n7,0.018,60,1.2,4,1.3\n12,0.024,,,8,1.5\n")
    np.testing.assert_equal(law.incidence, [[0, 60], [1, 1.2]])
    np.testing.assert_equal(law.wave_height, [[1, 4, 8], [0.9, 1.3, 1.5]])


def test_cross_sections_may_be_in_decibels(tmp_path):
    linear = law_of(tmp_path, "wind,nbrcs,fresnel\n2,100,0.6\n30,10,0.6\n")
    assert law_of(tmp_path, "wind,NBRCS (dB),fresnel\n2,20,0.6\n30,10,0.6\n").digest == linear.digest
    assert linear.variance(30)[0] == pytest.approx(0.03, rel=0.01)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "no headings"),
        ("3,0.005\n7,0.009\n", "no headings"),
        (b"PK\3\4\0\0x", "not plain text"),
        (PLAIN.replace("0.009", "0,009"), "more cells than headings in line 3"),
        (PLAIN.replace("0.009", "0.009*"), r"'0\.009\*' for slope_variance in line 3"),
        (PLAIN.replace("7,", "#DIV/0!,"), "'#DIV/0!' for wind_speed in line 3"),
        ("wind,mss,swh\n3,0.01,1\n7,0.02,1\n", "but no wave_height_factor"),
        (PLAIN.replace("0.009", ""), "no slope_variance in line 3"),
        (PLAIN.replace("0.009", "0.002"), "falls to 0.002"),
        ("wind,mss,nbrcs\n3,0.01,70\n7,0.02,40\n", "both mss and nbrcs"),
        ("wind,mss up,mss across\n3,0.01,0.01\n7,0.02,0.02\n", "could each be its mss"),
        ("wind,mss,incidence factor\n3,0.01,1\n7,0.02,1\n", "but no incidence"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, content, reason):
    with pytest.raises(InputError, match=f"law.csv.*{reason}"):
        law_of(tmp_path, content)


@pytest.mark.parametrize("operator", [PhysicsOperator, EmulatorOperator])
def test_a_law_from_measured_cross_sections_gives_them_back(data, operator):
    """NBRCS as Level 1 defines it: the cross-section of 3 x 5 bins over their effective area."""
    path = data / "measured" / "nbrcs_by_era5_wind.csv"
    table, geometry = np.genfromtxt(path, delimiter=",", names=True), cases(60, sp_row=(6, 6), sp_col=(5, 5))

    def box(chosen, speed):
        return chosen.power(geometry, GRID, np.full(GRID.shape, speed))[:, 6:9, 3:8].sum(axis=(1, 2))

    # A sea this rough has the same cross-section all over the box.
    area = (
        box(PhysicsOperator(slope_law=SlopeLaw.from_table([0, 80], [0.4, 0.4])), 10) * 2 * 0.4 / USUAL_FRESNEL
    )
    own = operator(slope_law=read_slope_law(path))
    modelled = [np.median(box(own, speed) / area) for speed in table["era5_wind"]]
    np.testing.assert_allclose(modelled, table["nbrcs_median"], rtol=0.03)
