"""The box of grid nodes that each DDM can see. Jacobians are stored node by node in these boxes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core import simd
from ..core.jit import inlined, kernel
from ..core.simd import LANES, Lanes
from .grid import Grid
from .kernels.rings import degrees_from_specular, ring_points

BOX = np.dtype(
    [
        *[(name, "i4") for name in ("row", "column", "rows", "columns")],  # the south-west node, and the size
        ("specular_row", "f4"),  # from that node, in cells
        ("specular_column", "f4"),
        ("cells_per_degree", "f4"),
    ],
    align=True,
)
MAX_BOX_NODES = 250_000

_ANGLES = 2 * np.pi * np.arange(LANES) / LANES
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# An ellipse reaches 1 / cos(pi / 16) beyond the polygon through 16 of its points.
_OVERSHOOT = 1.022


@dataclass(frozen=True)
class Footprints:
    """DDM k owns the entries offsets[k]:offsets[k + 1] of every per-node array, from the south-west by rows.

    Its box is empty if its geometry is not valid or if it reaches past the grid.
    """

    grid: Grid
    boxes: np.ndarray  # BOX records

    @classmethod
    def of(cls, frames: np.ndarray, grid: Grid) -> Self:
        boxes = np.zeros(len(frames), BOX)
        row, column = grid.locate(frames["latitude"], frames["longitude"])
        _fill_boxes(
            boxes, frames, row, column, float(grid.step), int(grid.rows), int(grid.columns), grid.periodic
        )
        return cls(grid, boxes)

    @cached_property
    def offsets(self) -> np.ndarray:
        offsets = np.zeros(len(self.boxes) + 1, np.int64)
        np.cumsum(self.boxes["rows"] * self.boxes["columns"], out=offsets[1:])
        return offsets

    @cached_property
    def nodes(self) -> np.ndarray:
        """The grid node of each entry."""
        nodes = np.empty(self.offsets[-1], np.int64)
        _list_nodes(self.boxes, int(self.grid.columns), nodes)
        return nodes

    @cached_property
    def largest(self) -> int:
        """The number of nodes in the largest box."""
        return int((self.offsets[1:] - self.offsets[:-1]).max(initial=0))

    def take(self, field: np.ndarray) -> np.ndarray:
        """A field on the grid at each entry, as float32."""
        if field.shape != self.grid.shape:
            raise ValueError(f"the field has the shape {field.shape}, but the grid has {self.grid.shape}")
        return field.reshape(-1).take(self.nodes).astype(np.float32, copy=False)

    def covered(self, field: np.ndarray) -> np.ndarray:
        """For each DDM, whether its box is on the grid and the field is finite all over it."""
        return self.all_of(np.isfinite(self.take(field)))

    def all_of(self, holds: np.ndarray) -> np.ndarray:
        """For each DDM, whether its box is on the grid and a condition holds at all its entries."""
        starts, stops, missing = self.offsets[:-1], self.offsets[1:], np.flatnonzero(~holds)
        return (stops > starts) & (missing.searchsorted(starts) == missing.searchsorted(stops))


@inlined
def box_cells(frame: Any, box: Any, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The cells of the box that hold points of the surface, and the fractions up and across them."""
    north, east = degrees_from_specular(frame, x, y)
    row = box.specular_row + north * box.cells_per_degree
    return simd.locate(row, box.specular_column + east * box.cells_per_degree, box.rows, box.columns)


@inlined
def finite_between(values: np.ndarray, start: int, stop: int) -> bool:
    """Whether a range of values is finite and not empty."""
    summed = np.float32(0)
    for entry in range(np.uint64(start), np.uint64(stop)):
        summed += values[entry]
    return stop > start and math.isfinite(summed)


@kernel
def _fill_boxes(
    boxes: np.ndarray,
    frames: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    step: float,
    rows: int,
    columns: int,
    periodic: bool,
) -> None:
    for k in range(len(frames)):
        frame, box = frames[k], boxes[k]
        if not frame.valid:
            continue
        x, y, _ = ring_points(frame, simd.broadcast(1.0), simd.load(_COSINES, 0), simd.load(_SINES, 0))
        north, east = degrees_from_specular(frame, x, y)
        north, east = north * (_OVERSHOOT / step), east * (_OVERSHOOT / step)
        south_edge, north_edge = -simd.largest(0 - north), simd.largest(north)
        west_edge, east_edge = -simd.largest(0 - east), simd.largest(east)
        if not math.isfinite(simd.total(north + east)):
            continue
        low, high = math.floor(row[k] + south_edge), math.floor(row[k] + north_edge) + 1
        left, right = math.floor(column[k] + west_edge), math.floor(column[k] + east_edge) + 1
        inside = low >= 0 and high < rows and (periodic or (left >= 0 and right < columns))
        if inside and (high - low + 1) * (right - left + 1) <= MAX_BOX_NODES:
            box.row, box.rows, box.specular_row = low, high - low + 1, row[k] - low
            box.column, box.columns, box.specular_column = left % columns, right - left + 1, column[k] - left
            box.cells_per_degree = 1 / step


@kernel
def _list_nodes(boxes: np.ndarray, columns: int, nodes: np.ndarray) -> None:
    entry = 0
    for k in range(len(boxes)):
        box = boxes[k]
        for row in range(box.row, box.row + box.rows):
            for column in range(box.column, box.column + box.columns):
                nodes[np.uint64(entry)] = row * columns + (column if column < columns else column - columns)
                entry += 1
