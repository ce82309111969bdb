"""What a run will do: its inputs, grid and cycles, checked before anything is written."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..assimilation.settings import SLOT_MINUTES, Settings
from ..core.exceptions import InputError
from ..core.regions import eastward_width
from ..core.times import stamp
from ..formats.files.inputs import PassOver, Source, Sources, expand_sources, paths_among
from ..formats.files.open_files import is_copy
from ..formats.files.simulated import any_simulated
from ..formats.level1.archive import Level1Archive
from ..formats.winds.footprint import Bounds, in_words, intersection
from ..formats.winds.source import WindSource, open_winds
from ..physics.grid import Grid
from .feeds.kinds import KINDS, Feed
from .windows import Level1Walk, cycle_length, period, reached, slot_length, window_starts

LEVEL1 = "level1"  # beside the names in `KINDS`

# Specular points reach 43 degrees, and their increments some 6 degrees further.
_CYGNSS_BAND = (-50.0, 50.0, 0.0, 360.0)
_LONGEST_EMPTY_STRETCH = np.timedelta64(1, "D")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """Holds paths and headers only, so it can be sent to workers."""

    settings: Settings
    archive: Level1Archive | None
    winds: WindSource
    feeds: dict[str, Feed]  # by their name in `KINDS`
    grid: Grid
    starts: np.ndarray  # datetime64, of the cycles
    datasets: bool  # whether any input is a Dataset or an open file, which only this process can read
    simulated: bool  # whether the observations say that they are
    unusable: tuple[Source, ...]  # observations that were named and cannot be opened
    problems: tuple[str, ...]  # why not
    split: bool = False  # whether `starts` and `length` are those of the cycles' slots

    @property
    def length(self) -> np.timedelta64:
        return slot_length(self.settings) if self.split else cycle_length(self.settings)

    def by_slot(self) -> "Plan":
        """The same with every slot of a long cycle as a cycle of its own."""
        starts = self.starts[:, None] + np.arange(0 * self.length, self.length, slot_length(self.settings))
        return replace(self, starts=starts.ravel(), split=True)

    @property
    def observations(self) -> dict[str, tuple[list[Source], np.ndarray]]:
        """By kind, the usable sources and the first and last time of each."""
        return _observations(self.archive, self.feeds)

    @property
    def paths(self) -> list[Path]:
        """Every input file."""
        usable = [source for sources, _ in self.observations.values() for source in sources]
        return paths_among([*usable, *self.unusable]) + self.winds.paths


def plan_run(
    level1: Sources | None,
    background: Sources | None,
    settings: Settings,
    pass_over: PassOver | None = None,
    /,
    **others: Sources | None,
) -> Plan:
    """`others` are observations by their name in `KINDS`. `pass_over` picks files of the run's own output."""
    labels = {LEVEL1: "Level 1"} | {name: kind.label for name, kind in KINDS.items()}
    named = {
        kind: _expanded(sources, labels[kind], pass_over)
        for kind, sources in ({LEVEL1: level1} | others).items()
    }
    given = {kind: sources for kind, sources in named.items() if sources}
    if not given:
        *first, last = labels.values()
        raise InputError(f"there is nothing to assimilate; name {', '.join(first)} or {last} files")
    background_sources = _expanded(background, "background", pass_over)
    winds = open_background(background_sources, settings)
    _warn_of_one_background(settings)
    archive, feeds, problems = _open_observations(given)
    observations = _observations(archive, feeds).values()
    spans = np.concatenate([each for _, each in observations])
    starts = _cycles(spans[~np.isnat(spans).any(axis=1)], winds, settings)
    grid = analysis_grid(winds, settings, polar=_any_polar(given))
    if archive and not feeds and not settings.region:
        _require_overlap(archive, winds, grid, settings)
        archive.take_failures()  # The cycles read again, and answer for what fails then.
    return _plan(given, background_sources, settings, archive, winds, feeds, grid, starts, problems)


def plan_part(
    observed: Mapping[str, Sequence[Path]], background: Sequence[Path], settings: Settings, starts: np.ndarray
) -> Plan:
    """The cycles `starts` of a longer run, which gets its files a part at a time.

    observed: by `LEVEL1` or a name in `KINDS`. A kind without files in this part still shapes the grid.
    """
    given: dict[str, list[Source]] = {kind: list(paths) for kind, paths in observed.items() if paths}
    winds = open_background(list(background), settings)
    _warn_of_one_background(settings)
    archive, feeds, problems = _open_observations(given) if given else (None, {}, [])
    grid = analysis_grid(winds, settings, polar=_any_polar(observed))
    return _plan(given, list(background), settings, archive, winds, feeds, grid, starts, problems)


