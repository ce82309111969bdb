"""Pairs as the network learns from them.

A DDM is linear in the weighted slope densities at the samples, and its tangent is the same map of their
derivatives. So a DDM and its tangents along a few directions are all examples of one linear map.
"""

import numpy as np

from ..emulator import contraction, wind
from ..emulator.domain import describe_winds
from ..emulator.layout import SAMPLES, TRAITS
from ..emulator.samples import TILT, WEIGHT, Samples
from ..physics.constants import DELAYS, DOPPLERS
from .cases import Pairs
from .winds import Nodes, random_waves

# The DDM, two smooth changes of the wind, a rough one, and noise from node to node.
LOSS_WEIGHTS = (1.0, 0.2, 0.2, 0.1, 0.03)
_MAPS = len(LOSS_WEIGHTS)

EXAMPLE = np.dtype(
    [
        ("traits", "f4", len(TRAITS)),
        ("shifts", "i8", 2),
        ("informative", "?", (DELAYS, DOPPLERS)),
        # Both over the norm of the map's informative bins.
        ("values", "f4", (_MAPS, SAMPLES)),
        ("maps", "f4", (_MAPS, DELAYS, DOPPLERS)),
    ],
    align=True,
)


def smooth_change(random: np.random.Generator, nodes: Nodes) -> np.ndarray:
    """A change of speed like a forecast's error: waves from 60 to 1000 km, the longer ones stronger."""
    return random_waves(random, nodes, (60, 1000), 5 / 6)


def as_examples(pairs: Pairs, random: np.random.Generator) -> np.ndarray:
    """One EXAMPLE record for each pair, with random directions."""
    cases, nodes = pairs.cases, pairs.cases.nodes
    changes = np.array(
        [
            smooth_change(random, nodes),
            smooth_change(random, nodes),
            random_waves(random, nodes, (30, 200), 0.5),
            random.normal(size=len(cases.speed)),
        ],
        np.float32,
    )
    samples = Samples.of(cases.frames, cases.footprints, cases.antenna)
    describe_winds(cases.footprints, cases.speed, samples.traits)
    index, points = samples.index, samples.points
    winds, live = contraction.sample_winds(index, np.ones(len(cases), bool), points, cases.speed)
    density, rate = wind.density_and_rate(winds, points[TILT], points[WEIGHT])
    slopes = [rate * contraction.sample_field(index, live, points, change) for change in changes]
    maps = np.concatenate([pairs.power[:, None], pairs.tangents(changes)], axis=1).astype(np.float64)
    norms = np.linalg.norm(maps * pairs.informative[:, None], axis=(2, 3))

    examples = np.zeros(len(cases), EXAMPLE)
    examples["traits"], examples["shifts"] = samples.traits[:-1], samples.shifts
    examples["informative"] = pairs.informative
    examples["values"] = np.stack([points[WEIGHT] * density, *slopes], axis=1) / norms[..., None]
    examples["maps"] = maps / norms[..., None, None]
    return examples
