"""Going through the files that a user names, so that a bad one costs only its own entry."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import xarray as xr

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...core.times import stamp
from ...formats.files.inputs import PathLike, Source, expand_inputs, source_name
from ...formats.level1.describe import describe_level1
from ...formats.products.run_folder import is_run_folder
from ...formats.winds.describe import describe_winds
from ...formats.winds.source import available_fields, open_fields
from .file_facts import DESCRIBERS, Facts
from .file_kinds import GRIDDED, LEVEL1, LEVEL2, SWATH, WAVES, WINDS, kind_of
from .level1_yields import YieldCounter


@dataclass(frozen=True)
class Inspection:
    """One file, run folder or Dataset."""

    path: Path
    """For a Dataset, the file that it was opened from, or "xarray.Dataset"."""
    kind: str | None
    """What it is or most resembles, like "CYGNSS Level 1"; None if it resembles nothing."""
    facts: Facts = field(default_factory=dict)
    """Plain values, which depend on the kind."""
    problem: str | None = None
    """Why it cannot be used, and the remedy."""

    @property
    def usable(self) -> bool:
        return self.problem is None


def survey(items: list[PathLike | xr.Dataset], counter: YieldCounter, progress: Progress) -> list[Inspection]:
    """An entry for each Dataset, and for each file or run behind the files, folders and globs."""
    found = {
        source.resolve() if isinstance(source, Path) else id(source): (source, problem)
        for item in items
        for source, problem in _expand(item)
    }
    results = []
    for source, problem in found.values():
        results.append(
            Inspection(_path_of(source), None, problem=problem) if problem else _inspect(source, counter)
        )
        progress(len(results), len(found))
    halves = [result for result in results if result.kind == WINDS and result.facts.get("needs")]
    results = [_checked_half(result, halves) if result in halves else result for result in results]
    periods = [result.facts["period"] for result in results if result.kind == WINDS and result.usable]
    return [
        _checked_waves(result, periods) if result.kind == WINDS and result.problem else result
        for result in results
    ]


def _checked_waves(refused: Inspection, periods: list[list[str]]) -> Inspection:
    """A file of wave heights alone is usable if winds of its time were named too."""
    try:
        times = open_fields(refused.path, ["swh"]).times
        has_wind = not {"u10", "v10"}.isdisjoint(available_fields(refused.path))
    except (InputError, OSError):
        return refused
    period = [stamp(times[0]), stamp(times[-1])]
    if not has_wind and any(first <= period[1] and period[0] <= last for first, last in periods):
        return Inspection(refused.path, WAVES, {"period": period, "times": len(times)})
    return refused


def _checked_half(half: Inspection, halves: list[Inspection]) -> Inspection:
    """A file with one wind component is usable only if the other was named too."""
    facts = half.facts
    if any(
        other.facts["needs"] != facts["needs"] and other.facts["bounds"] == facts["bounds"]
        for other in halves
    ):
        return half
    problem = (
        f"{half.path} has only one wind component ({facts['variables'][0]}); name {facts['needs']} as well"
    )
    return replace(half, problem=problem)


def _expand(item: PathLike | xr.Dataset) -> Iterator[tuple[Source, str | None]]:
    """A run folder stands for the thousands of files in it, unless they are named or matched themselves."""
    if isinstance(item, xr.Dataset):
        yield item, None
        return
    path = Path(item)
    if is_run_folder(path):
        yield path, None
        return
    try:
        for found in expand_inputs(item):
            whole = is_run_folder(found.parent) and not found.absolute().match(str(path.absolute()))
            yield found.parent if whole and not path.is_file() else found, None
    except (InputError, OSError) as error:
        yield path, str(error)


def _path_of(source: Source) -> Path:
    return Path(source_name(source))


def _inspect(source: Source, counter: YieldCounter) -> Inspection:
    path, kind = _path_of(source), None
    try:
        kind = kind_of(source)
        in_memory = isinstance(source, xr.Dataset)
        if kind == LEVEL1:
            facts = describe_level1(source) | counter.count(source)
        elif kind == WINDS or (in_memory and kind in GRIDDED.values()):
            facts = describe_winds(source, counter.settings.u_var, counter.settings.v_var)
        elif in_memory and kind not in (LEVEL2, SWATH):
            raise InputError(f"{path} holds {kind}, which ddmvar reads from files only; name the file")
        else:
            facts = DESCRIBERS[kind](source)
    except InputError as error:
        return Inspection(path, kind, problem=" ".join(str(error).splitlines()))
    except OSError as error:
        return Inspection(
            path, kind, problem=f"{path} cannot be read ({error.strerror or error}); check the file"
        )
    return Inspection(path, kind, {name: value for name, value in facts.items() if name != "kind"})
