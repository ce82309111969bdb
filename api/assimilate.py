"""The main job: observations and a background in, wind analyses out."""

from typing import Any

from ..core.progress import Progress, silent
from ..formats.files.inputs import PathLike, Sources
from ..formats.products.run import Run
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.feeds.kinds import KINDS
from ..pipeline.running import Scheduler, run_cycles


def assimilate(
    level1: Sources | None,
    background: Sources,
    output: PathLike | None = None,
    *,
    settings: SettingsLike = None,
    scatterometer: Sources | None = None,
    level2: Sources | None = None,
    workers: int = 1,
    scheduler: "Scheduler | None" = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **changes: Any,
) -> Run:
    """Analyse the 10 m wind, cycle by cycle. A later call does only what is new, changed or had problems.

    level1, background, scatterometer, level2: files, folders, globs, xarray Datasets or open binary files.
    output: the folder to write in. If it is left out, a temporary one lasts as long as the result is in use.
    settings: `Settings` or a TOML file. Other keywords change single settings: `operator="physics"`.
    operator: also takes a `torch.nn.Module` or a `DdmOperator` of your own.
    workers: local processes. `scheduler` is a Dask Client, a cluster or its address, to use instead.
    overwrite: delete the cycles in `output` and start afresh, as another method there requires.

    A bad file or a failed cycle does not stop the rest; it is logged, and listed in `summary["problems"]`.
    `summary["redone"]` says which cycles were made again, and why.
    """
    changes |= {"scatterometer": scatterometer, "level2": level2}
    others = {kind: changes.pop(kind, None) for kind in KINDS}
    return run_cycles(
        level1,
        background,
        others,
        output,
        load_settings(settings, **changes),
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    )
