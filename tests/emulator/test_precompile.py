import numpy as np
from conformance import GRID, SPEED, cases

from ddmvar.emulator import domain, precompile
from ddmvar.emulator.kernels import contraction, nodes, perceptrons
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics import dense
from ddmvar.physics.kernels import integral


def test_the_second_process_compiles_what_a_run_calls():
    emulator = EmulatorOperator()
    for operator in (emulator, emulator.physics):
        precompile.compile_kernels(operator.name)
        operator.linearise(cases(), GRID, SPEED).adjoint(np.ones((24, 3, 17, 11)))
    kernels = (
        integral._integrate,
        dense._adjoint,
        nodes._adjoint,
        contraction._to_maps,
        contraction._sample,
        perceptrons._run,
        domain._describe,
    )
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
