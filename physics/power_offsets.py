"""Lasting errors of the power calibration, by receiver, antenna and transmitter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from ..core.exceptions import InputError
from .observations import Geometry

_NUMBERS = 256  # spacecraft, antennas, vehicles and codes are all numbered below this


@dataclass(frozen=True)
class PowerOffsets:
    """Decibels that are added to the modelled power. A DDM takes the sum; what is not listed counts as 0."""

    spacecraft: Mapping[int, float] = field(default_factory=dict)
    antenna: Mapping[tuple[int, int], float] = field(default_factory=dict)  # by spacecraft and antenna
    transmitter: Mapping[int, float] = field(default_factory=dict)  # by GPS vehicle number
    prn: Mapping[int, float] = field(default_factory=dict)  # for DDMs whose vehicle is not known

    def __post_init__(self) -> None:
        for kind in fields(self):
            shape = (2,) if kind.name == "antenna" else ()
            for key, value in getattr(self, kind.name).items():
                if np.shape(key) != shape or not np.isin(key, range(_NUMBERS - 1)).all():
                    keys = "pairs of spacecraft and antenna" if shape else "whole numbers"
                    raise InputError(f"the {kind.name} offsets have the key {key!r}; use {keys}, 0 to 254")
                if not np.isfinite(value):
                    raise InputError(f"the offset of {kind.name} {key} is {value}; give dB, or leave it out")

    def decibels(self, geometry: Geometry) -> np.ndarray:
        """The offset of each DDM."""
        by_receiver, by_vehicle, by_prn = self._tables
        # Numbers out of range go to the tables' last entry, which is zero.
        numbers = np.array([geometry.spacecraft, geometry.antenna, geometry.vehicle, geometry.prn], np.uint16)
        spacecraft, antenna, vehicle, prn = np.minimum(numbers, _NUMBERS - 1).astype(np.intp)
        return by_receiver[spacecraft, antenna] + np.where(
            geometry.vehicle > 0, by_vehicle[vehicle], by_prn[prn]
        )

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        by_receiver, by_vehicle, by_prn = np.zeros((_NUMBERS, _NUMBERS)), *np.zeros((2, _NUMBERS))
        for table, offsets in (
            (by_receiver, self.spacecraft),
            (by_receiver, self.antenna),
            (by_vehicle, self.transmitter),
            (by_prn, self.prn),
        ):
            for key, value in offsets.items():
                table[tuple(np.array(key, np.intp, ndmin=1))] += value
        return by_receiver, by_vehicle, by_prn
