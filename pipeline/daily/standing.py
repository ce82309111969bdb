"""Where a day-by-day run stands: whether a folder may be continued, and which days are due."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.times import parse_time
from ...formats.files.fingerprints import Fingerprints
from ...formats.products.days import DayRecord, DaysRecord
from ...formats.products.run_folder import DAYS, cycle_files, earlier_manifest
from ...physics.grid import Grid
from ..configuration import make_method
from ..provenance import method_record
from ..resume import has_tracks, missing_output, stored_headers
from ..same_method import method_difference
from .days import Day

_ANY_BOX = (0.0, 10.0, 0.0, 10.0)  # The real grid is known only with the first background.


def admitted_record(folder: Path, sources: dict[str, Any]) -> DaysRecord:
    """The folder's record, or a new one. InputError if its cycles come from other `sources`."""
    record, has_cycles = DaysRecord.read(folder), bool(cycle_files(folder))
    if has_cycles and record is None:
        raise _refusal(folder, f"cycles that `ddmvar daily` did not make (it has no {DAYS})")
    if record is None or record.sources is None or not has_cycles:
        return DaysRecord(folder, sources)
    for key, value in sources.items():
        if (before := record.sources.get(key)) != value:
            raise _refusal(folder, f"cycles from other inputs ({key} was {before!r}, not {value!r})")
    return record


def sound_cycles(folder: Path, settings: Settings) -> set[np.datetime64]:
    """The centres of the cycles that lack nothing. InputError for bad settings, or for another method."""
    method = make_method(settings, Grid.within(*_ANY_BOX, settings.grid_step))
    now = method_record(method, Fingerprints(earlier_manifest(folder).get("fingerprints")))
    sound = set()
    for centre, cycle in stored_headers(folder)[0].items():
        if cycle.made_from is None:
            raise _refusal(folder, "cycles of release 0.1")
        if difference := method_difference(cycle, now, settings):
            raise _refusal(folder, f"cycles that were made with {difference}")
        if has_tracks(cycle) and not cycle.figures["problems"] and not any(missing_output(cycle, settings)):
            sound.add(centre)
    return sound


def is_made(day: Day, records: Mapping[str, DayRecord], sound: set[np.datetime64]) -> bool:
    """Whether all of its cycles were made from all that was published at the time."""
    if (record := records.get(day.date)) is None or record.problems:
        return False
    covered = parse_time(record.start) <= day.span.start and day.span.end <= parse_time(record.end)
    return bool(covered) and sound.issuperset(day.centres)


def may_get_more(record: DayRecord, days: list[Day]) -> bool:
    """A date of the period without any Level 1 is asked for again, however long ago it was."""
    return record.provisional or any(day.date in record.unpublished for day in days)


def _refusal(folder: Path, content: str) -> InputError:
    return InputError(
        f"{folder} holds {content}; choose another folder, or give the options that it was made with"
    )
