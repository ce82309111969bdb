from dataclasses import replace

import numpy as np
import pytest
import torch
from conformance import FITTED_LAW, GRID, OFFSETS, SPEED, cases, relative_error, smooth_field

from ddmvar.emulator.model_file import as_model
from ddmvar.emulator.module import DdmEmulator, slope_density
from ddmvar.emulator.network import KernelNetwork
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.emulator.torch_state import weights_of
from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import SlopeLaw


@pytest.mark.parametrize(
    "chosen",
    [{}, {"antenna": synthetic_patterns()}, {"slope_law": FITTED_LAW, "offsets": OFFSETS}],
    ids=["flat", "pattern", "calibrated"],
)
@pytest.mark.parametrize("factor", [0, 0.2, 1, 5])
def test_autograd_through_the_module_agrees_with_the_operator(chosen, factor):
    field = (factor * (11 + 0.3 * smooth_field(1))).astype(np.float32)
    batch = EmulatorOperator(**chosen).prepare(cases(), GRID, SPEED)
    linear, nodes = batch.linearise(batch.footprints.take(field)), batch.footprints.nodes
    weights = np.random.default_rng(0).normal(size=(24, 1, 17, 11)) * 1e17

    speed = torch.tensor(field, requires_grad=True)
    power = DdmEmulator(**chosen)(cases(), GRID, speed)
    (power * torch.tensor(weights[:, 0])).sum().backward()

    assert relative_error(power.detach().numpy(), linear.power).max() < 1e-5
    expected = np.bincount(nodes, linear.adjoint(weights)[0], SPEED.size)
    assert relative_error(speed.grad[None].numpy(), expected[None]) < 1e-4


@pytest.mark.parametrize("width", [1, 7, 48])
def test_the_compiled_networks_match_pytorch_at_any_width(width):
    shipped, random = as_model(None), np.random.default_rng(width)
    weights = {
        name: array if "." not in name else random.normal(0, 0.3, array.shape).astype(np.float32)
        for name, array in weights_of(KernelNetwork(width)).items()
    }
    model = replace(shipped, weights=weights, card=shipped.card.model_copy(update={"width": width}))
    expected = DdmEmulator(model)(cases(13), GRID, torch.tensor(SPEED)).numpy()
    assert relative_error(EmulatorOperator(model).power(cases(13), GRID, SPEED), expected).max() < 1e-4


def test_the_gradient_to_a_law_is_that_of_the_physics():
    def law(speed, exponent):
        return 0.001 + 0.003 * speed**exponent

    exponent = torch.tensor(0.5, requires_grad=True)
    power = DdmEmulator()(cases(), GRID, torch.tensor(SPEED), curve=lambda speed: law(speed, exponent))
    (1e17 * power).sum().backward()
    ahead, behind = (
        1e17
        * PhysicsOperator(slope_law=SlopeLaw.from_function(lambda u, p=p: law(u, p))).power(
            cases(), GRID, SPEED
        )
        for p in (0.505, 0.495)
    )
    assert exponent.grad.item() == pytest.approx((ahead - behind).sum() / 0.01, rel=3e-3)


def test_sample_weights_give_the_weighted_sum_of_the_bins():
    module = DdmEmulator()
    ddms = module.sample(cases(), GRID, torch.tensor(SPEED))
    bins, variance = 1e17 * torch.rand(24, 17, 11), module.slope_variance(ddms.wind)
    with torch.no_grad():
        by_sample = ddms.sample_weights(bins) * slope_density(variance, ddms.half_slope_squared)
    torch.testing.assert_close(by_sample.sum(1), (bins * ddms.power(variance)).sum((1, 2)), rtol=1e-4, atol=0)


def test_leading_axes_and_double_precision():
    module, fields = DdmEmulator().double(), torch.tensor(np.stack([SPEED, 2 * SPEED]))
    power = module(cases(), GRID, fields)
    assert power.shape == (2, 24, 17, 11) and power.dtype == torch.float64
    assert relative_error(power[1].numpy(), DdmEmulator()(cases(), GRID, fields[1]).numpy()).max() < 1e-5
    assert module(cases(0), GRID, fields).shape == (2, 0, 17, 11)


def test_second_derivatives():
    module, geometry, change = DdmEmulator().double(), cases(2), torch.tensor(smooth_field(2))
    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradgradcheck(lambda s: 1e17 * module(geometry, GRID, 11 + s * change).sum(), step)


def test_unusable_ddms_are_nan_and_leave_the_gradient_finite():
    geometry, field, module = cases(), SPEED.copy(), DdmEmulator()
    footprints = EmulatorOperator().prepare(geometry, GRID, SPEED).footprints
    geometry.sc_pos[0], geometry.sp_row[1] = np.nan, 13
    field.flat[footprints.nodes[footprints.offsets[2] : footprints.offsets[3]]] = np.nan
    speed = torch.tensor(field, requires_grad=True)
    power = module(geometry, GRID, speed)
    power.nansum().backward()
    spoilt = (np.arange(24) < 2) | ~footprints.covered(field)
    assert power[:3].isnan().all() and power[~spoilt].isfinite().all()
    assert speed.grad.isfinite().all() and speed.grad.any()
    assert module.trusted(geometry, GRID, speed).tolist() == (~spoilt).tolist()
    with pytest.raises(ValueError, match="shape"):
        module(geometry, GRID, speed.T)


def test_tuning_a_module_leaves_the_shipped_model_alone():
    before = EmulatorOperator().power(cases(), GRID, SPEED)
    module = DdmEmulator().requires_grad_()
    (1e17 * module(cases(), GRID, torch.tensor(SPEED))).sum().backward()
    torch.optim.SGD(module.parameters(), lr=1).step()
    assert relative_error(module(cases(), GRID, torch.tensor(SPEED)).detach().numpy(), before).min() > 0.1
    np.testing.assert_array_equal(EmulatorOperator().power(cases(), GRID, SPEED), before)
