"""The box that a source grid covers."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

Bounds = tuple[float, float, float, float]  # south, north, west, east


class Footprint(NamedTuple):
    """Edges and spacings in degrees. West is in [-180, 180) and east above it; a full circle is 0 to 360."""

    bounds: Bounds
    spacing: tuple[float, float]  # between rows, and between columns
    layout: str

    def matches(self, other: "Footprint") -> bool:
        return np.allclose([*self.bounds, *self.spacing], [*other.bounds, *other.spacing], rtol=0, atol=2e-3)

    def is_as_fine_as(self, other: "Footprint") -> bool:
        """Loosely, since a nest's spacing in degrees drifts as it moves."""
        return math.isclose(self.spacing[0], other.spacing[0], rel_tol=0.2)


def box(south: float, north: float, west: float, east: float) -> Bounds:
    """Bounds in their one spelling, free of the rounding noise of float32 coordinates."""
    south, north, west, east = (round(float(edge), 4) for edge in (south, north, west, east))
    if east - west >= 360:
        return south, north, 0.0, 360.0
    turns = 360 * ((west + 180) // 360)
    return south, north, round(west - turns, 4), round(east - turns, 4)


def union(boxes: Iterable[Bounds]) -> Bounds:
    """The smallest box around all of them."""
    south, north, west, east = np.array(sorted(set(boxes))).T
    # The union begins at one of the west edges: take the one that needs the least width.
    widths = [((west - start) % 360 + east - west).max() for start in west]
    start = west[np.argmin(widths)]
    return box(south.min(), north.max(), start, start + min(widths))


def intersection(first: Bounds, second: Bounds) -> Bounds | None:
    """What two boxes share (the wider part, if they meet on both sides of the globe), or None."""
    south, north = max(first[0], second[0]), min(first[1], second[1])
    arcs = [(max(first[2], second[2] + turn), min(first[3], second[3] + turn)) for turn in (-360, 0, 360)]
    arcs += [one[2:] for one, other in ((first, second), (second, first)) if other[3] - other[2] >= 360]
    west, east = max(arcs, key=lambda arc: arc[1] - arc[0])
    return box(south, north, west, east) if south < north and west < east else None


def in_words(bounds: Bounds) -> str:
    return "latitudes {:g} to {:g} and longitudes {:g} to {:g}".format(*bounds)
