"""Reading all the quantities of one time, and keeping the last few."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from .moments import Copies, Moment, Moments
from .quantities import Quantity, vector_pairs
from .records import Field

Frame = list[Field]  # one for each quantity

FRAMES_KEPT = 3  # All that a parabola needs, so a run through time reads each field once.
_SAMPLE = 5000  # nodes


class FrameCache:
    """Safe to share between threads. A pickled copy starts empty."""

    def __init__(self, moments: Moments, quantities: Sequence[Quantity]) -> None:
        self._moments, self._quantities = moments, quantities
        self._frames: dict[int, Frame] = {}
        self._kept: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
        self._shares: dict[int, float] = {}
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
                    self._shares[index] = min(_share_with_data(field.values) for field in self._frames[index])
            return [self._frames[index] for index in indices]

    def shares(self, indices: Sequence[int]) -> list[float]:
        """About what share of the nodes hold data at each of some times; 0 only if some quantity has none."""
        if not self._shares.keys() >= set(indices):
            self.frames(indices)
        return [self._shares[index] for index in indices]

    def _read(self, moment: Moment) -> Frame:
        frame = [self._merged(*item) for item in zip(moment, self._quantities, strict=True)]
        for u, v in vector_pairs(self._quantities):
            convert = _from_speed if self._quantities[u].component == "speed" else _towards_compass
            frame[u], frame[v] = convert(frame[u], frame[v], moment[u][0].series.label)
        for field, copies in zip(frame, moment, strict=True):
            if field.x_sign and field.mesh.x_direction() is not None:
                series = copies[0].series
                raise InputError(f"{series.label}: {series.variable} follows the grid; read u with v")
        return frame

    def _merged(self, copies: Copies, quantity: Quantity) -> Field:
        """Later copies fill what the first lacks, as ERA5's preliminary release does for the final one."""
        first = copies[0].series
        field = copies[0].read(self._kept[quantity.name, first.release])
        for record in copies[1:]:
            other, masked = record.series, np.isnan(field.values)
            if other.release != first.release and not masked.any():
                break
            values = record.read(self._kept[quantity.name, other.release]).values
            if values.shape != masked.shape or (
                other.release == first.release and (np.abs(values - field.values) > quantity.tolerance).any()
            ):
                raise InputError(
                    f"{first.label} and {other.label} give different values of {first.variable} for "
                    f"{stamp(record.used.time)}, and neither is known to be the later forecast; "
                    f"{self._moments.remedy}"
                )
            field.values[masked] = values[masked]
        return field


def _share_with_data(values: np.ndarray) -> float:
    sample = values.flat[:: values.size // _SAMPLE | 1]
    return float(np.isfinite(sample).mean() or np.isfinite(values).mean())


def _towards_compass(u: Field, v: Field, label: str) -> tuple[Field, Field]:
    """Turn components along the grid's axes to east and north."""
    sign = u.x_sign or v.x_sign
    direction = u.mesh.x_direction() if sign else None
    if direction is None:
        return u, v
    if u.mesh != v.mesh:
        raise InputError(f"{label} has grid-relative u and v on different nodes; destagger them first")
    cos, sin = (sign * part for part in direction)
    return Field(u.mesh, cos * u.values - sin * v.values), Field(v.mesh, sin * u.values + cos * v.values)


def _from_speed(speed: Field, source: Field, label: str) -> tuple[Field, Field]:
    """u and v at the nodes, since directions cannot be interpolated. `source` is where it blows from."""
    if speed.mesh != source.mesh:
        raise InputError(
            f"{label} has the wind's speed and direction on different grids; give matching files"
        )
    angle = np.radians(np.where(speed.values == 0, 0, source.values))  # A calm often has no direction.
    return Field(speed.mesh, -speed.values * np.sin(angle)), Field(speed.mesh, -speed.values * np.cos(angle))
