"""The emulator's errors against the physics, case by case, on the bins above 10 % of the peak."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.exceptions import InputError
from ..core.tables import Table
from ..emulator.domain import inside
from ..emulator.given_operator import GivenOperator
from ..emulator.kernels.samples import Samples
from ..emulator.layout import GEOMETRY_TRAITS
from ..emulator.model_file import Errors, Spread
from ..emulator.operator import EmulatorOperator
from ..physics.agreement import relative_error, summed_squares
from ..physics.protocol import Linearisation
from .cases import Cases, Pairs

Surrogate = EmulatorOperator | GivenOperator


@dataclass(frozen=True)
class CaseErrors(Table):
    """Relative root-mean-square errors as fractions, as if sharp winds never fell back.

    They are NaN where the geometry is outside the model's domain.
    """

    trusted: np.ndarray  # whether the emulator would serve the case in a run
    ddm: np.ndarray
    tangent: np.ndarray  # along the given change of speed
    jacobian: np.ndarray  # node by node
    traits: np.ndarray  # (n, traits)

    @classmethod
    def of(cls, operator: Surrogate, pairs: Pairs, change: np.ndarray) -> Self:
        linear, samples, trusted = without_fallback(operator, pairs.cases)
        bins, offsets = pairs.informative, pairs.cases.footprints.offsets
        node_bins = np.repeat(bins, np.diff(offsets), axis=0)
        by_node = summed_squares(linear.jacobian(), pairs.jacobian, node_bins)
        wrong, whole = np.add.reduceat(by_node, offsets[:-1], axis=1)
        errors = (
            relative_error(linear.power, pairs.power),
            relative_error(linear.tangent(change), pairs.tangents(change[None])[:, 0], bins),
            np.sqrt(wrong / whole),
        )
        ddm, tangent, jacobian = np.where(np.isfinite(linear.power[:, 0, 0]), errors, np.nan)
        return cls(trusted, ddm, tangent, jacobian, samples.traits)

    def for_card(self) -> Errors:
        served = self[self.trusted]
        return Errors(
            cases=len(self),
            fallback_share=1 - len(served) / len(self),
            **{name: spread(getattr(served, name)) for name in ("ddm", "tangent", "jacobian")},
        )


def without_fallback(operator: Surrogate, cases: Cases) -> tuple[Linearisation, Samples, np.ndarray]:
    """The emulator's answer whatever the winds, its samples, and which cases it would serve in a run."""
    frames = operator.physics.frames(cases.geometry)
    if isinstance(operator, GivenOperator):  # It has no other answer than that of a run.
        batch = operator.prepare(cases.geometry, cases.footprints.grid, cases.on_grid())
        if not np.array_equal(batch.footprints.nodes, cases.footprints.nodes):
            raise InputError("only an operator with the physics' footprints can be compared node by node")
        linear = batch.linearise(cases.speed)
        return linear, Samples.of(frames, cases.footprints, None), np.isfinite(linear.power[:, 0, 0])
    samples, trusted = operator.survey(frames, cases.footprints, cases.speed)
    known = inside(samples.traits, operator.model.limits[:, : len(GEOMETRY_TRAITS)])
    return operator.emulate(cases.footprints, samples, known).linearise(cases.speed), samples, trusted


def spread(errors: np.ndarray) -> Spread:
    median, p99, worst = np.percentile(errors, [50, 99, 100])
    return Spread(median=median, p99=p99, worst=worst)
