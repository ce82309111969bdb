import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.quiver import Quiver
from small_runs import small_run

import ddmvar
from ddmvar import InputError
from ddmvar.assimilation.observation_errors.empirical import WINDOW_DELAYS, WINDOW_DOPPLERS
from ddmvar.formats.products.calibration import Calibration, write_calibration
from ddmvar.formats.products.cf import write_dataset
from ddmvar.formats.products.covariance import covariance_dataset
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.slope_law import SlopeLaw


@pytest.fixture
def run(scene):
    return small_run(scene)


@pytest.fixture
def ddms(run, scene):
    """The rows of the run that come from the second file, and the arguments that plot it."""
    tracks = run.tracks.load()
    return tracks.isel(obs=tracks.source.values == 1), (scene.level1[1], scene.background)


def test_the_jacobian_is_negative_at_the_specular_point_and_later_bins_look_further_out(ddms):
    _, near, late, _ = ddmvar.plot.jacobian(*ddms[1], operator="physics").axes[:4]

    def reach(axes):
        mesh = axes.collections[0]
        corners, size = mesh.get_coordinates(), np.abs(mesh.get_array())
        return np.average(np.linalg.norm(corners[1:, 1:] + corners[:-1, :-1], axis=-1) / 2, weights=size)

    assert near.collections[0].get_array().sum() < 0 and 1.5 * reach(near) < reach(late)


def test_both_operators_are_drawn_for_one_ddm(ddms, cli, tmp_path):
    figure = ddmvar.plot.operators(*ddms[1])
    physics, emulator = (axes.collections[0].get_array() for axes in figure.axes[2:4])
    assert "simulated" in figure.get_suptitle() and 0 < np.abs(physics - emulator).max() < 1
    assert cli("plot", "operators", ddms[1][0], "-b", ddms[1][1], "-o", tmp_path / "a.png").code == 0


def test_a_calibration_is_drawn_beside_another(cli, tmp_path):
    law = SlopeLaw.from_function(lambda speed: 0.001 * (speed + 2))
    write_calibration(Calibration(law, PowerOffsets({3: 0.5}, {(3, 2): 0.25})), tmp_path / "a.nc", "fit")
    write_calibration(Calibration(), tmp_path / "b.nc", "plain")
    curves, offsets = ddmvar.plot.calibration(tmp_path / "a.nc", compared=tmp_path / "b.nc").axes
    speeds, variances = curves.lines[1].get_data()
    np.testing.assert_allclose(variances, 0.001 * (speeds + 2), rtol=1e-3)
    assert len(curves.lines) == 3 and list(offsets.lines[0].get_ydata()) == [0.75, 0.5]
    missing = cli("plot", "calibration", tmp_path / "c.nc", "-o", tmp_path / "c.png")
    assert missing.code == 1 and "c.nc" in missing.err


def test_a_ddm_is_drawn_beside_its_scaled_model(ddms):
    rows, inputs = ddms
    row = rows.isel(obs=np.flatnonzero(rows.qc == 0)[40])
    figure = ddmvar.plot.ddm(*inputs, sample=int(row["sample"]), channel=int(row.channel), operator="physics")
    measured, model, difference = (axes.images[0].get_array() for axes in figure.axes[:3])
    np.testing.assert_allclose(measured - model, difference, atol=1e-5)
    assert np.corrcoef(measured.ravel(), model.ravel())[0, 1] > 0.9
    assert len(figure.axes[0].lines[0].get_xdata()) == (model > 0.1 * model.max()).sum()
    assert f"{float(row.background_scale):.2f}" in figure.axes[1].get_title()
    assert f"PRN {int(row.prn)}," in figure.get_suptitle() and "simulated" in figure.get_suptitle()


def test_a_rejected_ddm_is_drawn_with_its_reason(ddms):
    rows, inputs = ddms
    weak = rows.isel(obs=np.flatnonzero(rows.qc == 0)[40])
    where = {"sample": int(weak["sample"]), "channel": int(weak.channel)}
    figure = ddmvar.plot.ddm(*inputs, **where, operator="physics", qc={"min_snr": 40})
    assert "rejected: low snr" in figure.get_suptitle() and figure.axes[1].get_title() == "Model"


@pytest.mark.parametrize(("preset", "factor"), [("default", "power_factor"), ("joint", "background_scale")])
def test_a_track_of_the_run_is_found_whole_and_its_bias_is_removed(scene, preset, factor):
    inputs, settings = (scene.level1[1], scene.background), {"operator": "physics", "preset": preset}
    rows = ddmvar.assimilate(*inputs, grids=False, **settings).tracks.load()
    used = rows.track.values[rows.qc == 0]
    figure = ddmvar.plot.track(*inputs, track=used[-1], **settings)
    before, after = (line.get_ydata() for line in figure.axes[1].lines[:2])
    assert len(after) == (used == used[-1]).sum() and abs(after.mean()) < 5
    scale = rows[factor].values[(rows.track == used[-1]) & (rows.qc == 0)]
    np.testing.assert_allclose((100 + before) / (100 + after), scale, rtol=1e-4)


