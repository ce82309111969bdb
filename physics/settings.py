"""The settings that choose and shape the forward operator. They stand at the top level of `Settings`."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    WrapValidator,
    model_validator,
)

from ..core.settings import Number, Section
from .own_operator import OwnOperator
from .receiver import BANDWIDTHS
from .slope_law import KATZBERG, Curve, Points, SlopeLaw, checked_curve, checked_points, tabulate

Rows = tuple[tuple[Number, Number], ...]


class SlopeTable(Section):
    """A slope law in plain numbers, so that it can be stored with the other settings."""

    variance: Rows = Field(description="Pairs of a wind speed in m/s and the slope variance along one axis.")
    incidence: Rows = Field((), description="Pairs of an incidence in degrees and a factor on the variance.")
    wave_height: Rows = Field((), description="Pairs of a significant wave height in m and a factor.")

    @classmethod
    def of(cls, curve: Points, incidence: Points | None = None, wave_height: Points | None = None) -> Self:
        named = {"variance": curve, "incidence": incidence, "wave_height": wave_height}
        return cls(**{name: np.transpose(points or ()).tolist() for name, points in named.items()})

    def law(self) -> SlopeLaw:
        incidence, wave_height = (
            _columns(rows) if rows else None for rows in (self.incidence, self.wave_height)
        )
        return SlopeLaw.from_table(*_columns(self.variance), incidence=incidence, wave_height=wave_height)

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        checked_curve(*_columns(self.variance))
        for rows, places in ((self.incidence, "incidences"), (self.wave_height, "wave heights")):
            if rows:
                checked_points(*_columns(rows), places, "factors")
        return self


def _columns(rows: Rows) -> Points:
    abscissas, values = np.reshape(rows, (-1, 2)).T
    return abscissas, values


SlopeLawLike = SlopeLaw | SlopeTable | Curve | str | PathLike[str] | None


def storable_law(law: Any) -> Any:
    """A Python function or a `SlopeLaw` as a `SlopeTable`. Anything else is left as it is."""
    if law is KATZBERG:
        return None
    if isinstance(law, SlopeLaw):
        return SlopeTable.of(law.tabulated(), law.incidence, law.wave_height)
    return SlopeTable.of(tabulate(law)) if callable(law) else law


_FileOrTable = Annotated[
    Annotated[Path, Tag("file")] | Annotated[SlopeTable, Tag("table")],
    Discriminator(lambda law: "table" if isinstance(law, dict | SlopeTable) else "file"),
]


def _ours_or_own(operator: Any, ours: Callable[[Any], str]) -> str:
    return operator if isinstance(operator, OwnOperator) else ours(operator)


class OperatorSettings(Section):
    operator: Annotated[Literal["emulator", "physics"], WrapValidator(_ours_or_own), PlainSerializer(str)] = (
        Field(
            "emulator",
            description="The forward operator. The emulator hands DDMs that it cannot serve to the physics. "
            "In Python, also a `torch.nn.Module` or a `DdmOperator` of your own.",
        )
    )
    derivatives: Literal["compiled", "autograd"] = Field(
        "compiled",
        description="How the emulator is run: in compiled kernels, or in PyTorch with its derivatives by "
        "autograd. Your own module always takes the latter.",
    )
    device: str = Field(
        "cpu", description="Where PyTorch runs it, like `cuda`. Only the CPU has been tested."
    )
    model: Path | None = Field(
        None, description="An emulator from `ddmvar train`; the shipped one if left out."
    )
    antenna: Path | None = Field(
        None, description="Antenna patterns from `ddmvar fit antenna`; a flat gain over each map if left out."
    )
    calibration: Path | None = Field(
        None, description="A slope law and power offsets from `ddmvar fit calibration`."
    )
    slope_law: Annotated[_FileOrTable | None, BeforeValidator(storable_law)] = Field(
        None,
        description="Your own slope law: a CSV file, or in Python a function from wind speed to slope "
        "variance. Katzberg's if left out.",
    )
    bandwidth: Annotated[Number, Field(ge=BANDWIDTHS[0], le=BANDWIDTHS[1])] | None = Field(
        None, description="The whole width of the receiver's front end in MHz; an ideal receiver if left out."
    )

    @model_validator(mode="after")
    def _something_for_pytorch(self) -> Self:
        if self.derivatives == "autograd" and self.operator == "physics":
            raise ValueError("the physics has derivatives of its own; autograd is for the emulator")
        if self.device != "cpu" and self.derivatives != "autograd":
            raise ValueError(f'the device {self.device} is for PyTorch; set derivatives = "autograd" too')
        return self

    @model_validator(mode="after")
    def _one_slope_law(self) -> Self:
        if self.calibration is not None and self.slope_law is not None:
            raise ValueError(
                "a calibration holds a slope law of its own, which its offsets were fitted with; "
                "give either calibration or slope_law"
            )
        return self
