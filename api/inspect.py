"""What any file is, what it covers, its QC yields, or why it cannot be used."""

import os
from typing import Any

import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..evaluation.inspection.level1_yields import YieldCounter
from ..evaluation.inspection.survey import Inspection, survey
from ..formats.files.inputs import Sources
from ..pipeline.configuration import SettingsLike, load_settings

_ITEM = str | os.PathLike | xr.Dataset


def inspect(
    inputs: Sources,
    background: Sources | None = None,
    *,
    settings: SettingsLike = None,
    progress: Progress = silent,
    **changes: Any,
) -> list[Inspection]:
    """Describe files, folders, globs or Datasets. One that cannot be used gets a `problem`, not an error.

    background: with it, Level 1 files go through every QC test, not only those that need no wind.
    settings: `Settings` or a TOML file, for the QC limits. Other keywords change single settings.
    """
    items: list[Any] = [inputs] if isinstance(inputs, _ITEM) else list(inputs)
    if not items or not all(isinstance(item, _ITEM) for item in items):
        raise InputError("name at least one file, folder, quoted glob or Dataset to inspect")
    return survey(items, YieldCounter(load_settings(settings, **changes), background), progress)
