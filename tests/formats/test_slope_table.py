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


def in_units(headings, speed=1.0, decibels=False, delimiter=","):
    rows = [(u / speed, 10 * np.log10(s) if decibels else s) for u, s in ((3, 66), (7, 35), (15, 23))]
    return "\n".join([headings, *(delimiter.join(map(str, row)) for row in rows)])


KNOT = 1852 / 3600


@pytest.mark.parametrize(
    "content",
    [
        *(
            in_units(f"{name},nbrcs", 1 / 3.6)
            for name in ("wind_speed (km/hr)", "wind_km_h", "wind [km h-1]")
        ),
        *(
            in_units(f"{name},nbrcs", KNOT)
            for name in ("wind_kts", "Wind in knots", "U10 / kn", "knots wind")
        ),
        *(
            in_units(f"{name},nbrcs")
            for name in ("u10 (m s⁻¹)", "10 m wind speed [m/s]", "ws_ms-1", "wind_ms", "wind_era5")
        ),
        *(
            in_units(f"wind,{name}", 1, True)
            for name in ("nbrcs_dB", "nbrcsdB", "NBRCS [decibels]", "dB nbrcs")
        ),
        in_units("wind (miles per hour),nbrcs (linear)", 0.44704),
        in_units("wind_fps,nbrcs (-)", 0.3048),
        in_units("wind (0.1 m/s),nbrcs (1)", 0.1),
        in_units("wind (nautical miles/hour),nbrcs", KNOT),
        in_units("wind_speed,nbrcs\n# knots,dB", KNOT, True),
        in_units("wind_speed,nbrcs\n[cm/s],", 0.01),
        in_units("wind_speed,nbrcs\n# units: kt, dB", KNOT, True),
        in_units("knots,dB\nwind_speed,nbrcs", KNOT, True),
        in_units("# wind (km h-1) nbrcs (dB)", 1 / 3.6, True, " "),
        in_units("wind,nbrcs\n#2,80"),
        in_units("wind,nbrcs\n# fitted last year, on all spacecraft"),
        in_units("# Converted from knots\nwind (m/s),nbrcs"),
        in_units("Fitted in March, with 95% of the tracks and winds in m/s\nwind,nbrcs"),
    ],
    ids=lambda content: content[:30],
)
def test_a_unit_is_understood_however_it_is_stated(tmp_path, content):
    expected = law_of(tmp_path, in_units("wind_speed,nbrcs"))
    np.testing.assert_allclose(law_of(tmp_path, content).cubics, expected.cubics, rtol=1e-6, atol=1e-12)


def test_every_column_may_have_a_unit(tmp_path):
    headings = "wind,nbrcs,fresnel (%),inc (mrad),inc factor (dB),Hs (in),swh_factor [%]\n"
    law = law_of(tmp_path, headings + "2,100,60,0,0,50,90\n30,10,60,1000,3,100,130\n")
    np.testing.assert_allclose(law.incidence, [[0, 57.29578], [1, 1.995262]], rtol=1e-6)
    np.testing.assert_allclose(law.wave_height, [[1.27, 2.54], [0.9, 1.3]])
    assert law.variance(30)[0] == pytest.approx(0.03, rel=0.01)


@pytest.mark.parametrize(
    "content",
    [
        *(in_units(f"{name},nbrcs") for name in ("wind (Bft)", "wind_beaufort", "wind (m)", "wind (dB)")),
        *(in_units(f"wind,{name}") for name in ("log10 nbrcs", "ln(nbrcs)", "nbrcs (x10)", "nbrcs (dBsm)")),
        *(in_units(f"wind,{name}") for name in ("10*nbrcs", "nbrcs/10", "nbrcs (10)", "nbrcs,dB")),
        in_units("# Winds are in knots\nwind,nbrcs"),
        in_units("# kph\nwind,nbrcs"),
        in_units("NBRCS [dB] against wind\nwind,nbrcs"),
        in_units("wind,nbrcs\n# nbrcs in dB, wind in knots"),
        in_units("wind,nbrcs\n# Bft,linear"),
        in_units("wind,nbrcs\n# Knoten,Dezibel"),
        in_units("wind,nbrcs\n# units: furlongs per fortnight"),
        in_units("wind (m/s),nbrcs\n# knots,dB"),
        in_units("wind,nbrcs") + "\n# speeds: km/hr",
        "wind,nbrcs,unit\n3,66,knots\n7,35,knots\n",
        "wind (9**9**9**9),nbrcs\n3,66\n7,35\n",
    ],
    ids=lambda content: content[:30],
)
def test_a_unit_is_never_dropped(tmp_path, content):
    with pytest.raises(InputError, match="unit"):
        law_of(tmp_path, content)


@pytest.mark.parametrize("name", ["law_km_per_hr.csv", "law_units_in_comment.csv"])
def test_the_shared_faults(data, name):
    found, right = (read_slope_law(data / "faults" / "f82a1e2" / each) for each in (name, "law_right.csv"))
    np.testing.assert_allclose(
        found.variance(np.arange(1.0, 30))[0], right.variance(np.arange(1.0, 30))[0], 1e-4
    )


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
