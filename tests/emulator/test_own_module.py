"""A user's own module or operator, from training to a run."""

import copy
import csv
import threading

import lightning
import numpy as np
import pytest
import torch
from conformance import Conformance
from distributed import Client, LocalCluster
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from own_modules import EXAMPLE, PlainNetwork
from scenes import assert_same_run
from small_runs import small_run
from torch import nn
from torch.utils.data import DataLoader

import ddmvar
from ddmvar import InputError
from ddmvar.emulator.contract import DdmGeometry
from ddmvar.emulator.model_file import Model
from ddmvar.emulator.own_module import ModuleOperator
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.protocol import DdmOperator
from ddmvar.training.data import PairsDataset
from ddmvar.training.module import EmulatorTraining
from ddmvar.training.tangents import maps_and_tangents


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    return ddmvar.generate(tmp_path_factory.mktemp("pairs") / "pairs.nc", count=6000).path


@pytest.fixture(scope="module")
def trained(pairs):
    """The example, and its file."""
    torch.manual_seed(0)
    network = PlainNetwork()
    return network, ddmvar.train(pairs.with_name("plain.safetensors"), pairs, module=network, epochs=25).path


@pytest.fixture(scope="module")
def few_pairs(pairs):
    return ddmvar.generate(pairs.with_name("few.nc"), count=300).path


def assimilate(scene, operator, output=None, **options):
    return ddmvar.assimilate(scene.level1, scene.background, output, operator=operator, **options)


def apart(run, other):
    difference = (run.tracks.analysis_speed - other.tracks.analysis_speed).values[run.tracks.qc.values == 0]
    return np.sqrt(np.mean(difference**2))


class TestTheExample(Conformance):
    @pytest.fixture
    def operator(self, trained):
        return ModuleOperator(trained[0])


def test_the_manual_shows_the_example():
    text = EXAMPLE.read_text()
    shown = text[text.index("class ") : text.index("\nif __name__")]
    assert shown in (EXAMPLE.parents[1] / "docs/emulator.md").read_text()


def test_the_example_comes_near_the_physics_and_is_audited(trained, scene, tmp_path):
    mine = {"operator": PlainNetwork(), "model": trained[1]}
    metrics = ddmvar.compare(scene.level1, scene.background, tmp_path, count=200, **mine)
    assert metrics["cases"]["served"]["ddm"]["median"] < 0.03
    assert metrics["cases"]["served"]["tangent"]["median"] < 0.15
    assert 0 < metrics["analyses"]["specular_points"]["rms"] < 0.1
    summary = ddmvar.open_run(tmp_path / "emulator").summary
    assert summary["derivatives"] == "autograd" and summary["served"]["emulator"] > 1000
    assert summary["audit"]["stated_error"] == Model.load(trained[1]).card.errors.ddm.p99
    assert 0.001 < summary["audit"]["rms_error"] < 0.05


def test_workers_and_a_cluster_get_a_class_that_they_cannot_import(trained, scene):
    alone = assimilate(scene, trained[0])
    assert all(each.requires_grad for each in trained[0].parameters())
    assert_same_run(assimilate(scene, trained[0], workers=2), alone)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as local, Client(local):
        assert_same_run(assimilate(scene, trained[0], scheduler=local.scheduler_address), alone)


class Scaled(nn.Module):
    def __init__(self, inner, factor):
        super().__init__()
        self.inner, self.factor = inner, factor

    def forward(self, geometry, sea):
        return self.inner(geometry, self.factor * sea)


def test_a_changed_module_is_never_mixed_into_a_folder(trained, scene, tmp_path):
    assimilate(scene, Scaled(trained[0], 1.0), tmp_path, end="2021-01-21T01:20")
    nudged = copy.deepcopy(trained[0])
    nudged.layers[0].bias.data[0] += 1e-6
    for changed in (Scaled(nudged, 1.0), Scaled(trained[0], 1.01), trained[0], "emulator"):
        with pytest.raises(InputError, match=r"other weights, code or results|operator was 'own:Scaled'"):
            assimilate(scene, changed, tmp_path)
    again = assimilate(scene, Scaled(copy.deepcopy(trained[0]), 1.0), tmp_path)
    assert (again.summary["resumed_cycles"], again.summary["cycles"]) == (1, 2)


