"""Trying a user's operator on made-up DDMs before a run: for faults, for its error, and to know it again."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import Any

import numpy as np

from ..core.exceptions import InputError
from ..physics.agreement import relative_error
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.grid import Grid
from ..physics.observations import Geometry
from ..physics.own_operator import own_classes
from ..physics.protocol import DdmOperator
from ..physics.sampling import random_geometry

_CASES = 200


@cache
def made_up(grid_step: float) -> tuple[Geometry, Grid, np.ndarray]:
    """Geometries over smooth winds of 2 to 25 m/s."""
    grid = Grid.within(-22, 22, 20, 30, grid_step)
    geometry = random_geometry(np.random.default_rng(0), _CASES, latitude=(-18, 18), longitude=(24, 26))
    ripples = np.sin(2 * grid.latitudes)[:, None] * np.cos(2 * grid.longitudes)
    return geometry, grid, (7 * np.exp(grid.latitudes[:, None] / 15 + 0.1 * ripples)).astype(np.float32)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Whatever goes wrong in the user's code is one `InputError`, with the traceback as its cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"your {name} failed on trial DDMs ({type(error).__name__}: {error}); see the contract in the "
            "manual's page on the emulator"
        ) from error


def responses(name: str, operator: DdmOperator, grid_step: float) -> np.ndarray:
    """A few numbers that any change to the operator's maps or derivatives would move. Faults are raised."""
    geometry, grid, speed = made_up(grid_step)
    weights = np.random.default_rng(0).random((len(geometry), 1, DELAYS, DOPPLERS))
    with blaming(name):
        linear = operator.linearise(geometry, grid, speed)
        if (shape := np.shape(linear.power)) != weights[:, 0].shape:
            raise InputError(f"your {name} gave maps of the shape {shape} for {len(geometry)} DDMs")
        if not np.isfinite(linear.power).all():
            raise InputError(f"your {name} gave maps with NaN or infinite values, for sound DDMs and winds")
        weights /= np.maximum(np.abs(linear.power).max(axis=(1, 2)), 1e-30)[:, None, None, None]
        gradient = linear.adjoint(weights.astype(np.float32))
    if not (np.isfinite(gradient).all() and gradient.any()):
        raise InputError(f"your {name} gave no gradient to the wind, or one with NaN values")
    sizes = np.abs(linear.power).sum(axis=(1, 2), dtype=float) + 1e-300
    shapes = np.abs(weights[:, 0] * linear.power).sum()
    return np.log([*(sizes[part::3].sum() for part in range(3)), shapes + 1e-300, np.abs(gradient).sum()])


def error_of(operator: DdmOperator, physics: DdmOperator, grid_step: float) -> float:
    """The 99th percentile of `relative_error`, as a model's card would state it."""
    cases = made_up(grid_step)
    return float(np.percentile(relative_error(operator.power(*cases), physics.power(*cases)), 99))


def fingerprint(given: Any, weights: Mapping[str, np.ndarray], found: np.ndarray) -> str:
    """SHA-256 of its weights, its code, and its `responses`, which answer for whatever else it reads.

    Those are rounded to 0.01 %, so that they are nearly always the same on another processor.
    """
    digest = hashlib.sha256(np.round(found, 4).tobytes())
    for name, array in sorted(weights.items()):
        digest.update(name.encode() + array.tobytes())
    for kind in own_classes(given):
        if kind.__module__.partition(".")[0] != __name__.partition(".")[0]:
            for name, member in sorted(vars(kind).items()):
                if code := getattr(member, "__code__", None):
                    digest.update(repr([name, _instructions(code)]).encode())
    return digest.hexdigest()


def _instructions(code: CodeType) -> list[Any]:
    """Without the file and the lines, which change when a script is moved."""
    constants = [
        _instructions(each) if isinstance(each, CodeType) else each
        for each in code.co_consts
        if not isinstance(each, str | frozenset)
    ]
    return [code.co_code, code.co_names, constants]
