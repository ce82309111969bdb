import numpy as np
import pytest
import torch
from conformance import GRID, SPEED, cases, relative_error, smooth_field

from ddmvar.emulator.module import DdmEmulator
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics.antenna import synthetic_patterns


@pytest.mark.parametrize("antenna", [None, synthetic_patterns()], ids=["flat", "pattern"])
@pytest.mark.parametrize("factor", [0, 0.2, 1, 5])
def test_autograd_through_the_module_agrees_with_the_operator(antenna, factor):
    field = (factor * (11 + 0.3 * smooth_field(1))).astype(np.float32)
    batch = EmulatorOperator(None, antenna).prepare(cases(), GRID, SPEED)
    linear, nodes = batch.linearise(batch.footprints.take(field)), batch.footprints.nodes
    weights = np.random.default_rng(0).normal(size=(24, 1, 17, 11)) * 1e17

    speed = torch.tensor(field, requires_grad=True)
    power = DdmEmulator(antenna=antenna)(cases(), GRID, speed)
    (power * torch.tensor(weights[:, 0])).sum().backward()

    assert relative_error(power.detach().numpy(), linear.power).max() < 1e-5
    expected = np.bincount(nodes, linear.adjoint(weights)[0], SPEED.size)
    assert relative_error(speed.grad[None].numpy(), expected[None]) < 1e-4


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
