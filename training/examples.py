"""Pairs as the network learns from them.

A DDM is linear in the echoes of its samples, and its tangent is the same map of their
derivatives. So a DDM and its tangents along a few directions are all examples of one linear map.
"""

import numpy as np

from ..emulator.domain import describe_winds
from ..emulator.kernels import contraction
from ..emulator.kernels.samples import Samples
from ..emulator.layout import SAMPLES, TRAITS
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.slope_law import KATZBERG
from .cases import Pairs
from .winds import Nodes, random_waves

# The DDM, and its tangents along four changes of the wind.
LOSS_WEIGHTS = (1.0, 0.2, 0.2, 0.2, 0.2)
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


def random_change(random: np.random.Generator, nodes: Nodes) -> np.ndarray:
    """A change of speed like a forecast's error: long waves mostly, and some detail down to single nodes."""
    waves = random_waves(random, nodes, (40, 1000), 0.3)
    return waves + 0.1 * random.standard_normal(len(waves), np.float32)


def as_examples(pairs: Pairs, random: np.random.Generator) -> np.ndarray:
    """One EXAMPLE record for each pair, with random directions."""
    cases, nodes = pairs.cases, pairs.cases.nodes
    changes = np.array([random_change(random, nodes) for _ in LOSS_WEIGHTS[1:]])
    samples = Samples.of(cases.frames, cases.footprints, cases.antenna)
    describe_winds(samples, cases.footprints, cases.speed, KATZBERG)
    live, echo, rate = contraction.echoes(samples, np.ones(len(cases), bool), cases.speed, KATZBERG)
    slopes = [rate * contraction.interpolate(samples, live, change) for change in changes]
    maps = np.concatenate([pairs.power[:, None], pairs.tangents(changes)], axis=1).astype(np.float64)
    norms = np.linalg.norm(maps * pairs.informative[:, None], axis=(2, 3))

    examples = np.zeros(len(cases), EXAMPLE)
    examples["traits"], examples["shifts"] = samples.traits, samples.shifts
    examples["informative"] = pairs.informative
    examples["values"] = np.stack([echo, *slopes], axis=1) / norms[..., None]
    examples["maps"] = maps / norms[..., None, None]
    return examples
