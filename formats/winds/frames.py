"""Reading all the quantities of one time, and keeping the last few."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from .catalogue import Copies, Moment, vector_pairs
from .quantities import Quantity
from .records import Field

Frame = list[Field]  # one for each quantity

FRAMES_KEPT = 3  # All that a parabola needs, so a run through time reads each field once.


class FrameCache:
    """Safe to share between threads. A pickled copy starts empty."""

    def __init__(self, moments: Sequence[Moment], quantities: Sequence[Quantity]) -> None:
        self._moments, self._quantities = moments, quantities
        self._frames: dict[int, Frame] = {}
        self._kept: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameCache, (self._moments, self._quantities)

    def frames(self, indices: Sequence[int]) -> list[Frame]:
        with self._lock:
            for index in indices:
                if index not in self._frames:
                    if len(self._frames) == FRAMES_KEPT:
                        del self._frames[max(set(self._frames) - set(indices), key=lambda i: abs(i - index))]
                    self._frames[index] = self._read(self._moments[index])
            return [self._frames[index] for index in indices]

    def _read(self, moment: Moment) -> Frame:
        frame = [self._merged(*item) for item in zip(moment, self._quantities, strict=True)]
        for u, v in vector_pairs(self._quantities):
            frame[u], frame[v] = _towards_compass(frame[u], frame[v], moment[u][0].label)
        for field, copies in zip(frame, moment, strict=True):
            if _is_turned(field):
                raise InputError(f"{copies[0].label}: {copies[0].variable} follows the grid; read u with v")
        return frame

    def _merged(self, copies: Copies, quantity: Quantity) -> Field:
        """Later copies fill what the first lacks, as ERA5's preliminary release does for the final one."""
        first, *others = copies
        field = first.address.read(self._kept[quantity.name, first.release])
        for other in others:
            masked = np.isnan(field.values)
            if other.release != first.release and not masked.any():
                break
            values = other.address.read(self._kept[quantity.name, other.release]).values
            if values.shape != masked.shape or (
                other.release == first.release and (np.abs(values - field.values) > quantity.tolerance).any()
            ):
                raise InputError(
                    f"{first.label} and {other.label} give different values of {first.variable} for "
                    f"{stamp(first.time)}, and neither is known to be the later forecast; give only one"
                )
            field.values[masked] = values[masked]
        return field


def _is_turned(field: Field) -> bool:
    return field.grid_relative and field.mesh.x_direction() is not None


def _towards_compass(u: Field, v: Field, label: str) -> tuple[Field, Field]:
    """Turn components along the grid's axes to east and north."""
    direction = u.mesh.x_direction() if u.grid_relative or v.grid_relative else None
    if direction is None:
        return u, v
    if u.mesh != v.mesh:
        raise InputError(f"{label} has grid-relative u and v on different nodes; destagger them first")
    cos, sin = direction
    return Field(u.mesh, cos * u.values - sin * v.values), Field(v.mesh, sin * u.values + cos * v.values)
