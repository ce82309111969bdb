import csv
import json
import shutil

import netCDF4
import numpy as np
import pytest
import torch
import xarray as xr
from cf_checker import assert_cf_compliant
from conformance import GRID, SPEED, cases, relative_error
from scenes import small_scene

import ddmvar
from ddmvar.emulator.model_file import Model
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.training.cases import Pairs
from ddmvar.training.data import PairsDataset
from ddmvar.training.pairs_file import PairsReader


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    return ddmvar.generate(tmp_path_factory.mktemp("pairs") / "pairs.nc", count=600, seed=3, workers=2).path


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return small_scene(tmp_path_factory.mktemp("scene") / "scene")


class PowerCut(Exception):
    pass


def cut_after(epochs):
    def progress(done, total, note=""):
        if note.startswith("epochs") and done == epochs:
            raise PowerCut

    return progress


def test_pairs_depend_on_the_seed_and_not_on_the_workers(pairs, tmp_path):
    stored = xr.load_dataset(pairs)
    assert (
        stored.sizes["pair"] == 600 and stored.sizes["node"] == (stored.box_rows * stored.box_columns).sum()
    )
    xr.testing.assert_equal(
        xr.load_dataset(ddmvar.generate(tmp_path / "a.nc", count=600, seed=3, workers=1).path), stored
    )
    other = xr.load_dataset(ddmvar.generate(tmp_path / "b.nc", count=600, seed=4).path)
    assert not np.isin(other.sp_row, stored.sp_row).any()
    assert len(np.unique(stored.sp_row)) == 600


def test_pairs_are_cf_and_hold_all_that_the_physics_needs(pairs):
    assert_cf_compliant(pairs)
    with netCDF4.Dataset(pairs) as dataset:
        for _, stored in PairsReader(dataset, "pairs").blocks():
            again = Pairs.from_physics(stored.cases)
            assert relative_error(again.power, stored.power).max() < 1e-5
            assert relative_error([again.jacobian], [stored.jacobian]) < 2e-4


def test_pairs_from_files_have_their_geometries_and_winds(scene, tmp_path, cli):
    arguments = ("generate", *scene.level1, "--background", scene.background, "-o", tmp_path / "pairs.nc")
    assert json.loads(cli(*arguments, "--count", 300, "--json").out)["count"] == 300
    stored = xr.load_dataset(tmp_path / "pairs.nc")
    rows = np.concatenate(
        [xr.load_dataset(path).brcs_ddm_sp_bin_delay_row.values.ravel() for path in scene.level1]
    )
    assert np.isin(stored.sp_row, rows).all() and len(np.unique(stored.sp_pos, axis=0)) == 300
    winds = xr.load_dataset(scene.background)
    places = {"latitude": stored.box_south, "longitude": stored.box_west}
    expected = np.hypot(winds.u10, winds.v10).interp(places).values
    first = np.cumsum(sizes := stored.box_rows.values * stored.box_columns.values) - sizes
    assert np.median(np.abs(stored.wind_speed.values[first] - expected).min(axis=0)) < 0.2

    assert "all that the files hold" in cli(*arguments, "--count", 10**6).out
    assert "is also an input" in cli(*arguments[:-1], scene.background).err
    elsewhere = winds.assign_coords(longitude=winds.longitude - 90)
    with pytest.raises(ddmvar.InputError, match="no usable DDM"):
        ddmvar.generate(tmp_path / "none.nc", scene.level1, elsewhere)
    assert [path.name for path in tmp_path.iterdir()] == ["pairs.nc"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("generate", "--count", 0), "count is 0"),
        (("generate", "--workers", 0), "workers is 0"),
        (("generate", "--grid-step", 0.7), "divides 360"),
        (("generate", "--bandwidth", 2.5e6), "width in MHz"),
        (("generate", "l1.nc"), "give both"),
        (("train", "--epochs", 0), "epochs is 0"),
        (("train", "--width", 5000), "at most 1024"),
        (("train", "--accelerator", "abacus"), "choose one of"),
        (("train", "absent.nc"), "absent.nc"),
    ],
)
def test_bad_settings_end_in_one_line_and_leave_nothing(cli, tmp_path, arguments, reason):
    result = cli(*arguments, "-o", tmp_path / "output")
    assert result.code == 1 and reason in result.err and len(result.err.strip().splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_an_absent_accelerator_is_refused(tmp_path):
    with pytest.raises(ddmvar.InputError, match="no cuda device"):
        ddmvar.train(tmp_path / "model", accelerator="cuda")


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda d: d.setncattr("ddmvar_format_version", 3), "upgrade ddmvar"),
        (lambda d: d.setncattr("ddmvar_format", "analysis"), "give a ddmvar pairs file"),
        (lambda d: d.setncattr("bandwidth", "wide"), "its bandwidth is wide"),
        (lambda d: d.renameVariable("jacobian", "other"), "no variable jacobian"),
        (lambda d: d["box_rows"].__setitem__(0, 10**6), "more nodes than it has"),
        (lambda d: d["wind_speed"].__setitem__(0, np.nan), "missing winds"),
        (lambda d: d["sc_pos"].__setitem__(0, np.nan), "impossible geometries"),
        (lambda d: d["delay_resolution"].__setitem__(slice(None), 0.2), "bin sizes"),
    ],
)
def test_unusable_pairs_are_refused(pairs, tmp_path, damage, reason):
    with netCDF4.Dataset(shutil.copy(pairs, tmp_path), "a") as dataset:
        damage(dataset)
    with pytest.raises(ddmvar.InputError, match=reason):
        ddmvar.train(tmp_path / "model", tmp_path / "pairs.nc")
    assert not (tmp_path / "model").exists()


