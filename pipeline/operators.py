"""The forward operator that the settings name."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..emulator.given_operator import GivenOperator
from ..emulator.operator import EmulatorOperator
from ..formats.slope_table import read_slope_law
from ..physics.antenna import AntennaPatterns
from ..physics.operator import PhysicsOperator
from ..physics.own_operator import OwnOperator
from ..physics.protocol import DdmOperator
from ..physics.receiver import describe_receiver, same_receiver
from ..physics.settings import OperatorSettings, SlopeLawLike, SlopeTable
from ..physics.slope_law import KATZBERG, SlopeLaw
from . import precompile

_IN_AN_OPERATOR = ("model", "antenna", "calibration", "slope_law", "bandwidth", "derivatives", "device")


def make_operator(settings: Settings) -> DdmOperator:
    precompile.start("physics" if settings.operator == "physics" else "emulator")
    return make_physics(settings) if settings.operator == "physics" else make_surrogate(settings)


def make_surrogate(settings: Settings) -> EmulatorOperator | GivenOperator:
    """The user's own operator if the settings have one, and otherwise the emulator."""
    own = settings.operator
    if not isinstance(own, OwnOperator) or own.is_module:
        return make_emulator(settings)
    if own.given is None:
        raise InputError(
            f"these settings name your own {own.name}, which no file can hold; in Python, give it again "
            "with operator=, or choose the emulator or the physics"
        )
    if idle := [name for name in _IN_AN_OPERATOR if getattr(settings, name) != getattr(Settings(), name)]:
        raise InputError(f"your {own.name} would not see the setting {idle[0]}; build the operator with it")
    return GivenOperator(own.given, settings.grid_step)


def make_physics(settings: OperatorSettings) -> PhysicsOperator:
    """The physics with the settings' antenna, calibration, slope law and bandwidth."""
    antenna, bandwidth, path = load_antenna(settings), settings.bandwidth, settings.calibration
    if path is None:
        return PhysicsOperator(antenna, slope_law=load_slope_law(settings.slope_law), bandwidth=bandwidth)
    from ..formats.products.calibration import read_calibration

    fitted = read_calibration(path)
    if not same_receiver(fitted.bandwidth, bandwidth):
        raise InputError(
            f"{path} was fitted for {describe_receiver(fitted.bandwidth)}, and the run has "
            f"{describe_receiver(bandwidth)}; give the same bandwidth, or fit the calibration again"
        )
    physics = PhysicsOperator(
        antenna, slope_law=fitted.slope_law, offsets=fitted.offsets, bandwidth=bandwidth
    )
    physics.calibration_hash = hashlib.sha256(path.read_bytes()).hexdigest()
    return physics


def make_emulator(settings: Settings) -> EmulatorOperator:
    """The emulator of that physics, even if the settings name the physics: ours, or the user's module."""
    physics, own = make_physics(settings), settings.operator
    like: dict[str, Any] = {
        name: getattr(physics, name) for name in ("antenna", "slope_law", "offsets", "bandwidth")
    }
    emulator: EmulatorOperator
    # PyTorch takes seconds to load, so it is imported only by those who ask for it.
    if isinstance(own, OwnOperator) and own.is_module:
        from ..emulator.own_module import ModuleOperator

        emulator = ModuleOperator(own.given, settings.model, device=settings.device, **like)
    elif settings.derivatives == "autograd":
        from ..emulator.autograd import AutogradOperator

        emulator = AutogradOperator(settings.model, device=settings.device, **like)
    else:
        emulator = EmulatorOperator(settings.model, **like)
    emulator.calibration_hash = emulator.physics.calibration_hash = physics.calibration_hash
    emulator.require_fit(settings.grid_step)
    return emulator


def load_slope_law(law: SlopeLawLike) -> SlopeLaw:
    """A slope law from any of the forms in which a user may give it; Katzberg's for None."""
    if law is None or isinstance(law, SlopeLaw):
        return law or KATZBERG
    if isinstance(law, SlopeTable):
        return law.law()
    if isinstance(law, str | PathLike):
        return read_slope_law(Path(law).expanduser())
    if callable(law):
        return SlopeLaw.from_function(law)
    raise InputError(
        f"slope_law is a {type(law).__name__}; give a CSV file, a function of speed, or a SlopeLaw"
    )


def load_antenna(settings: OperatorSettings) -> AntennaPatterns | None:
    if settings.antenna is None:
        return None
    from ..formats.products.antenna import read_antenna

    return read_antenna(settings.antenna)
