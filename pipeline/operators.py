"""The forward operator that the settings name."""

import hashlib
from os import PathLike
from pathlib import Path

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..emulator.operator import EmulatorOperator
from ..formats.slope_table import read_slope_law
from ..physics.antenna import AntennaPatterns
from ..physics.operator import PhysicsOperator
from ..physics.protocol import DdmOperator
from ..physics.receiver import describe_receiver, same_receiver
from ..physics.settings import OperatorSettings, SlopeLawLike, SlopeTable
from ..physics.slope_law import KATZBERG, SlopeLaw
from . import precompile


def make_operator(settings: Settings) -> DdmOperator:
    physics = make_physics(settings)
    operator = physics if settings.operator == "physics" else _emulator_of(physics, settings)
    precompile.start(settings.operator)
    return operator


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
    """The emulator of that physics, whichever operator the settings name."""
    return _emulator_of(make_physics(settings), settings)


def _emulator_of(physics: PhysicsOperator, settings: Settings) -> EmulatorOperator:
    emulator = EmulatorOperator(
        settings.model,
        physics.antenna,
        slope_law=physics.slope_law,
        offsets=physics.offsets,
        bandwidth=physics.bandwidth,
    )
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
