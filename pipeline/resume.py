"""Which cycles a call has to make in a folder that may hold some already, and why."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.times import stamp
from ..formats.files.fingerprints import UNKNOWN
from ..formats.products.cf import NewerFormatError
from ..formats.products.run_folder import MANIFEST, analysis_path, centre_of, cycle_files
from ..formats.products.stored_cycle import StoredCycle
from . import release_0_1
from .cycle_output import Figures
from .input_use import USE
from .provenance import Named, Provenance, short_name
from .same_method import method_difference


@dataclass
class Resumption:
    starts: list[np.datetime64] = field(default_factory=list)  # of the cycles to make
    redone: dict[str, list[str]] = field(default_factory=dict)  # the centres of those on disk, by reason
    kept: list[Figures] = field(default_factory=list)  # of the cycles on disk that stay, in any period
    orphaned: list[str] = field(default_factory=list)  # the centres of those whose inputs are gone
    problems: list[str] = field(default_factory=list)
    held_back: dict[str, str] = field(default_factory=dict)  # by centre: why a kept cycle was due again
    use: list[dict[str, Any]] = field(default_factory=list)  # the records of the plan's cycles that stay

    @property
    def warnings(self) -> list[str]:
        return [
            f"{len(self.held_back)} cycles, first at {centre}, were kept though {reason}, since they would "
            "lose the observations of deleted files; put those back to have them made again"
            for centre, reason in list(self.held_back.items())[:1]
        ]


def plan_resumption(
    folder: Path,
    provenance: Provenance,
    released: Mapping[str, str],
    *,
    part: bool = False,
    complete: bool = False,
) -> Resumption:
    """Reads the folder and changes nothing. InputError if its cycles must not stand beside the plan's.

    released: the inputs of the cycles that release 0.1 made there, if any.
    part: the plan is one of many for this folder, so of the other cycles only the nearest two are opened.
    complete: its inputs are all that there are for its cycles, so they succeed any that were deleted.
    """
    plan, result = provenance.plan, Resumption()
    # File names give a centre to the minute, so cycles are looked up by that.
    planned = {(start + plan.length // 2).astype("datetime64[m]"): start for start in plan.starts}
    stored, unreadable = stored_headers(folder, (min(planned), max(planned)) if part else None)
    stored = {
        minute: _admitted(cycle, provenance, released, planned=minute in planned)
        for minute, cycle in stored.items()
    }
    for minute, start in planned.items():
        cycle, centre, reason = stored.pop(minute, None), stamp(start + plan.length // 2), ""
        if unreadable.pop(minute, None):
            reason = "its file could not be read"
        elif cycle and not has_tracks(cycle):
            reason = "its tracks were missing"
        elif cycle and _is_orphaned(cycle, provenance):
            result.orphaned.append(centre)
        elif cycle:
            deleted = set() if complete else _deleted_inputs(cycle, provenance)
            reason = next(_changes(cycle, provenance, deleted), "")
            if reason and not complete and (deleted or _has_lost_its_background(cycle, provenance)):
                if _record(cycle)["grid"] != provenance.grid:
                    raise _refusal(folder, "cycles on another grid, whose inputs have been deleted")
                result.held_back[centre], reason = reason, ""
        if reason:
            result.redone.setdefault(reason, []).append(centre)
        if cycle and not reason:
            result.kept.append(cycle.figures)
            result.use += filter(None, [_record(cycle).get(USE)])
        else:
            result.starts.append(start)
    if not part:
        result.kept += [cycle.figures for cycle in stored.values() if has_tracks(cycle)]
        result.problems += unreadable.values()
    return result


def stored_headers(
    folder: Path, around: tuple[np.datetime64, np.datetime64] | None = None
) -> tuple[dict[np.datetime64, StoredCycle], dict[np.datetime64, str]]:
    """By centre: the header of the tracks, or of grids that stand alone; or why it cannot be read.

    around: only the centres from the first of these to the last, and the nearest on either side.
    """
    paths = {centre_of(path): path for kind in ("analysis", "tracks") for path in cycle_files(folder, kind)}
    stored, unreadable = {}, {}
    centres = sorted(paths)
    if around:
        centres = centres[max(bisect_left(centres, around[0]) - 1, 0) : bisect_right(centres, around[1]) + 1]
    for centre, path in ((centre, paths[centre]) for centre in centres):
        try:
            stored[centre] = StoredCycle.open(
                path, "analysis" if path == analysis_path(folder, centre) else "tracks"
            )
        except NewerFormatError:
            raise
        except InputError as error:
            unreadable[centre] = str(error)
    if unreadable and not (folder / MANIFEST).is_file():
        raise _refusal(folder, f"files named like cycles, but no {MANIFEST}")
    return stored, unreadable


def _admitted(
    cycle: StoredCycle, provenance: Provenance, released: Mapping[str, str], *, planned: bool
) -> StoredCycle:
    """The cycle with its record, if it may stand beside the plan's cycles or be replaced by one of them."""
    folder, from_0_1 = cycle.path.parent, cycle.made_from is None
    if from_0_1:
        if not released:
            raise _refusal(folder, f"cycles of release 0.1, but no {MANIFEST} that names their inputs")
        cycle = release_0_1.with_record(cycle, released, provenance)
    if difference := method_difference(cycle, provenance.method, provenance.plan.settings):
        raise _refusal(folder, f"cycles that were made{' by release 0.1' * from_0_1} with {difference}")
    if not planned and _record(cycle)["grid"] != provenance.grid:
        raise _refusal(
            folder, "cycles on another grid, outside this period (take in their period and inputs)"
        )
    if from_0_1 and planned and (missing := released.keys() - provenance.given_names):
        raise _refusal(
            folder,
            f"cycles of release 0.1, which did not record which of them used {min(missing)} (give it again)",
        )
    return cycle


