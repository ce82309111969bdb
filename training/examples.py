"""Pairs as a module learns from them: its inputs, and the physics' map with a few of its tangents."""

import numpy as np

from ..emulator.contract import MAP_UNIT, DdmGeometry
from ..emulator.domain import describe_winds
from ..emulator.kernels import contraction
from ..emulator.kernels.samples import Samples
from ..emulator.layout import NUMBERS, SAMPLES
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.slope_law import KATZBERG
from .cases import Pairs
from .winds import Nodes, random_waves

CHANGES = 4  # of the wind, along which each example has a tangent

EXAMPLE = np.dtype(
    [
        ("numbers", "f4", len(NUMBERS)),
        ("nearest_bin", "i8", 2),
        *[(name, "f4", SAMPLES) for name in ("gain", "slope", "sea")],
        ("changes", "f4", (CHANGES, SAMPLES)),
        ("maps", "f4", (1 + CHANGES, DELAYS, DOPPLERS)),
        ("informative", "?", (DELAYS, DOPPLERS)),
    ],
    align=True,
)


def random_change(random: np.random.Generator, nodes: Nodes) -> np.ndarray:
    """A change of speed like a forecast's error: long waves mostly, and some detail down to single nodes."""
    waves = random_waves(random, nodes, (40, 1000), 0.3)
    return waves + 0.1 * random.standard_normal(len(waves), np.float32)


def as_examples(pairs: Pairs, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One EXAMPLE record for each pair, with random directions, and its TRAITS."""
    cases, nodes = pairs.cases, pairs.cases.nodes
    changes = np.array([random_change(random, nodes) for _ in range(CHANGES)])
    samples = Samples.of(cases.frames, cases.footprints, cases.antenna)
    describe_winds(samples, cases.footprints, cases.speed, KATZBERG)
    everyone = np.ones(len(cases), bool)
    wind, *steps = (contraction.interpolate(samples, everyone, each) for each in (cases.speed, *changes))

    examples = np.zeros(len(cases), EXAMPLE)
    for name, values in DdmGeometry.of(samples)._asdict().items():
        examples[name] = values.numpy()
    examples["sea"], rate = KATZBERG.variance(wind)
    examples["changes"] = rate[:, None] * np.stack(steps, axis=1)
    watts = np.concatenate([pairs.power[:, None], pairs.tangents(changes)], axis=1)
    examples["maps"] = watts / (MAP_UNIT * samples.scale[:, None, None, None])
    examples["informative"] = pairs.informative
    return examples, samples.traits
