"""One coordinate of a source grid, in any order and convention, and where points fall along it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

SNAP = 1e-4  # degrees (11 m); a point this near a node is on it, since float32 coordinates are no better
_HOLE = 4  # A step this many times its neighbours is a stretch that was cut out.
_SEAM = 1.5  # Longitudes close the circle if the step across their ends is within this of the others.


class Bracket(NamedTuple):
    """The nodes either side of points and the weight of the higher; NaN outside.

    On a node both are that node, so that a masked neighbour with no weight masks nothing.
    """

    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending `nodes` in degrees, and the `order` in which to take the stored ones to get them."""

    nodes: np.ndarray
    order: np.ndarray
    circular: bool = False
    periodic: bool = False

    @classmethod
    def of_latitudes(cls, stored: np.ndarray) -> Self:
        return cls(*np.unique(stored, return_index=True))

    @classmethod
    def of_longitudes(cls, stored: np.ndarray) -> Self:
        """A region begins after the widest stretch without nodes. A repeated meridian is dropped."""
        wrapped = (stored - 360 * np.floor((stored + SNAP) / 360)).round(9)
        order = np.argsort(wrapped, kind="stable")
        order = order[np.diff(wrapped[order], prepend=-np.inf) > SNAP]
        nodes = wrapped[order]
        steps = np.diff(nodes, prepend=nodes[-1] - 360)
        first = int(steps.argmax())
        if nodes.size > 2 and steps[first] <= _SEAM * np.delete(steps, first).max():
            return cls(nodes, order, circular=True, periodic=True)
        return cls(np.concatenate([nodes[first:], nodes[:first] + 360]), np.roll(order, -first), True)

    @property
    def edges(self) -> tuple[float, float]:
        return (0.0, 360.0) if self.periodic else (self.nodes[0], self.nodes[-1])

    @property
    def spacing(self) -> float:
        return round(float(np.median(np.diff(self.nodes))), 4)

    def bracket(self, points: np.ndarray) -> Bracket:
        nodes = np.append(self.nodes, self.nodes[0] + 360) if self.periodic else self.nodes
        points = np.where(np.isfinite(points), points, np.nan)
        if self.circular:
            points = nodes[0] + (points - nodes[0] + SNAP) % 360 - SNAP
        low = np.clip(np.searchsorted(nodes, points + SNAP, side="right") - 1, 0, nodes.size - 1)
        beyond = points - nodes[low]
        on_node = np.abs(beyond) <= SNAP
        weight = np.where(beyond > 0, beyond / _bridgeable_steps(nodes)[low], np.nan)
        high = np.where(on_node, low, low + 1)
        count = self.nodes.size
        return Bracket(low % count, high % count, np.where(on_node, 0, weight).astype(np.float32))


def _bridgeable_steps(nodes: np.ndarray) -> np.ndarray:
    """The step after each node; NaN across a hole and after the last."""
    steps = np.diff(nodes)
    padded = np.pad(steps, 1, mode="reflect")
    return np.append(np.where(steps > _HOLE * np.maximum(padded[:-2], padded[2:]), np.nan, steps), np.nan)
