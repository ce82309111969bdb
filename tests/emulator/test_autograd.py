from dataclasses import replace

import numpy as np
import pytest
import torch
import xarray as xr
from conformance import FITTED_LAW, GRID, OFFSETS, SPEED, Conformance, cases, relative_error

import ddmvar
from ddmvar.emulator.autograd import AutogradOperator
from ddmvar.emulator.kernels import contraction, nodes, perceptrons
from ddmvar.emulator.model_file import as_model
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics.antenna import synthetic_patterns


class TestAutograd(Conformance):
    @pytest.fixture(params=["flat", "half falling back", "calibrated"])
    def operator(self, request):
        if request.param == "calibrated":
            return AutogradOperator(None, synthetic_patterns(), slope_law=FITTED_LAW, offsets=OFFSETS)
        model = as_model(None)
        if request.param == "half falling back":
            domain = model.card.domain | {"specular_row": (3.5, 7.0)}
            model = replace(model, card=model.card.model_copy(update={"domain": domain}))
        return AutogradOperator(model)


@pytest.mark.parametrize("over_slopes", [False, True])
def test_the_compiled_derivatives_are_those_of_autograd_in_any_mode(over_slopes):
    operators = [kind(slope_law=FITTED_LAW, offsets=OFFSETS) for kind in (AutogradOperator, EmulatorOperator)]
    with torch.inference_mode():
        found, expected = (
            (each.over_slopes() if over_slopes else each).linearise(cases(), GRID, SPEED)
            for each in operators
        )
        assert relative_error(found.power, expected.power).max() < 1e-5
        assert relative_error([found.jacobian()], [expected.jacobian()])[0] < 1e-5


@pytest.fixture
def only_autograd(monkeypatch):
    """Call it to break the compiled emulator. It gives the list of the backward passes from then on."""

    def switch():
        def broken(*_):
            raise AssertionError("a compiled kernel of the emulator ran")

        for module, names in (
            (nodes, "jacobian adjoint"),
            (contraction, "echoes to_maps"),
            (perceptrons, "_run"),
        ):
            for name in names.split():
                monkeypatch.setattr(module, name, broken)
        passes, grad = [], torch.autograd.grad
        monkeypatch.setattr(torch.autograd, "grad", lambda *a, **k: passes.append(1) or grad(*a, **k))
        return passes

    return switch


@pytest.mark.parametrize("preset", ["default", "joint", "paper"])
def test_a_run_by_autograd_gives_the_compiled_winds_and_says_how(preset, scene, only_autograd):
    inputs, chosen = (scene.level1, scene.background), {"preset": preset, "end": "2021-01-21T01:20"}
    compiled = ddmvar.assimilate(*inputs, **chosen)
    passes = only_autograd()
    run = ddmvar.assimilate(*inputs, derivatives="autograd", **chosen)
    assert passes and not run.summary["problems"] and run.summary["served"]["emulator"] > 100
    assert (compiled.summary["derivatives"], run.summary["derivatives"]) == ("compiled", "autograd")
    assert run.tracks.attrs["derivatives"] == "autograd"
    for name in ("u10", "v10"):
        assert np.abs(run.analysis[name] - compiled.analysis[name]).max() < 0.005


def test_forward_and_compare_take_the_switch(scene, tmp_path, cli, only_autograd):
    level1 = scene.level1[0]
    expected = ddmvar.forward(level1, scene.background, jacobian=True)
    passes, switch = only_autograd(), ("--derivatives", "autograd")
    flags = "-b", scene.background, "--jacobian", "-o", tmp_path / "f.nc"
    assert cli("forward", level1, *flags, *switch).code == 0 and passes
    found = xr.load_dataset(tmp_path / "f.nc")
    assert found.attrs["derivatives"] == "autograd"
    assert relative_error([found.jacobian.values], [expected.jacobian.values])[0] < 1e-4
    metrics = ddmvar.compare(output=tmp_path / "c", count=40, derivatives="autograd")
    assert metrics["model"]["derivatives"] == "autograd" and metrics["cases"]["served"]["ddm"]["p99"] < 0.005


@pytest.mark.parametrize(
    ("chosen", "reason"),
    [
        ({"derivatives": "autograd", "operator": "physics"}, "autograd is for the emulator"),
        ({"derivatives": "autograd", "device": "abacus"}, "cannot use the device 'abacus'"),
        ({"derivatives": "autograd", "device": "meta"}, "cannot use the device 'meta'"),
        ({"device": "cuda"}, 'set derivatives = "autograd"'),
    ],
)
def test_choices_that_cannot_run_are_refused(chosen, reason, scene):
    with pytest.raises(ddmvar.InputError, match=reason):
        ddmvar.assimilate(scene.level1, scene.background, **chosen)