def test_validation_shares_no_track_with_training(pairs):
    with netCDF4.Dataset(pairs) as dataset:
        tracks = PairsReader(dataset, "pairs").tracks()
    data = PairsDataset(pairs)
    assert len(data.validation) > 40 and not set(tracks[data.training]) & set(tracks[data.validation])


def test_training_gives_a_working_model_and_its_records(pairs, tmp_path, cli):
    state = torch.random.get_rng_state()
    result = cli("train", pairs, "-o", tmp_path / "model.safetensors", "--epochs", 60)
    assert result.code == 0 and "99th percentile" in result.out
    assert torch.equal(state, torch.random.get_rng_state())

    operator = EmulatorOperator(tmp_path / "model.safetensors")
    emulated = operator.prepare(cases(), GRID, SPEED).emulated
    errors = relative_error(
        operator.power(cases(), GRID, SPEED), PhysicsOperator().power(cases(), GRID, SPEED)
    )
    assert emulated.mean() > 0.8
    assert np.median(errors[emulated]) < min(0.05, 2 * operator.model.card.errors.ddm.median)
    folder = tmp_path / "model_training"
    assert sorted(path.name for path in folder.iterdir()) == ["checkpoint.ckpt", "curves.png", "log.csv"]
    log = list(csv.DictReader((folder / "log.csv").read_text().splitlines()))
    assert [int(row["epoch"]) for row in log] == list(range(1, 61))
    assert float(log[-1]["tangent_median"]) < 0.1 * float(log[0]["tangent_median"])


def test_a_model_for_a_bandwidth_serves_that_receiver_alone(pairs, tmp_path):
    narrow = ddmvar.generate(tmp_path / "narrow.nc", count=600, seed=3, bandwidth=2.5).path
    assert_cf_compliant(narrow)
    model = ddmvar.train(tmp_path / "model", narrow, epochs=60).path
    operator = EmulatorOperator(model, bandwidth=2.5)
    emulated, power = operator.prepare(cases(), GRID, SPEED).emulated, operator.power(cases(), GRID, SPEED)
    own, ideal = (physics.power(cases(), GRID, SPEED) for physics in (operator.physics, PhysicsOperator()))
    assert emulated.mean() > 0.8
    assert np.median(relative_error(power, own)) < 0.04 and np.median(relative_error(power, ideal)) > 0.12

    with pytest.raises(ddmvar.InputError, match=r"of 2\.5 MHz, and the run has an ideal receiver"):
        EmulatorOperator(model)
    with pytest.raises(ddmvar.InputError, match=r"ideal receiver, and the run .* train --bandwidth 2\.5"):
        EmulatorOperator(bandwidth=2.5)
    with pytest.raises(ddmvar.InputError, match="holds pairs for an ideal receiver"):
        ddmvar.train(tmp_path / "other", pairs, bandwidth=2.5)
    with pytest.raises(ddmvar.InputError, match="differs in its pairs"):
        ddmvar.train(tmp_path / "model", pairs, epochs=61, resume=True)


def test_the_model_pairs_and_checkpoint_of_release_0_1_serve(data, tmp_path):
    released = data / "released" / "6dcf37b"
    stored = Model.load(released / "model.safetensors")
    operator = EmulatorOperator(stored)
    operator.require_fit(stored.card.grid_step)
    assert operator.prepare(cases(), GRID, SPEED).emulated.any()

    shutil.copytree(released / "model_training", tmp_path / "model_training", copy_function=shutil.copyfile)
    resumed = ddmvar.train(tmp_path / "model.safetensors", released / "pairs.nc", epochs=3, resume=True)
    before, after = (
        (folder / "log.csv").read_text().splitlines()
        for folder in (released / "model_training", resumed.folder)
    )
    assert len(after) == 4 and after[:3] == before


def test_a_resumed_training_ends_where_an_unbroken_one_does(pairs, tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    ddmvar.train(whole, pairs, epochs=8)
    with pytest.raises(PowerCut):
        ddmvar.train(broken, pairs, epochs=8, progress=cut_after(3))
    assert not broken.exists()
    with pytest.raises(ddmvar.InputError, match=r"3 of 8 epochs .* --resume"):
        ddmvar.train(broken, pairs, epochs=8)
    with pytest.raises(ddmvar.InputError, match="differs in its width"):
        ddmvar.train(broken, pairs, epochs=8, width=8, resume=True)
    ddmvar.train(broken, pairs, epochs=8, resume=True, progress=cut_after(1))
    found, expected = (Model.load(path).weights for path in (broken, whole))
    torch.testing.assert_close(found, expected)

    finished = ddmvar.train(broken, pairs, epochs=8, resume=True, progress=cut_after(8))
    torch.testing.assert_close(Model.load(broken).weights, expected)
    longer = ddmvar.train(broken, pairs, epochs=14, resume=True)
    assert len((longer.folder / "log.csv").read_text().splitlines()) == 15
    assert longer.errors["ddm"]["median"] < finished.errors["ddm"]["median"]


def test_a_checkpoint_is_read_as_data_only(pairs, tmp_path):
    (tmp_path / "model_training").mkdir()
    checkpoint = {"ddmvar_format": "checkpoint", "ddmvar_format_version": 1, "object": tmp_path}
    torch.save(checkpoint, tmp_path / "model_training" / "checkpoint.ckpt")
    with pytest.raises(ddmvar.InputError, match="not a ddmvar checkpoint"):
        ddmvar.train(tmp_path / "model", pairs, resume=True)
