"""Why a DDM was not assimilated, and how many were not."""

from enum import IntEnum
from typing import Any

import numpy as np


class Qc(IntEnum):
    """In the order of the tests. The first failure counts."""

    ASSIMILATED = 0
    QUALITY_FLAGS = 1
    LOW_SNR = 2
    HIGH_INCIDENCE = 3
    SPECULAR_BIN_OFF_MAP = 4
    BAD_GEOMETRY = 5
    NO_BACKGROUND = 6
    WIND_OUT_OF_RANGE = 7
    MISSING_POWER = 8
    POWER_DIFFERENCE = 9
    LOW_CORRELATION = 10


def reject(qc: np.ndarray, failed: np.ndarray, reason: Qc) -> None:
    """Give the reason to those that fail this test and have passed all before it."""
    qc[failed & (qc == Qc.ASSIMILATED)] = reason


def count_reasons(qc: np.ndarray) -> dict[str, int]:
    counts = np.bincount(qc, minlength=len(Qc))
    return {reason.name.lower(): int(counts[reason]) for reason in Qc}


def yield_table(counts: dict[str, int]) -> list[dict[str, Any]]:
    """From counts by lower-case Qc name: how many DDMs reached and passed each test, and that share."""
    remaining, table = sum(counts.values()), []
    for test in list(Qc)[1:]:
        passed = remaining - counts.get(test.name.lower(), 0)
        share = passed / remaining if remaining else None
        table.append({"test": test.name.lower(), "tested": remaining, "passed": passed, "yield": share})
        remaining = passed
    return table
