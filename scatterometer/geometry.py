"""Distances, directions and times within a swath. Positions are degrees on (row, cell), NaN where missing."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..assimilation.places import positions_km
from ..physics.constants import MEAN_EARTH_RADIUS

RADIUS_KM = MEAN_EARTH_RADIUS / 1000


def row_steps_km(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The mean distance from each row to the next; NaN where they have no placed cell in common."""
    steps = np.linalg.norm(np.diff(positions_km(latitude, longitude), axis=0), axis=-1)
    with np.errstate(invalid="ignore"):
        return np.nansum(steps, axis=1) / np.isfinite(steps).sum(axis=1)


def even_runs(latitude: np.ndarray, longitude: np.ndarray) -> tuple[float, list[slice]]:
    """The usual distance between rows in km, and the runs of two rows or more with none left out."""
    steps = row_steps_km(latitude, longitude)
    if not (steps > 0).any():
        return np.nan, []
    regular = np.abs(steps / np.median(steps[steps > 0]) - 1) < 0.4
    edges = [0, *(np.flatnonzero(~regular) + 1), len(latitude)]
    runs = [slice(first, end) for first, end in pairwise(edges) if end - first > 1]
    return (float(steps[regular].mean()), runs) if runs else (np.nan, [])


def track_components(latitude: np.ndarray, longitude: np.ndarray, wind: np.ndarray) -> np.ndarray:
    """A wind (2, row, cell) on one run of rows, as its components along the track and to the left of it."""
    ahead = np.gradient(positions_km(latitude, longitude), axis=0)
    phi, lam = np.radians(latitude), np.radians(longitude)
    east = ahead[..., 1] * np.cos(lam) - ahead[..., 0] * np.sin(lam)
    outward = ahead[..., 0] * np.cos(lam) + ahead[..., 1] * np.sin(lam)
    course = np.arctan2(ahead[..., 2] * np.cos(phi) - outward * np.sin(phi), east)
    turned = (wind[0] + 1j * wind[1]) * np.exp(-1j * course)
    return np.stack([turned.real, turned.imag])


def spacing_km(latitude: np.ndarray, longitude: np.ndarray) -> float:
    """The usual distance between neighbours in the array, or 25 km if no cell has one."""
    positions = positions_km(latitude, longitude)
    steps = np.concatenate(
        [np.linalg.norm(np.diff(positions, axis=axis), axis=-1).ravel() for axis in (0, 1)]
    )
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 25.0


def spells(time: np.ndarray, length: np.timedelta64) -> Iterator[np.ndarray]:
    """Masks that split the cells that have a time into consecutive periods, leaving out empty ones."""
    remaining = ~np.isnat(time)
    while remaining.any():
        spell = remaining & (time < time[remaining].min() + length)
        remaining &= ~spell
        yield spell
