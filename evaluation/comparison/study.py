"""Both operators on the same cases: the errors, by class, and the cases worth looking at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ...emulator.given_operator import GivenOperator
from ...emulator.layout import TRAITS
from ...training.accuracy import CaseErrors, Surrogate, spread
from ...training.cases import Cases, Pairs
from ...training.winds import KINDS
from .perturbations import background_change
from .timing import microseconds_per_ddm

MEASURES = {"ddm": "DDM", "tangent": "Tangent", "jacobian": "Jacobian, node by node"}
# Name: label, and the lower edges of its classes.
CLASSES = {
    "speed": ("Wind speed (m/s)", (0, 3, 5, 8, 12, 20, 35, 46)),
    "incidence": ("Incidence (degrees)", (0, 10, 20, 30, 40, 50, 60)),
    "gradient": ("Wind gradient (m/s per 100 km)", (0, 1, 2, 5, 10, 20, 50)),
}
_WORST = 8
_TIMED = 2048  # DDMs

Metrics = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """Arrays have one value for each case of the blocks, in order."""

    operator: Surrogate
    blocks: list[Cases]
    errors: CaseErrors
    conditions: dict[str, np.ndarray]  # CLASSES, the place and the index into KINDS

    @classmethod
    def of(
        cls,
        operator: Surrogate,
        cases: Iterable[Cases],
        random: np.random.Generator,
        report: Callable[[int], None],
    ) -> Self:
        """`report` is told how many cases are done."""
        blocks, parts = [], []
        for block in cases:
            blocks.append(block)
            change = background_change(random, block.footprints)
            parts.append(CaseErrors.of(operator, Pairs.from_physics(block, operator.physics), change))
            report(sum(map(len, blocks)))
        errors, described = CaseErrors.concatenate(parts), [_conditions(block) for block in blocks]
        conditions = {name: np.concatenate([each[name] for each in described]) for name in described[0]}
        incidence = np.degrees(np.arccos(np.minimum(errors.traits[:, TRAITS.index("cos_incidence")], 1)))
        return cls(operator, blocks, errors, conditions | {"incidence": incidence})

    def metrics(self) -> Metrics:
        """Plain numbers for JSON. Errors are fractions, and None where there is no case."""
        everyone, kind = np.ones(len(self.errors), bool), self.conditions["kind"]
        return self._group(everyone) | {
            "outside_domain": int(np.isnan(self.errors.ddm).sum()),
            "by_kind": {KINDS[each]: self._group(kind == each) for each in np.unique(kind)},
            **{f"by_{name}": self._classes(name) for name in CLASSES},
            "worst": [self.describe(case) for case in self.ranked(self.errors.trusted)[: -_WORST - 1 : -1]],
        }

    def ranked(self, chosen: np.ndarray) -> np.ndarray:
        """The chosen cases that have errors, from the smallest DDM error to the largest."""
        cases = np.flatnonzero(chosen & np.isfinite(self.errors.ddm))
        return cases[np.argsort(self.errors.ddm[cases])]

    def describe(self, case: int) -> Metrics:
        numbers = self.conditions | {name: getattr(self.errors, name) for name in MEASURES}
        return {name: float(values[case]) for name, values in numbers.items()} | {
            "kind": KINDS[self.conditions["kind"][case]]
        }

    def case(self, case: int) -> Cases:
        for block in self.blocks:
            if case < len(block):
                return block[np.arange(len(block)) == case]
            case -= len(block)
        raise IndexError("no such case")

    def timings(self) -> Metrics | None:
        """Microseconds a DDM by task and operator, on cases that the emulator serves; None if none."""
        served = np.split(self.errors.trusted, np.cumsum([len(block) for block in self.blocks])[:-1])
        block, kept = max(zip(self.blocks, served, strict=True), key=lambda pair: pair[1].sum())
        cases, grid = block[kept], block.footprints.grid
        speed = cases.on_grid()
        emulated = self.operator.prepare(cases.geometry, grid, speed).emulated
        rows = np.flatnonzero(emulated | isinstance(self.operator, GivenOperator))
        if not len(rows):
            return None
        operators = {"physics": self.operator.physics, "emulator": self.operator}
        return microseconds_per_ddm(
            operators, cases.geometry[np.resize(rows, _TIMED)], grid, speed, repeats=3
        )

    def _classes(self, name: str) -> list[Metrics]:
        values, classes = self.conditions[name], []
        for low, high in pairwise((*CLASSES[name][1], np.inf)):
            if (members := (values >= low) & (values < high)).any():
                classes.append({"from": low, "to": high if high < np.inf else None} | self._group(members))
        return classes

    def _group(self, members: np.ndarray) -> Metrics:
        errors = self.errors[members]
        return {
            "count": len(errors),
            "fallback_share": float(1 - errors.trusted.mean()),
            "served": _spreads(errors[errors.trusted]),
            "without_fallback": _spreads(errors[np.isfinite(errors.ddm)]),
        }


def _spreads(errors: CaseErrors) -> Metrics | None:
    return {name: spread(getattr(errors, name)).model_dump() for name in MEASURES} if len(errors) else None


def _conditions(cases: Cases) -> dict[str, np.ndarray]:
    """The mean speed over each box, and the root-mean-square gradient between its nodes."""
    nodes, boxes = cases.nodes, cases.footprints.boxes
    gradient = np.empty(len(cases))
    for k, (first, stop) in enumerate(pairwise(cases.footprints.offsets)):
        speed, columns = cases.speed[first:stop].reshape(boxes["rows"][k], -1), boxes["columns"][k]
        eastward = np.diff(speed, axis=1) / (nodes.east[first + 1] - nodes.east[first])
        northward = np.diff(speed, axis=0) / (nodes.north[first + columns] - nodes.north[first])
        gradient[k] = 100 * np.sqrt(np.mean(eastward**2) + np.mean(northward**2))
    return {
        "kind": cases.kind,
        "latitude": cases.frames["latitude"],
        "longitude": cases.frames["longitude"],
        "speed": np.bincount(nodes.owner, cases.speed) / np.bincount(nodes.owner),
        "gradient": gradient,
    }
