"""What any file is, what it covers, its QC yields, or why it cannot be used."""

import os
from typing import Any

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..evaluation.inspection.level1_yields import YieldCounter
from ..evaluation.inspection.survey import Inspection, survey
from ..formats.files.inputs import Inputs, Sources
from ..pipeline.configuration import SettingsLike, load_settings


def inspect(
    inputs: Inputs,
    background: Sources | None = None,
    *,
    settings: SettingsLike = None,
    progress: Progress = silent,
    **changes: Any,
) -> list[Inspection]:
    """Describe files, folders or globs. A file that cannot be used gets a `problem`, and raises nothing.

    background: with it, Level 1 files go through every QC test, not only those that need no wind.
    settings: `Settings` or a TOML file, for the QC limits. Other keywords change single settings.
    """
    items = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("name at least one file, folder or quoted glob to inspect")
    return survey(items, YieldCounter(load_settings(settings, **changes), background), progress)
