"""A long run from the data services, on a disk that holds only a few days of input."""

from typing import Any

from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..core.regions import RegionLike
from ..core.times import TimeLike
from ..download.fetching import make_request
from ..download.orders import Coverage
from ..formats.files.inputs import PathLike
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.daily.loop import DailyRun, run_daily
from ..pipeline.running import Scheduler


def daily(
    start: TimeLike,
    end: TimeLike,
    output: PathLike,
    *,
    region: RegionLike | None = None,
    background: str = "era5",
    level1_version: str | None = None,
    whole: bool = False,
    scatterometer: bool = False,
    keep_inputs: bool = False,
    settings: SettingsLike = None,
    workers: int = 1,
    scheduler: "Scheduler | None" = None,
    progress: Progress = silent,
    **changes: Any,
) -> DailyRun:
    """Fetch, analyse and delete day by day. It can be killed at any point, and the same call goes on.

    start, end: the period, whose end is left out. A later call may widen it.
    output: the run's folder. At most three days of input lie in its `inputs`.
    region, background, level1_version, whole: as for `fetch`.
    scatterometer: whether ASCAT's winds are fetched and assimilated too.
    keep_inputs: delete nothing, now or in a later call, of what is in `inputs`.
    settings, workers, scheduler, and other keywords: as for `assimilate`. `progress` counts days.

    The winds are those of one `assimilate` of all the files. A day with a failed download, a bad file or a
    failed cycle is listed in `summary["problems"]`, and the same call mends it. A login that is missing or
    refused raises `InputError`, as does a folder that was made with other settings.
    """
    chosen = load_settings(settings, start=start, end=end, region=region, **changes)
    request = make_request(Coverage.asked(start, end, chosen.region), background, level1_version, whole)
    return run_daily(
        request,
        user_path(output),
        chosen,
        scatterometer=scatterometer,
        keep_inputs=keep_inputs,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
