"""The files of a tuning: the best settings, the scores of every trial, and a picture."""

import logging
from pathlib import Path
from typing import Any

from ...core.exceptions import InputError
from ...formats.files.atomic import refuse_overwriting
from ...formats.files.inputs import PathLike
from ...formats.products.run_folder import write_record
from ...pipeline.configuration import save_settings
from .trials import Tuning

logger = logging.getLogger(__name__)


def output_paths(output: PathLike | None, inputs: list[Any]) -> list[Path]:
    """Of the settings, the scores and the picture."""
    if output is None:
        return []
    named = Path(output)
    if named.suffix.lower() == ".toml":
        paths = [named, named.with_suffix(".json"), named.with_suffix(".png")]
    else:
        paths = [named / "settings.toml", named / "tuning.json", named / "tuning.png"]
    nearest = next(folder for folder in paths[0].absolute().parents if folder.exists())
    if not nearest.is_dir() or any(path.is_dir() for path in paths):
        raise InputError(
            f"{named} cannot be written, since a file or folder is in the way; choose another output"
        )
    for path in paths:
        refuse_overwriting(path, inputs)
    return paths


def write_tuning(tuning: Tuning, paths: list[Path]) -> None:
    settings, scores, picture = paths
    if tuning.settings:
        save_settings(tuning.settings, settings)
    else:
        logger.warning(
            "without --scatterometer or --truth no trial is the best, so %s was not written", settings
        )
    write_record(scores, "tuning", tuning.as_dict())
    from ...evaluation.plots.canvas import save_figure
    from .figure import tuning_figure

    save_figure(tuning_figure(tuning), picture)