def test_saved_settings_ask_for_the_module_again(trained, scene, tmp_path):
    ddmvar.save_settings(ddmvar.Settings(operator=trained[0]), tmp_path / "run.toml")
    with pytest.raises(InputError, match="name your own PlainNetwork"):
        assimilate(scene, None, settings=tmp_path / "run.toml")
    assert assimilate(scene, trained[0], settings=tmp_path / "run.toml").summary["assimilated"]


class Faulty(nn.Module):
    def __init__(self, fault):
        super().__init__()
        self.layer, self.fault = nn.Linear(128, 187), fault

    def forward(self, geometry, sea):
        return self.fault(self.layer(sea).view(-1, 17, 11), sea)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda maps, _: maps.mT, r"the shape \(24, 11, 17\)"),
        (lambda maps, _: (maps,), "gave a tuple"),
        (lambda maps, _: maps.detach(), "no gradient"),
        (lambda maps, _: maps.sign(), "no gradient"),
        (lambda maps, _: maps.log(), "NaN or infinite maps"),
        (lambda maps, _: maps + (0 * maps).sqrt(), "NaN or infinite gradient"),
        (lambda maps, sea: maps / sea.mean(), "other DDMs in its batch"),
        (lambda maps, sea: maps @ sea, "failed on trial DDMs .RuntimeError"),
    ],
)
def test_a_faulty_module_is_refused_before_anything_is_written(fault, reason, scene, tmp_path):
    with pytest.raises(InputError, match=reason):
        assimilate(scene, Faulty(fault), tmp_path / "run")
    with pytest.raises(InputError, match=reason):
        ddmvar.train(tmp_path / "model.safetensors", module=Faulty(fault))
    assert not list(tmp_path.iterdir())


def test_weights_go_with_their_own_class_only(trained, scene):
    for operator, reason in (
        ("emulator", r"operator=PlainNetwork\(\)"),
        (Scaled(trained[0], 1), "holds the weights of a PlainNetwork"),
        (PlainNetwork(width=8), "sizes that it was trained with"),
        (PlainNetwork, "give an instance"),
    ):
        with pytest.raises(InputError, match=reason):
            assimilate(scene, operator, model=trained[1])


def test_a_barely_trained_model_is_named_as_the_cause(few_pairs, scene, tmp_path, caplog):
    poor = ddmvar.train(tmp_path / "poor.safetensors", few_pairs, epochs=1).path
    assert "too far for an analysis" in caplog.text
    for run, name in (
        (assimilate(scene, None, model=poor), poor.name),
        (assimilate(scene, PlainNetwork()), "Plain"),
    ):
        warnings = " ".join(run.summary["warnings"])
        assert "too poor" in warnings and name in warnings and "background" not in warnings


@pytest.mark.parametrize("module", [None, PlainNetwork()], ids=["ours", "own"])
def test_a_csv_logger_and_early_stopping(module, few_pairs, tmp_path):
    logger, best = CSVLogger(tmp_path), ModelCheckpoint(tmp_path / "best", monitor="ddm_median")
    for _ in range(2):  # A training that was stopped is no unfinished one.
        callbacks = [EarlyStopping("validation_loss", min_delta=10, patience=2), best]
        path = ddmvar.train(
            tmp_path / "m.safetensors", few_pairs, module=module, callbacks=callbacks, logger=logger
        ).path
    assert Model.load(path).card.training["epochs"] == 3 and best.best_model_path
    with open(f"{logger.log_dir}/metrics.csv") as logged, (tmp_path / "m_training/log.csv").open() as ours:  # noqa: PTH123
        rows, own = list(csv.DictReader(logged)), list(csv.DictReader(ours))
    for name in ("validation_loss", "tangent_p99", "learning_rate"):
        found = [float(row[name]) for row in rows if row[name]][-3:]
        assert found == pytest.approx([float(row[name]) for row in own], rel=1e-5)
    assert any(row["training_loss"] for row in rows)
    with pytest.raises(InputError, match="callbacks holds a str"):
        ddmvar.train(tmp_path / "m.safetensors", few_pairs, callbacks=["early"])


