"""Downloading the inputs of an analysis, and the winds to judge it by."""

import logging
from collections.abc import Iterable
from pathlib import Path

from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..download.fetching import Announce, Fetched, chosen_kinds, fetch_files, make_request
from ..download.orders import Coverage
from ..formats.files.inputs import PathLike

logger = logging.getLogger(__name__)


def fetch(
    start: TimeLike,
    end: TimeLike,
    output: PathLike,
    *,
    region: RegionLike | None = None,
    only: str | Iterable[str] | None = None,
    background: str = "era5",
    level1_version: str | None = None,
    whole: bool = False,
    dry_run: bool = False,
    announce: Announce = lambda plan: None,
    progress: Progress = silent,
) -> Fetched:
    """Fill the folders `level1`, `background`, `scatterometer` and `buoys` in `output`.

    start, end: the period, whose end is left out. The hours of margin that an analysis needs are added.
    region: south, north, west and east in degrees. It limits Level 1 and the buoys.
    only: the kinds to fetch, by the names of their folders.
    background: "era5", or "gfs" for forecasts of 6 to 11 hours.
    level1_version: like "3.1"; by default the newest that each day has.
    whole: take Level 1 files as they are, and not just the variables and chunks that are needed.
    dry_run: only find what is due; nothing is written, and no login is needed.
    announce: is given the `plan` before the downloads begin. `progress` counts megabytes, from any thread.

    What is there is kept. A file that cannot be had does not stop the rest; it is logged, and listed in
    `problems`. A login that is missing or refused raises `InputError`.
    """
    request = make_request(Coverage.asked(start, end, region), background, level1_version, whole)
    folder = Path(output).expanduser()
    result = fetch_files(request, chosen_kinds(only), folder, announce, progress, dry_run=dry_run)
    for note in result.notes:
        logger.warning("%s", note)
    for problem in result.problems:
        logger.error("%s", problem)
    return result
