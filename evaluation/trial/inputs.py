"""The files of a trial: those in place if they will do, and otherwise fetched."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...core.regions import RegionLike
from ...core.times import TimeLike, parse_time, stamp
from ...download.fetching import Announce, Fetched, fetch_files
from ...download.ledger import Ledger
from ...download.orders import (
    BACKGROUND,
    BUOYS,
    CYCLE,
    DAY,
    LEVEL1,
    SCATTEROMETER,
    Coverage,
    Request,
    floor,
)
from ...formats.files.inputs import is_side_file
from ...formats.level1.archive import Level1Archive

REFERENCES = (SCATTEROMETER, BUOYS)


@dataclass
class Inputs:
    folder: Path
    coverage: Coverage  # the cycles asked for that Level 1 reaches into
    level1: list[Path] = field(default_factory=list)  # the files that do
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # with the references; any other ends the trial

    def has(self, kind: str) -> bool:
        """Whether its folder holds data. Buoys come as text, which beside other data is a side file."""
        files = (path for path in (self.folder / kind).rglob("*") if path.is_file())
        seen = (
            path for path in files if not any(part[0] == "." for part in path.relative_to(self.folder).parts)
        )
        return any(not is_side_file(path) or (kind == BUOYS and path.suffix == ".txt") for path in seen)


def trial_coverage(
    date: TimeLike | None, start: TimeLike | None, end: TimeLike | None, region: RegionLike | None
) -> Coverage:
    if date is not None and start is None and end is None:
        day = parse_time(date)
        if day != floor(day, DAY):
            raise InputError(f"{stamp(day)} is not a whole day in UTC; give a date, or --start and --end")
        return Coverage.asked(day, day + DAY, region)
    if date is None and start is not None and end is not None:
        return Coverage.asked(start, end, region)
    raise InputError("give either --date, like 2024-09-01, or both --start and --end")


def gather_inputs(request: Request, folder: Path, announce: Announce, progress: Progress) -> Inputs:
    """Level 1 comes first, and the other kinds are fetched only for the hours that it holds."""
    inputs = Inputs(folder, request.coverage)
    fetch = partial(fetch_files, folder=folder, announce=announce, progress=progress)
    by_hand = [kind for kind in (LEVEL1, BACKGROUND, *REFERENCES) if _is_by_hand(inputs, kind)]
    causes = _complete(inputs, request, [LEVEL1], by_hand, fetch)
    observed = _observed(inputs, causes)
    start, end, region = request.coverage
    inputs.coverage = Coverage(max(start, observed.start), min(end, observed.end), region)
    inputs.notes += [f"the files in {kind} are your own, so none were fetched" for kind in by_hand]
    # Whoever brought all that a trial needs is not made to download more.
    enough = {LEVEL1, BACKGROUND} < set(by_hand)
    others = [kind for kind in (BACKGROUND, *REFERENCES) if not enough]
    _complete(inputs, replace(request, coverage=inputs.coverage, observed=observed), others, by_hand, fetch)
    return inputs


def _is_by_hand(inputs: Inputs, kind: str) -> bool:
    return inputs.has(kind) and not Ledger(inputs.folder / kind).exists


def _complete(
    inputs: Inputs,
    request: Request,
    kinds: list[str],
    by_hand: list[str],
    fetch: Callable[[Request, list[str]], Fetched],
) -> list[str]:
    """Fetch the kinds that are not settled. Gives the failures that files in place may make up for."""
    due, passed_over = [], []
    for kind in (kind for kind in kinds if kind not in by_hand):
        notes = Ledger(inputs.folder / kind).settled(request, kind)
        inputs.notes += notes or []
        due += [kind] * (notes is None)
    if not due:
        return []
    fetched = fetch(request, due)
    inputs.notes += fetched.notes
    for kind, problems in fetched.problems_by_kind.items():
        if kind in fetched.unanswered and inputs.has(kind) and Ledger(inputs.folder / kind).is_sound():
            inputs.notes.append(
                f"the files in place were used, and there may be more to fetch ({problems[0]})"
            )
            passed_over += problems
        elif kind in REFERENCES:
            inputs.problems += problems
        else:
            raise InputError(problems[0] + f" (and {len(problems) - 1} more problems)" * (len(problems) > 1))
    return passed_over


def _observed(inputs: Inputs, causes: list[str]) -> Coverage:
    """The cycles that the period's Level 1 files reach into. Those files are noted in `inputs`."""
    start, end, _ = inputs.coverage
    held = Level1Archive.open(inputs.folder / LEVEL1, skip_bad=True).granules if inputs.has(LEVEL1) else ()
    if not (granules := [each for each in held if each.first < end and each.last >= start]):
        remedy = causes[0] if causes else "choose a longer period or a larger region, or else an empty folder"
        raise InputError(f"{inputs.folder / LEVEL1} has no DDM of {stamp(start)} to {stamp(end)}; {remedy}")
    inputs.level1 = [Path(each.name) for each in granules]
    first, last = min(each.first for each in granules), max(each.last for each in granules)
    return Coverage(floor(first, CYCLE), floor(last, CYCLE) + CYCLE)
