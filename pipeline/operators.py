"""The forward operator that the settings name."""

from ..assimilation.settings import Settings
from ..physics.antenna import AntennaPatterns
from ..physics.operator import PhysicsOperator
from ..physics.protocol import DdmOperator


def make_operator(settings: Settings) -> DdmOperator:
    antenna = load_antenna(settings)
    if settings.operator == "physics":
        return PhysicsOperator(antenna)
    from ..emulator.operator import EmulatorOperator

    operator = EmulatorOperator(settings.model, antenna)
    operator.require_fit(settings.grid_step)
    return operator


def load_antenna(settings: Settings) -> AntennaPatterns | None:
    if settings.antenna is None:
        return None
    from ..formats.products.antenna import read_antenna

    return read_antenna(settings.antenna)
