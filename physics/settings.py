"""The settings that choose and shape the forward operator. They stand at the top level of `Settings`."""

from pathlib import Path
from typing import Literal

from ..core.settings import Section


class OperatorSettings(Section):
    operator: Literal["emulator", "physics"] = "emulator"
    model: Path | None = None
    antenna: Path | None = None
    calibration: Path | None = None