def has_tracks(cycle: StoredCycle) -> bool:
    return cycle.path != cycle.grids_path


def missing_output(cycle: StoredCycle, settings: Settings) -> Iterator[str]:
    """What the settings ask to have written, and a cycle lacks."""
    if settings.grids and not cycle.grids_agree():
        yield "its grids were missing or out of date"
    if settings.stated_errors and not cycle.settings["stated_errors"]:
        yield "its errors were not stated"


def _refusal(folder: Path, content: str) -> InputError:
    return InputError(f"{folder} holds {content}; choose another folder, or replace them with --overwrite")


def _record(cycle: StoredCycle) -> dict[str, Any]:
    assert cycle.made_from is not None, "a cycle of release 0.1 has been given its record"
    return cycle.made_from


def _is_orphaned(cycle: StoredCycle, provenance: Provenance) -> bool:
    """Whether it had observations, and no input has any now. Deleting used inputs must not wipe it out."""
    had_any = sum(cycle.figures["qc"].values()) or any(cycle.figures["other_observations"].values())
    return bool(had_any) and not any(provenance.sources(cycle.period, cycle.period).values())


def _deleted_inputs(cycle: StoredCycle, provenance: Provenance) -> set[str]:
    """The names of its observation files that are gone, and have no copy or successor among the inputs."""
    record = _record(cycle)
    start, end = np.array(record["reach"], "datetime64[ns]")
    now = {
        part
        for named in provenance.observations(cycle.period, (start, end)).values()
        for each in named
        for part in each
    }
    return {
        name
        for named in record["observations"].values()
        for name, content in named
        if now.isdisjoint((name, content)) and provenance.fingerprints.is_deleted(content)
    }


def _has_lost_its_background(cycle: StoredCycle, provenance: Provenance) -> bool:
    """Whether files were deleted, and a time that had a background has none now."""
    had = (np.datetime64(time, "ns") for time, each in _record(cycle)["background"].items() if each["values"])
    return not all(map(provenance.plan.winds.lists, had)) and provenance.fingerprints.any_deleted()


def _changes(cycle: StoredCycle, provenance: Provenance, deleted: set[str]) -> Iterator[str]:
    """The reasons to make a cycle again, those that are cheap to find first."""
    record, settings = _record(cycle), provenance.plan.settings
    if cycle.figures["problems"]:
        yield "it had problems"
    start, end = np.array(record["reach"], "datetime64[ns]")
    now = provenance.observations(cycle.period, (start, end))
    unusable = {*map(short_name, provenance.plan.unusable), *deleted}
    for kind in now | record["observations"]:
        yield from _input_changes(record["observations"].get(kind, []), now.get(kind, []), unusable)
    if record["grid"] != provenance.grid:
        yield "the grid changed with the inputs"
    yield from missing_output(cycle, settings)
    for time, before in record["background"].items():
        if _background_differs(np.datetime64(time, "ns"), before, provenance):
            yield "its background changed"


def _input_changes(before: Named, now: Named, unusable: set[str]) -> Iterator[str]:
    """A file that cannot be read just now counts as unchanged, so that a hiccup costs no good cycle."""
    old_names, old_contents = ({each[part] for each in before} for part in (0, 1))
    for name, content in now:
        known = name in old_names if content == UNKNOWN else content in old_contents
        if not known:
            yield f"{name} {'changed' if name in old_names else 'was added'}"
    contents = {content for _, content in now} - {UNKNOWN}
    unread = unusable | {name for name, content in now if content == UNKNOWN}
    for name, content in before:
        if content not in contents and name not in unread:
            yield f"{name} was removed"


def _background_differs(time: np.datetime64, before: Mapping[str, Any], provenance: Provenance) -> bool:
    """A file downloaded again, or for a longer period, has other bytes but may give the same wind."""
    if before["fields"] == provenance.background_fields(time) != UNKNOWN:
        return False
    try:
        return before["values"] != provenance.background_values(time)
    except InputError:
        return True  # The cycle will fail with this error, which is then reported, and keep its files.