def _any_polar(kinds: Iterable[str]) -> bool:
    return any(KINDS[kind].polar for kind in kinds if kind != LEVEL1)


def _warn_of_one_background(settings: Settings) -> None:
    if settings.slots == 1 and settings.cycle_minutes > SLOT_MINUTES:
        logger.warning(
            "this method compares all observations of a %d-minute cycle with the background at its centre; "
            "the default preset uses the background at each one's own time",
            settings.cycle_minutes,
        )


def _plan(
    given: dict[str, list[Source]],
    background_sources: list[Source],
    settings: Settings,
    archive: Level1Archive | None,
    winds: WindSource,
    feeds: dict[str, Feed],
    grid: Grid,
    starts: np.ndarray,
    problems: list[str],
) -> Plan:
    sources = [source for each in given.values() for source in each]
    usable = {source for each, _ in _observations(archive, feeds).values() for source in paths_among(each)}
    fed = [source for feed in feeds.values() for source in feed.archive.sources]
    return Plan(
        *(settings, archive, winds, feeds, grid, starts),
        datasets=any(not isinstance(each, Path) or is_copy(each) for each in sources + background_sources),
        simulated=bool(archive and archive.simulated) or any(map(_says_simulated, fed)),
        unusable=tuple(path for path in paths_among(sources) if path not in usable),
        problems=tuple(problems),
    )


def open_background(background: Sources | None, settings: Settings) -> WindSource:
    items = _expanded(background, "background")
    if not items:
        raise InputError("no background was given; name model wind files with --background")
    return open_winds(items, settings.u_var, settings.v_var)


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


def _expanded(sources: Sources | None, label: str, pass_over: PassOver | None = None) -> list[Source]:
    """With absolute paths, which mean the same to a worker that runs elsewhere."""
    if sources is None or (isinstance(sources, list | tuple) and not sources):
        return []
    return [
        each.absolute() if isinstance(each, Path) else each
        for each in expand_sources(sources, label, pass_over)
    ]


def _open_observations(
    given: dict[str, list[Source]],
) -> tuple[Level1Archive | None, dict[str, Feed], list[str]]:
    """Also gives why sources were left out. A kind may lose all of its own, as long as another has some."""
    archive, feeds, problems = None, {}, list[str]()
    for kind, sources in given.items():
        try:
            if kind == LEVEL1:
                archive = Level1Archive.open(sources, skip_bad=True)
                problems += archive.refusals
            else:
                feeds[kind] = KINDS[kind].open(sources)
                problems += feeds[kind].archive.refusals
        except InputError as error:
            problems.append(str(error))
    if archive is None and not feeds:
        raise InputError(problems[0])
    for feed in feeds.values():
        feed.require_consistent()
    return archive, feeds, problems


def _says_simulated(source: Source) -> bool:
    try:
        return any_simulated([source])
    except InputError:  # A format that only its own reader knows has no title to say so.
        return False


def _observations(
    archive: Level1Archive | None, feeds: dict[str, Feed]
) -> dict[str, tuple[list[Source], np.ndarray]]:
    ddms = {LEVEL1: ([granule.origin for granule in archive.granules], archive.spans)} if archive else {}
    return ddms | {kind: (feed.archive.sources, feed.archive.spans) for kind, feed in feeds.items()}


def _cycles(spans: np.ndarray, winds: WindSource, settings: Settings) -> np.ndarray:
    """Cycles that a file reaches into, and those near them or asked for that the background covers."""
    if not len(spans):
        raise InputError("the observation files hold no valid time; check them with `ddmvar inspect`")
    length, seen = cycle_length(settings), f"{stamp(spans.min())} to {stamp(spans.max())}"
    first, last = period(spans, settings)
    starts = window_starts(
        max(first, min(spans.min(), winds.times[0])), min(last, max(spans.max(), winds.times[-1])), length
    )
    observed, near = (
        reached(starts, length, spans + np.array([-1, 1]) * margin)
        for margin in (0 * length, _LONGEST_EMPTY_STRETCH / 2)
    )
    wanted = observed | near | bool(settings.start and settings.end)
    starts, observed = starts[wanted], observed[wanted]
    covered = np.array([winds.lists(start + length // 2) for start in starts], bool)
    # Fields are read only for cycles that are left out, rather than fail, where they are empty.
    covered[~observed] = [winds.covers(start + length // 2) for start in starts[~observed]]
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
