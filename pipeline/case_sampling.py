"""Geometries and winds drawn from Level 1 and background files, for training and for comparing operators."""

from collections.abc import Callable, Iterator

import numpy as np

from ..core.exceptions import InputError
from ..formats.level1.archive import Level1Archive
from ..formats.winds.source import WindSource
from ..physics.antenna import AntennaPatterns
from ..physics.grid import Grid
from ..physics.observations import Geometry, Records
from ..training.cases import Cases
from ..training.pairs_file import BLOCK

_WINDOW = np.timedelta64(10, "m")
_REACH = 2.0  # degrees from a specular point to beyond its footprint


def sample_cases(
    archive: Level1Archive,
    winds: WindSource,
    count: int,
    random: np.random.Generator,
    grid_step: float,
    antenna: AntennaPatterns | None,
    select: Callable[[Records], Geometry],
    period: tuple[np.datetime64, np.datetime64] | None = None,
) -> Iterator[Cases]:
    """Up to `count` cases, a block at a time, spread over the period that both sources cover.

    `select` gives the geometries of a window's records that may be drawn. Windows outside `period`, a first
    and a last time, are not read.
    """
    windows = random.permutation(_windows(archive, winds, *(period or (archive.start, archive.end))))
    # A long archive is sampled rather than read: the first windows fill the count if they can.
    wanted, planned = count, min(len(windows), max(4 * count // BLOCK, 24))
    for done, start in enumerate(np.concatenate([np.sort(windows[:planned]), windows[planned:]])):
        records = archive.read(start, start + _WINDOW)
        cases = _in_window(records, select(records), winds, grid_step, antenna)
        share = min(-(-wanted // max(planned - done, 1)), len(cases) if cases else 0)
        if cases:
            rank = random.permutation(len(cases))
            for first in range(0, share, BLOCK):
                yield cases[(rank >= first) & (rank < min(first + BLOCK, share))]
        if not (wanted := wanted - share):
            return
    if wanted == count:
        raise InputError(
            f"no usable DDM of {archive.names[0]}{' and the others' * (len(archive.names) > 1)} lies within "
            f"the times and the region of {winds.label}; check both with `ddmvar inspect`"
        )


def _windows(
    archive: Level1Archive, winds: WindSource, first: np.datetime64, last: np.datetime64
) -> np.ndarray:
    """The starts of the windows that have samples, and winds at either end."""
    numbers = (archive.spans - archive.start) // _WINDOW
    starts = archive.start + _WINDOW * np.unique(np.concatenate([np.arange(a, b + 1) for a, b in numbers]))
    starts = starts[(starts + _WINDOW > first) & (starts <= last)]
    return starts[np.array([winds.covers(start) or winds.covers(start + _WINDOW) for start in starts], bool)]


def _in_window(
    records: Records, geometry: Geometry, winds: WindSource, grid_step: float, antenna: AntennaPatterns | None
) -> Cases | None:
    latitude = records.latitude[np.isfinite(records.latitude)]
    if not (len(geometry) and len(latitude)):
        return None
    times = np.sort(records.time)
    time = next((t for t in times[[len(times) // 2, 0, -1]] if winds.covers(t)), None)
    if time is None:
        return None
    south, north, west, east = winds.bounds_at(time)
    south, north = max(south, latitude.min() - _REACH), min(north, latitude.max() + _REACH)
    if north - south < 2 * grid_step:
        return None
    grid = Grid.within(south, north, west, east, grid_step)
    return Cases.over(geometry, grid, np.hypot(*winds.on_grid(time, grid)), antenna)
