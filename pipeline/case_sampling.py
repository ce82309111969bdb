"""Geometries and winds drawn from Level 1 and background files, for training and for comparing operators."""

from collections.abc import Callable, Iterator

import numpy as np

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..formats.level1.archive import Level1Archive
from ..formats.winds.source import WindSource
from ..physics.antenna import AntennaPatterns
from ..physics.grid import Grid
from ..physics.observations import Geometry, Records
from ..training.cases import Cases
from ..training.pairs_file import BLOCK
from .windows import Level1Walk, Window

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
    waves: WindSource | None = None,
) -> Iterator[Cases]:
    """Up to `count` cases, a block at a time, spread over the period that both sources cover.

    `select` gives the geometries of a window's records that may be drawn. Windows outside `period`, a first
    and a last time, are not read. `waves` gives the geometries their wave height.
    """
    walk = Level1Walk(archive, Settings(), length=_WINDOW, waves=waves, whole=True)
    first_time, last_time = period or (archive.start, archive.end)
    starts = walk.starts[(walk.starts + _WINDOW > first_time) & (walk.starts <= last_time)]
    with_winds = np.array([winds.lists(start) or winds.lists(start + _WINDOW) for start in starts], bool)
    windows = random.permutation(starts[with_winds])
    # A long archive is sampled rather than read: the first windows fill the count if they can.
    wanted, planned = count, min(len(windows), max(4 * count // BLOCK, 24))
    for done, start in enumerate(np.concatenate([np.sort(windows[:planned]), windows[planned:]])):
        window = walk.window(start)
        cases = _in_window(window, select(window.records), winds, grid_step, antenna)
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


def _in_window(
    window: Window, geometry: Geometry, winds: WindSource, grid_step: float, antenna: AntennaPatterns | None
) -> Cases | None:
    records, time = window.records, window.wind_time(winds)
    latitude = records.latitude[np.isfinite(records.latitude)]
    if time is None or not (len(geometry) and len(latitude)):
        return None
    south, north, west, east = winds.bounds_at(time)
    south, north = max(south, latitude.min() - _REACH), min(north, latitude.max() + _REACH)
    if north - south < 2 * grid_step:
        return None
    grid = Grid.within(south, north, west, east, grid_step)
    return Cases.over(geometry, grid, np.hypot(*winds.on_grid(time, grid)), antenna)
