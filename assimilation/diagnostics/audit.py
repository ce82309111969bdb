"""Checking a random share of the emulator's DDMs against the physics while a run goes on."""

import math

import numpy as np

from ...physics.agreement import relative_error
from ...physics.grid import Grid
from ...physics.protocol import DdmOperator
from ..quality.screening import BY_EMULATOR, Screened

# The model states a 99th percentile, so one checked DDM in a hundred may exceed it by right.
TOLERATED_SHARE = 0.05


def audit(screened: Screened, physics: DdmOperator, grid: Grid, share: float, seed: int) -> np.ndarray:
    """For each record, its error as the model's card defines it (`relative_error`); NaN if not checked."""
    errors = np.full(len(screened.records), np.nan, np.float32)
    accepted = screened.accepted
    emulated = np.flatnonzero(screened.served[accepted] == BY_EMULATOR)
    chosen = np.random.default_rng(seed).choice(emulated, math.ceil(share * len(emulated)), replace=False)
    if len(chosen):
        maps = screened.map_of[chosen]
        errors[accepted[chosen]] = relative_error(
            screened.modelled[maps], physics.power(screened.geometry[maps], grid, screened.surface)
        )
    return errors
