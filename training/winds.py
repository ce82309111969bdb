"""Made-up wind speeds over each DDM's own box of nodes: eddies, and in some a front or a cyclone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..physics.constants import MEAN_EARTH_RADIUS

KINDS = ("smooth", "front", "cyclone", "given")
_SHARES = (0.6, 0.2, 0.2, 0.0)  # given winds come from files
_KM_PER_DEGREE = np.radians(MEAN_EARTH_RADIUS) / 1e3
_WAVES = 8

Range = tuple[float, float]


@dataclass(frozen=True)
class Nodes:
    """Where each entry of some footprints lies."""

    owner: np.ndarray  # the DDM it belongs to
    east: np.ndarray  # km from that DDM's specular point
    north: np.ndarray
    count: int  # of DDMs

    @classmethod
    def of(cls, boxes: np.ndarray, latitude: np.ndarray) -> Self:
        sizes = boxes["rows"] * boxes["columns"]
        owner = np.repeat(np.arange(len(boxes)), sizes)
        box = boxes[owner]
        row, column = np.divmod(np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner], box["columns"])
        cell = _KM_PER_DEGREE / box["cells_per_degree"]
        east = (column - box["specular_column"]) * cell * np.cos(np.radians(latitude))[owner]
        north = (row - box["specular_row"]) * cell
        return cls(owner, east.astype(np.float32), north.astype(np.float32), len(boxes))


def random_waves(random: np.random.Generator, nodes: Nodes, wavelengths: Range, slope: float) -> np.ndarray:
    """A field of unit variance for each DDM: plane waves (km) whose amplitudes go as wavelength ** slope."""
    shape = (nodes.count, _WAVES)
    wavelength = _log_uniform(random, wavelengths, shape)
    heading, phase = random.uniform(0, 2 * np.pi, (2, *shape))
    amplitude = wavelength**slope
    amplitude /= np.sqrt((amplitude**2).sum(axis=1, keepdims=True) / 2)
    number = 2 * np.pi / wavelength
    waves = np.array([number * np.cos(heading), number * np.sin(heading), phase, amplitude], np.float32)
    eastward, northward, phase, amplitude = waves[:, nodes.owner]
    angle = eastward * nodes.east[:, None] + northward * nodes.north[:, None] + phase
    return (amplitude * np.cos(angle)).sum(axis=1)


def random_speeds(random: np.random.Generator, nodes: Nodes, limits: Range) -> tuple[np.ndarray, np.ndarray]:
    """Speeds in m/s within the limits at each entry, and each DDM's index into KINDS."""
    kind = random.choice(len(KINDS), nodes.count, p=_SHARES)
    # Half are as common as over the real ocean; the rest cover the whole range.
    usual = np.clip(8.5 * random.weibull(2.2, nodes.count), *limits)
    anywhere = _log_uniform(random, (max(limits[0], 0.7), limits[1]), nodes.count)
    level = np.where(random.random(nodes.count) < 0.5, usual, anywhere)[nodes.owner]
    fields = [level, _front(random, nodes, level), _cyclone(random, nodes, limits[1])]
    gustiness = random.uniform(0, 0.25, nodes.count)[nodes.owner]
    eddies = np.exp(gustiness * random_waves(random, nodes, (40, 1000), 5 / 6))
    return np.clip(np.choose(kind[nodes.owner], fields) * eddies, *limits).astype(np.float32), kind


def _front(random: np.random.Generator, nodes: Nodes, level: np.ndarray) -> np.ndarray:
    """A step by a factor of up to three, 15 to 150 km wide, within 50 km of the specular point."""
    heading = random.uniform(0, 2 * np.pi, nodes.count)[nodes.owner]
    offset = random.uniform(-50, 50, nodes.count)[nodes.owner]
    width = _log_uniform(random, (15, 150), nodes.count)[nodes.owner]
    ratio = random.uniform(1.1, 3, nodes.count)[nodes.owner]
    distance = nodes.east * np.cos(heading) + nodes.north * np.sin(heading) - offset
    return level * ratio ** (np.tanh(2 * distance / width) / 2)


def _cyclone(random: np.random.Generator, nodes: Nodes, strongest: float) -> np.ndarray:
    """Holland's (1980) profile with the eyewall at 15 to 80 km, centred within 200 km."""
    bearing = random.uniform(0, 2 * np.pi, nodes.count)[nodes.owner]
    distance = random.uniform(0, 200, nodes.count)[nodes.owner]
    eyewall = random.uniform(15, 80, nodes.count)[nodes.owner]
    peak = random.uniform(0.3, 1, nodes.count)[nodes.owner] * strongest
    peakedness = random.uniform(1, 2, nodes.count)[nodes.owner]
    radius = np.hypot(nodes.east - distance * np.cos(bearing), nodes.north - distance * np.sin(bearing))
    closeness = (eyewall / np.maximum(radius, 1)) ** peakedness
    return np.hypot(peak * np.sqrt(closeness * np.exp(1 - closeness)), 3)


def _log_uniform(random: np.random.Generator, limits: Range, shape: int | tuple[int, ...]) -> np.ndarray:
    low, high = np.log(limits)
    return np.exp(random.uniform(low, high, shape))
