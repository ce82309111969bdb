"""Sweeps of the observation weight, the error model and the constraint weights."""

from collections.abc import Sequence
from typing import Any

from ..calibration.tuning.candidates import other_constraint_factors, weight_trials
from ..calibration.tuning.search import search
from ..calibration.tuning.trials import Tuning
from ..calibration.tuning.writing import output_paths, write_tuning
from ..core.exceptions import InputError
from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..evaluation.verification.references import open_reference
from ..formats.files.inputs import PathLike, Sources
from ..pipeline.configuration import SettingsLike, load_settings, named_files
from ..pipeline.plan import plan_run


def tune(
    level1: Sources,
    background: Sources,
    output: PathLike | None = None,
    *,
    scatterometer: Sources | None = None,
    truth: Sources | None = None,
    settings: SettingsLike = None,
    weights: Sequence[float] | None = None,
    error_models: Sequence[str] | None = None,
    constraint_factors: Sequence[float] | None = None,
    progress: Progress = silent,
    **changes: Any,
) -> Tuning:
    """Find the settings with the least wind speed RMSD at the specular points, and diagnose their errors.

    scatterometer, truth: the reference, which scores the analyses and is never assimilated. With neither,
        the result holds Desroziers' diagnostics alone, by default for the settings as they are.
    output: a .toml file for the best settings, with a .json and a .png beside it; or a folder for all three.
    weights: observation weights; by default 1/4 to 4, or the paper's six in `joint` and `paper`.
    error_models: by default all three if `ddm.coefficients` is set, else R-scale.
    constraint_factors: on the constraint weights, each tried around the best weight; by default 1/4 and 4.
    settings and other keywords: as for `assimilate`.
    """
    if level1 is None:
        raise InputError("no Level 1 file was given; name at least one")
    given = load_settings(settings, **changes)
    reference = None if scatterometer is None and truth is None else open_reference(scatterometer, truth)
    trials = weight_trials(given, weights, error_models, scored=reference is not None)
    factors = other_constraint_factors(given, constraint_factors, scored=reference is not None)
    plan = plan_run(level1, background, given)
    inputs = [*plan.paths, *named_files(given), *(reference.paths if reference else ()), settings]
    paths = output_paths(output and user_path(output), inputs)
    tuning = search(plan, reference, trials, factors, progress)
    if paths:
        write_tuning(tuning, paths)
    return tuning