@pytest.mark.filterwarnings("ignore")
def test_a_trainer_of_ones_own(few_pairs):
    training, validation = (DataLoader(part, 32) for part in PairsDataset(few_pairs).split())
    module = EmulatorTraining(PlainNetwork(32))
    trainer = lightning.Trainer(max_epochs=20, accelerator="cpu", logger=False, enable_checkpointing=False)
    trainer.fit(module, training, validation)
    losses = [row["validation_loss"] for row in module.history]
    assert len(losses) == 20 and losses[-1] < 0.8 * losses[0]
    assert trainer.validate(module, validation)[0]["validation_loss"] == pytest.approx(losses[-1], rel=1e-4)


class BackwardOnly(torch.autograd.Function):
    forward = staticmethod(lambda _, values: values.clone())
    backward = staticmethod(lambda _, gradient: gradient)


def test_tangents_need_no_forward_mode(trained, few_pairs):
    batch = PairsDataset(few_pairs)[np.arange(20)]
    inputs = DdmGeometry(*(batch[name] for name in DdmGeometry._fields)), batch["sea"], batch["changes"]
    exact = maps_and_tangents(trained[0], *inputs)
    found = maps_and_tangents(lambda geometry, sea: trained[0](geometry, BackwardOnly.apply(sea)), *inputs)
    assert (found - exact)[:, 1:].norm() < 0.002 * exact[:, 1:].norm()


class Wrapper(DdmOperator):
    """It never reads its own slope law, and so knows only winds."""

    name, batch_size = "my wrapper", 100

    def __init__(self, factor=1.0):
        self.inner, self.factor = PhysicsOperator(), factor

    def prepare(self, geometry, grid, speed):
        geometry = copy.deepcopy(geometry)
        geometry.eirp[:] *= self.factor
        return self.inner.prepare(geometry, grid, speed)


def test_an_operator_object_gives_the_analysis_of_its_physics(scene, tmp_path):
    assert_same_run(assimilate(scene, PhysicsOperator()), small_run(scene))
    run = assimilate(scene, Wrapper(), tmp_path, workers=2)
    # It interpolates winds between nodes, where our operators interpolate slopes.
    assert apart(run, small_run(scene)) < 0.03 and run.summary["served"]["my_wrapper"] > 1000
    assert assimilate(scene, Wrapper(), tmp_path).summary["resumed_cycles"] == 2
    with pytest.raises(InputError, match="other weights, code or results"):
        assimilate(scene, Wrapper(1.01), tmp_path)
    with pytest.raises(InputError, match="would not see the setting bandwidth"):
        assimilate(scene, Wrapper(), bandwidth=2.5)


def test_an_operator_object_is_compared(scene, tmp_path):
    metrics = ddmvar.compare(scene.level1, scene.background, tmp_path, count=50, operator=Wrapper(1.02))
    assert metrics["cases"]["served"]["ddm"]["median"] == pytest.approx(0.02, rel=1e-3)
    assert not metrics["problems"]


def test_an_operator_that_cannot_travel_says_so(scene):
    operator = Wrapper()
    operator.lock = threading.Lock()
    assert assimilate(scene, operator).summary["assimilated"]
    with pytest.raises(InputError, match="cannot be sent to workers"):
        assimilate(scene, operator, workers=2)