def test_covariances_are_drawn_on_the_informative_bins(ddms, tmp_path):
    window, none = np.ones((len(WINDOW_DELAYS), len(WINDOW_DOPPLERS))), np.zeros((84, 84))
    coefficients = {"p": 0.1 * window, "q": window, "a": (1 + np.eye(84)) / 2, "b": none, "c": none}
    coefficients |= {"thermal_variance": 1e-44, "wind_range": (3, 20), "interval": 1}
    write_dataset(covariance_dataset(coefficients, window), tmp_path / "errors.nc")
    figure = ddmvar.plot.covariance(*ddms[1], coefficients=tmp_path / "errors.nc", operator="physics")
    scale, model, sampled = (np.asarray(axes.images[0].get_array()) for axes in figure.axes[1:4])
    assert scale.shape == sampled.shape == (len(figure.axes[0].lines[0].get_xdata()),) * 2
    modelled = np.diag(model) > 0
    np.testing.assert_allclose(np.diag(model)[modelled], np.diag(scale)[modelled], rtol=1e-3)
    assert modelled.mean() > 0.7 and np.count_nonzero(scale) == len(scale) < np.count_nonzero(model)


def test_the_map_shows_the_cycle_and_region_asked_for(run):
    figure = ddmvar.plot.map(run, time="2021-01-21T01:20", region="17,25,160,170")
    assert "01:30" in figure.get_suptitle() and figure.axes[0].get_xlim() == (160, 170)
    grids = run.analysis.isel(time=1).sel(latitude=slice(17, 25), longitude=slice(160, 170))
    assert figure.axes[1].images[0].get_array().mean() == pytest.approx(
        float(np.hypot(grids.u10, grids.v10).mean()), rel=0.01
    )
    assert any(isinstance(each, Quiver) for each in figure.axes[0].collections)


def test_the_storm_command_takes_a_negative_longitude_and_a_truth(run, scene, cli, tmp_path):
    done = cli(
        "plot", "storm", run.folder, "--at", "21,-195", "--truth", scene.truth, "-o", tmp_path / "a.svg"
    )
    assert done.code == 0 and all(name in (tmp_path / "a.svg").read_text() for name in ("Truth", "Analysis"))


def test_scatter_states_the_scores_of_verify(run, scene):
    score = ddmvar.verify(run, truth=scene.truth).scores["speed"]["specular"]["analysis"]
    panel = ddmvar.plot.scatter(run, truth=scene.truth).axes[1]
    assert panel.collections[0].get_array().sum() == score.count
    assert f"RMSD {score.rmsd:.2f}" in panel.texts[0].get_text()


@pytest.mark.parametrize(
    ("kind", "suffix", "magic"),
    [("ddm", "png", b"\x89PNG"), ("track", "pdf", b"%PDF"), ("covariance", "SVG", b"<?xml")],
)
def test_commands_write_the_format_that_the_name_asks_for(scene, cli, tmp_path, kind, suffix, magic):
    picture = tmp_path / f"picture.{suffix}"
    done = cli("plot", kind, scene.level1[1], "-b", scene.background, "--operator", "physics", "-o", picture)
    assert done.code == 0 and picture.read_bytes().startswith(magic)


def test_drawing_never_imports_pyplot(run, scene, tmp_path):
    code = (
        "import sys, ddmvar; run, truth, picture = sys.argv[1:]; ddmvar.plot.map(run, picture); "
        "assert ddmvar.plot.scatter(run, truth=truth)._repr_png_(); "
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, run.folder, scene.truth, tmp_path / "map.png"], check=True)
    assert (tmp_path / "map.png").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (("-o", "map.nc"), "kind of picture"),
        (("-o", "map.png", "--time", "2021-01-22"), "the nearest is at 2021-01-21T01:30"),
        (("-o", "map.png", "--region", "0,10,0,10"), "misses that region"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_refused(run, cli, tmp_path, monkeypatch, options, reason):
    monkeypatch.chdir(tmp_path)
    done = cli("plot", "map", run.folder, *options)
    assert done.code == 1 and reason in done.err and not list(tmp_path.iterdir())


def test_what_is_not_there_is_refused(run, ddms, tmp_path):
    with pytest.raises(InputError, match="no DDM at sample 99999"):
        ddmvar.plot.ddm(*ddms[1], sample=99999, operator="physics")
    with pytest.raises(InputError, match="no track 12"):
        ddmvar.plot.track(*ddms[1], track=12, operator="physics")
    with pytest.raises(InputError, match="passes quality control"):
        ddmvar.plot.track(*ddms[1], operator="physics", qc={"min_snr": 40})
    with pytest.raises(InputError, match="--no-grids"):
        ddmvar.plot.map(
            shutil.copytree(run.folder, tmp_path / "r", ignore=shutil.ignore_patterns("analysis_*"))
        )
