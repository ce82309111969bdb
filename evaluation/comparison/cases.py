"""The geometries and winds on which the two operators are compared."""

from collections.abc import Iterable

import numpy as np

from ...assimilation.quality.reasons import Qc
from ...assimilation.quality.screening import screen_metadata
from ...emulator.operator import EmulatorOperator
from ...physics.antenna import synthetic_patterns
from ...physics.observations import Geometry, Records
from ...pipeline.case_sampling import sample_cases
from ...pipeline.plan import Plan
from ...pipeline.windows import inside, period, waves_for
from ...training.accuracy import Surrogate
from ...training.cases import CYGNSS_RANGES, Cases
from ...training.generation import random_recipes

_UNSEEN = 1  # a second word of seed, which no training's random numbers have


def random_cases(operator: Surrogate, count: int, seed: int, grid_step: float) -> Iterable[Cases]:
    """Made-up cases. Half have an antenna pattern, which an emulator is given if it has none."""
    patterns = operator.antenna or synthetic_patterns(seed)
    if isinstance(operator, EmulatorOperator):
        operator.antenna = operator.physics.antenna = patterns
    return (recipe() for recipe in random_recipes(count, (seed, _UNSEEN), CYGNSS_RANGES, grid_step, patterns))


def cases_from_files(
    plan: Plan, operator: Surrogate, count: int, random: np.random.Generator
) -> Iterable[Cases]:
    """DDMs in the period and region that pass the tests on flags, SNR and geometry."""
    assert plan.archive is not None, "a plan without other observations has Level 1"
    settings = plan.settings
    first, last = period(plan.archive.spans, settings)

    def select(records: Records) -> Geometry:
        records = inside(records, settings.region)
        passed = screen_metadata(records, settings.qc) == Qc.ASSIMILATED
        return records.geometry[passed & (records.time >= first) & (records.time <= last)]

    with plan.archive as archive:
        yield from sample_cases(
            archive,
            plan.winds,
            count,
            random,
            settings.grid_step,
            operator.antenna,
            select,
            (first, last),
            waves_for(operator, plan.winds),
        )
