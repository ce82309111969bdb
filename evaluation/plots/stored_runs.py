"""Choosing the cycles and the region of a run that a figure shows."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...core.regions import eastward_width, in_region
from ...core.times import stamp
from ...formats.products.run import Run
from ...formats.products.stored_cycle import StoredCycle
from ...formats.winds.footprint import Bounds, in_words, intersection
from ...formats.winds.source import WindSource
from ..verification.references import Reference
from ..verification.run_scores import RunScoring
from .basemap import View
from .maps import map_figure, whole_view
from .scores import scatter_figure
from .storm_track import Position, distance_km, follow_storm
from .storms import StormCycle, storm_figure

_RADII_KM = (50, 3000)
_MOST_ROWS = 24

logger = logging.getLogger(__name__)


def draw_map(run: Run, time: np.datetime64 | None, region: Bounds | None) -> Figure:
    """The cycle at `time`, or else the one with the most DDMs."""
    cycles = _with_grids(run)
    if time is None:
        cycle = max(cycles, key=lambda each: (each.assimilated, each.used_scatterometer))
    else:
        cycle = cycles[_index_at(cycles, time, run.folder)]
    fields = cycle.fields()
    view = None if region is None else _view_of(region, whole_view(fields), run.folder)
    title = f"10 m wind at {stamp(cycle.centre).replace('T', ' ')} UTC"
    title += f", a cycle of {cycle.assimilated:,} DDMs" * bool(cycle.assimilated)
    return map_figure(fields, cycle.points(), view, title, simulated=cycle.simulated)


def draw_storm(
    run: Run,
    position: Position,
    *,
    time: np.datetime64 | None = None,
    period: tuple[np.datetime64 | None, np.datetime64 | None] = (None, None),
    radius_km: float = 500.0,
    most_cycles: int = 4,
    follow: bool = True,
    truth: WindSource | None = None,
) -> Figure:
    """The cycles that observed the storm best. It is at `position` at `time`, or else in the first cycle."""
    if not _RADII_KM[0] <= radius_km <= _RADII_KM[1]:
        raise InputError("a radius of {:g} km cannot be drawn; choose {} to {}".format(radius_km, *_RADII_KM))
    if most_cycles not in range(1, _MOST_ROWS + 1):
        raise InputError(f"{most_cycles} cycles cannot be drawn; choose 1 to {_MOST_ROWS}")
    cycles = _in_period(_with_grids(run), *period, run.folder)
    first = 0 if time is None else _index_at(cycles, time, run.folder)
    held = whole_view(cycles[first].fields()).bounds
    if not in_region(np.array(position[0]), np.array(position[1]), held):
        raise InputError(
            f"{run.folder} covers {in_words(held)}, which misses {position[0]:g},{position[1]:g}; "
            "give the latitude first"
        )
    centres = follow_storm(cycles, first, position) if follow else dict.fromkeys(range(len(cycles)), position)
    merit = {index: _observed(cycles[index], centre, radius_km) for index, centre in centres.items()}
    best = sorted(filter(merit.__getitem__, merit), key=lambda index: -merit[index])[:most_cycles]
    if not best:
        logger.warning("no DDM was assimilated within %g km of the storm", radius_km)
    shown = sorted(best) or [first]
    for index in shown:
        if truth and not truth.covers(cycles[index].centre):
            raise InputError(
                f"{truth.label} has no wind at {stamp(cycles[index].centre)}; give the run's truth"
            )
    rows = [StormCycle.of(cycles[index], centres[index], radius_km, truth) for index in shown]
    title = f"10 m wind within {radius_km:g} km of the storm, with the assimilated specular points"
    return storm_figure(rows, title, simulated=any(cycles[index].simulated for index in shown))


def draw_scatter(run: Run, reference: Reference, progress: Progress) -> Figure:
    result = RunScoring(run.folder, reference, tracks_only=True).result(progress)
    if not result.has_pairs:
        raise InputError(f"{run.folder} has no specular point with a reference wind; see `ddmvar verify`")
    for warning in result.warnings:
        logger.warning("%s", warning)
    return scatter_figure(result)


def _with_grids(run: Run) -> list[StoredCycle]:
    if not (cycles := [cycle for cycle in run.cycles if cycle.has_grids]):
        raise InputError(f"{run.folder} holds no grids to draw; run again without --no-grids")
    return cycles


def _in_period(
    cycles: list[StoredCycle], start: np.datetime64 | None, end: np.datetime64 | None, folder: Path
) -> list[StoredCycle]:
    kept = [
        cycle
        for cycle in cycles
        if (start is None or cycle.centre + cycle.length // 2 > start)
        and (end is None or cycle.centre - cycle.length // 2 < end)
    ]
    if not kept:
        raise InputError(
            f"{folder} has cycles from {stamp(cycles[0].centre)} to {stamp(cycles[-1].centre)}, "
            "and none in that period; change --start and --end"
        )
    return kept


def _index_at(cycles: Sequence[StoredCycle], time: np.datetime64, folder: Path) -> int:
    """A time on the edge between two cycles belongs to the later one."""
    index = min(reversed(range(len(cycles))), key=lambda each: abs(cycles[each].centre - time))
    if abs((centre := cycles[index].centre) - time) > cycles[index].length // 2:
        raise InputError(f"{folder} has no cycle at {stamp(time)}; the nearest is at {stamp(centre)}")
    return index


def _observed(cycle: StoredCycle, centre: Position, radius_km: float) -> float:
    """The DDMs within the radius, counting for more the nearer they are to the centre."""
    places = cycle.columns("latitude", "longitude").values()
    return float(np.square(np.maximum(1 - distance_km(centre, *places) / radius_km, 0)).sum())


def _view_of(region: Bounds, whole: View, folder: Path) -> View:
    south, north, west, east = region
    wanted = south, north, west, west + eastward_width(west, east)
    if (shared := intersection(whole.bounds, wanted)) is None:
        raise InputError(
            f"{folder} covers {in_words(whole.bounds)}, which misses that region; choose another"
        )
    # A global grid keeps the edges that were asked for, even if they are a full turn apart.
    return View(*shared[:2], *(wanted if whole.east - whole.west >= 360 else shared)[2:])
