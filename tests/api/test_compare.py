import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scenes import small_scene

import ddmvar
from ddmvar.emulator.model_file import Model

CYCLONES = "nwp/ifs_opendata_0p25_20250204_06z_step24.grib2"


def assert_analyses_agree(analyses):
    for place in ("specular_points", "grid"):
        assert 0 < analyses[place]["rms"] <= 0.03 and analyses[place]["largest"] <= 0.3


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than all the rest."""
    monkeypatch.setattr("ddmvar.evaluation.report.Report.figure", lambda *_: None)
    for name in ("case_figure", "classes_figure"):
        monkeypatch.setattr(f"ddmvar.evaluation.comparison.page.{name}", lambda *_: None)


def test_the_shipped_model_on_fresh_cases(cli, tmp_path):
    result = cli("compare", "-o", tmp_path, "--seed", 11, "--json")
    metrics = json.loads(result.out)
    cases = metrics["cases"]
    assert cases["served"]["ddm"]["median"] <= 0.003 and cases["served"]["ddm"]["p99"] <= 0.015
    assert cases["served"]["tangent"]["median"] <= 0.01 and cases["served"]["tangent"]["p99"] <= 0.05
    assert cases["outside_domain"] == 0 and cases["by_kind"]["smooth"]["fallback_share"] < 0.05
    assert cases["without_fallback"]["ddm"]["worst"] > 2 * cases["served"]["ddm"]["worst"]
    assert cases["worst"][0]["ddm"] == pytest.approx(cases["served"]["ddm"]["worst"])
    for classes in ("by_speed", "by_incidence", "by_gradient"):
        assert sum(each["count"] for each in cases[classes]) == cases["count"] == 4000
    assert cases["by_gradient"][-1]["fallback_share"] > 0.3 > 0.02 > cases["by_gradient"][0]["fallback_share"]
    assert metrics["microseconds_per_ddm"]["jacobian"].keys() == {"physics", "emulator"}
    assert not metrics["warnings"] and metrics["analyses"] is None

    version = {"ddmvar_format": "comparison", "ddmvar_format_version": 1}
    assert json.loads((tmp_path / "metrics.json").read_text()) == version | metrics
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 5 and "href" not in page
    assert f"<td>{cases['served']['tangent']['p99']:.2%}</td>" in page


def test_own_files_get_both_analyses(cli, tmp_path, no_pictures):
    scene, output = small_scene(tmp_path / "scene"), tmp_path / "comparison"
    background = shutil.copy(scene.background, tmp_path / "<b>winds.nc")
    arguments = ("compare", *scene.level1, "-b", background, "-o", output, "--count", 10_000)
    result = cli(*arguments, "--end", "2021-01-21T01:20")
    assert result.code == 0 and "The analyses differ by" in result.out

    metrics = json.loads((output / "metrics.json").read_text())
    analyses = metrics["analyses"]
    assert_analyses_agree(analyses)
    physics, emulator = (ddmvar.open_run(output / name) for name in ("physics", "emulator"))
    assert (
        analyses["assimilated"] == emulator.summary["assimilated"] <= metrics["cases"]["count"] < scene.usable
    )
    speeds = [np.hypot(run.analysis.u10, run.analysis.v10) for run in (physics, emulator)]
    assert analyses["grid"]["largest"] == pytest.approx(float(abs(speeds[0] - speeds[1]).max()))
    page = (output / "report.html").read_text()
    assert "&lt;b&gt;winds.nc" in page and "<b>" not in page and "simulated" in page
    assert "--overwrite" in cli(*arguments, "--preset", "joint").err
    later = json.loads(cli(*arguments, "--start", "2021-01-21T01:20", "--count", 10, "--json").out)[
        "analyses"
    ]
    assert later["specular_points"]["count"] == later["assimilated"] != analyses["assimilated"]


@pytest.mark.parametrize(
    ("card", "warning"),
    [
        (lambda c: {"domain": c.domain | {"altitude": (7e5, 8e5)}}, "serves none"),
        (
            lambda c: {
                "errors": c.errors.model_copy(update={"ddm": c.errors.ddm.model_copy(update={"p99": 1e-5})})
            },
            "stated error",
        ),
    ],
)
def test_a_model_that_does_not_keep_its_word_gets_a_warning(cli, tmp_path, no_pictures, card, warning):
    model = Model.load()
    (tmp_path / "model").write_bytes(
        replace(model, card=model.card.model_copy(update=card(model.card))).to_bytes()
    )
    result = cli("compare", "-o", tmp_path, "--model", tmp_path / "model", "--count", 1)
    assert result.code == 0 and warning in result.err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [(("l1.nc",), "give both"), (("--count", 0), "count is 0"), (("--model", "absent"), "not a file")],
)
def test_bad_settings_are_refused(cli, tmp_path, arguments, reason):
    result = cli("compare", "-o", tmp_path / "out", *arguments)
    assert result.code == 1 and reason in result.err and not list(tmp_path.iterdir())


def test_the_analyses_agree_on_the_shared_scene(data, tmp_path, no_pictures):
    metrics = ddmvar.compare(data / "scene/cyg*.nc", data / "scene/background.nc", tmp_path)
    assert_analyses_agree(metrics["analyses"])
    assert metrics["analyses"]["fallback_share"] < 0.02 and metrics["cases"]["fallback_share"] < 0.02


def test_the_analyses_agree_over_cyclones(data, tmp_path, no_pictures):
    scene = ddmvar.simulate(
        tmp_path / "scene", truth=data / CYCLONES, region=(-27, -8, 78, 115), end="2025-02-05T08:00"
    )
    metrics = ddmvar.compare(scene.level1, scene.background, tmp_path, count=500, start="2025-02-05T06:20")
    assert_analyses_agree(metrics["analyses"])
    tracks = ddmvar.open_run(tmp_path / "emulator").tracks.load()
    assert ((tracks.qc == 0) & (tracks.background_speed > 20)).sum() > 100
