"""From a date to a verified analysis, in one call."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..download.fetching import Announce, make_request
from ..download.hours import model_in
from ..download.orders import BACKGROUND
from ..evaluation.trial.findings import Trial
from ..evaluation.trial.inputs import trial_coverage
from ..evaluation.trial.steps import Calls, run_trial
from ..formats.files.inputs import PathLike
from ..pipeline.configuration import SettingsLike, load_settings
from .assimilate import assimilate
from .fit_calibration import fit_calibration

logger = logging.getLogger(__name__)


def trial(
    date: TimeLike | None = None,
    output: PathLike = "trial",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: RegionLike | None = None,
    background: str | None = None,
    level1_version: str | None = None,
    settings: SettingsLike = None,
    workers: int = 1,
    overwrite: bool = False,
    announce: Announce = lambda plan: None,
    progress: Progress = silent,
    **changes: Any,
) -> Trial:
    """Fetch a day, analyse its DDMs, score the winds, and write `report.html` and `trial.json` in `output`.

    date: a day in UTC. For another period give `start` and `end` instead.
    region, background, level1_version, announce: as for `fetch`. Files that are in place need no network,
        and the background is by default the one that is there, or else ERA5.
    settings, workers, and other keywords: as for `assimilate`.
    overwrite: make the analysis afresh, as another period or method in `output` requires. Downloads stay.

    A calibration is also fitted to the first half of the DDMs, and judged on the second.
    """
    chosen = load_settings(settings, **changes)
    coverage = trial_coverage(date, start, end, chosen.region if region is None else region)
    folder = Path(output).expanduser()
    model = background or model_in(folder / BACKGROUND) or "era5"
    request = make_request(coverage, model, level1_version, whole=False)
    calls = Calls(partial(assimilate, workers=workers), fit_calibration)
    result = run_trial(request, folder, chosen, calls, overwrite, announce, progress)
    for note in result.notes:
        logger.warning("%s", note)
    for problem in (each for each in result.problems if each not in result.run.summary["problems"]):
        logger.error("%s", problem)
    return result
