"""What a run will do: its inputs, grid and cycles, checked before anything is written."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from ..assimilation.interfaces import ObservationTerm
from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.regions import eastward_width
from ..core.times import stamp
from ..formats.files.inputs import Inputs, PathLike
from ..formats.level1.archive import Level1Archive
from ..formats.products.scene import is_simulated
from ..formats.winds.footprint import Bounds, in_words, intersection
from ..formats.winds.source import WindSource, open_winds
from ..physics.grid import Grid
from .windows import Level1Walk, cycle_length, period, reached, window_starts

Sources = Inputs | xr.Dataset | Iterable[PathLike | xr.Dataset]

# Specular points reach 43 degrees, and their increments some 6 degrees further.
_CYGNSS_BAND = (-50.0, 50.0, 0.0, 360.0)
_LONGEST_EMPTY_STRETCH = np.timedelta64(1, "D")

logger = logging.getLogger(__name__)


class Feed(Protocol):
    """Observations other than DDMs. A feed pickles without its data."""

    paths: list[Path]
    spans: np.ndarray  # (files, 2), first and last times

    def terms(
        self, start: np.datetime64, end: np.datetime64, grid: Grid, background: np.ndarray, settings: Any
    ) -> list[ObservationTerm]: ...


@dataclass(frozen=True)
class Plan:
    """Holds paths and headers only, so it can be sent to workers."""

    settings: Settings
    archive: Level1Archive | None
    winds: WindSource
    feeds: dict[str, Feed]  # by the name of their section in the settings
    grid: Grid
    starts: np.ndarray  # datetime64, of the cycles
    datasets: bool  # whether any input is in memory
    simulated: bool  # whether the observations say that they are

    @property
    def length(self) -> np.timedelta64:
        return cycle_length(self.settings)

    @property
    def paths(self) -> list[Path]:
        """Every input file."""
        origins = [granule.origin for granule in self.archive.granules] if self.archive else []
        fed = [path for feed in self.feeds.values() for path in feed.paths]
        return [origin for origin in origins if isinstance(origin, Path)] + self.winds.paths + fed


def plan_run(
    level1: Sources | None,
    background: Sources | None,
    settings: Settings,
    scatterometer: Sources | None = None,
    level2: Sources | None = None,
) -> Plan:
    inputs = [_absolute(each) for each in (level1, background, scatterometer, level2)]
    level1_items, background_items, swath_items, level2_items = inputs
    if not (level1_items or swath_items or level2_items):
        raise InputError("there is nothing to assimilate; name Level 1, scatterometer or Level 2 files")
    winds = open_background(background_items, settings)
    archive = Level1Archive.open(level1_items, skip_bad=True) if level1_items else None
    feeds = _open_feeds(swath_items, level2_items)
    spans = np.concatenate([source.spans for source in (archive, *feeds.values()) if source is not None])
    starts = _cycles(spans[~np.isnat(spans).any(axis=1)], winds, settings)
    grid = analysis_grid(winds, settings, polar="scatterometer" in feeds)
    if archive and not feeds and not settings.region:
        _require_overlap(archive, winds, grid, settings)
    datasets = any(isinstance(item, xr.Dataset) for items in inputs for item in items)
    fed = [path for feed in feeds.values() for path in feed.paths]
    simulated = bool(archive and archive.simulated) or is_simulated(fed)
    return Plan(settings, archive, winds, feeds, grid, starts, datasets, simulated)


def open_background(background: Sources | None, settings: Settings) -> WindSource:
    items = _absolute(background)
    if not items:
        raise InputError("no background was given; name model wind files with --background")
    return open_winds(_one_or_paths(items), settings.u_var, settings.v_var)


def cycle_starts(first: np.datetime64, last: np.datetime64, settings: Settings) -> np.ndarray:
    return window_starts(first, last, cycle_length(settings))


def analysis_grid(winds: WindSource, settings: Settings, *, polar: bool = False) -> Grid:
    """The part of the background in the region, or else at the latitudes that the observations can reach."""
    wanted: Bounds = settings.region or (winds.bounds if polar else _CYGNSS_BAND)
    south, north, west, east = wanted
    shared = intersection(winds.bounds, (south, north, west, west + eastward_width(west, east)))
    if shared is None:
        missed = f"the region {in_words(wanted)}" if settings.region else "the latitudes that CYGNSS sees"
        raise InputError(
            f"{winds.label} covers {in_words(winds.bounds)}, which misses {missed}; give a background for it"
        )
    return Grid.within(*shared, settings.grid_step)


def _absolute(sources: Sources | None) -> list[Any]:
    items = [sources] if isinstance(sources, str | os.PathLike | xr.Dataset) else list(sources or ())
    return [item if _stays(item) else Path(item).expanduser().absolute() for item in items]


def _stays(item: Any) -> bool:
    """Whether an input is not a path; its reader says what is wrong with it."""
    return not isinstance(item, str | Path) or not str(item).strip() or "://" in str(item)


def _one_or_paths(items: list[Any]) -> Any:
    if len(items) > 1 and any(isinstance(item, xr.Dataset) for item in items):
        raise InputError("only Level 1 input may be several Datasets; join these into one, or give paths")
    return items[0] if isinstance(items[0], xr.Dataset) else items


def _open_feeds(swaths: list[Any], level2: list[Any]) -> dict[str, Feed]:
    feeds: dict[str, Feed] = {}
    if swaths:
        from .feeds.scatterometer import ScatterometerFeed

        feeds["scatterometer"] = ScatterometerFeed(_one_or_paths(swaths))
    if level2:
        from .feeds.level2_winds import Level2Feed

        feeds["level2"] = Level2Feed(_one_or_paths(level2))
    return feeds


def _cycles(spans: np.ndarray, winds: WindSource, settings: Settings) -> np.ndarray:
    """Cycles that a file reaches into, and those near them or asked for that the background covers."""
    if not len(spans):
        raise InputError("the observation files hold no valid time; check them with `ddmvar inspect`")
    length, seen = cycle_length(settings), f"{stamp(spans.min())} to {stamp(spans.max())}"
    first, last = period(spans, settings)
    starts = cycle_starts(
        max(first, min(spans.min(), winds.times[0])), min(last, max(spans.max(), winds.times[-1])), settings
    )
    observed, near = (
        reached(starts, length, spans + np.array([-1, 1]) * margin)
        for margin in (0 * length, _LONGEST_EMPTY_STRETCH / 2)
    )
    wanted = observed | near | bool(settings.start and settings.end)
    starts, observed = starts[wanted], observed[wanted]
    covered = np.array([winds.covers(start + length // 2) for start in starts], bool)
    if not observed.any():
        problem = f"the observations span {seen}, outside the period asked for"
        if not covered.any():
            raise InputError(f"{problem}; change --start and --end")
        logger.warning("%s, so every cycle is empty", problem)
    elif not (covered & observed).any():
        centres = starts[observed][[0, -1]] + length // 2
        raise InputError(
            f"{winds.label} has winds from {stamp(winds.times[0])} to {stamp(winds.times[-1])}, which miss "
            f"the cycles centred from {stamp(centres[0])} to {stamp(centres[1])}; "
            "give a background for that period"
        )
    return starts[observed | covered]


def _require_overlap(archive: Level1Archive, winds: WindSource, grid: Grid, settings: Settings) -> None:
    """Refuse a regional background that no DDM falls on. The search ends at the first one that does."""
    if grid.periodic and grid.south < -20 and grid.latitudes[-1] > 20:
        return
    any_records = False
    with archive:
        for window in Level1Walk(archive, settings, whole=True):
            records = window.records
            any_records |= bool(np.isfinite(records.latitude).any())
            if np.isfinite(grid.stencil(records.latitude, records.longitude)[1]).any():
                return
    if any_records:
        raise InputError(
            f"{winds.label} covers {in_words(winds.bounds)}, and no specular point lies there; "
            "give a background for the region of the DDMs"
        )
