"""From settings files and flags to the operator and the error models that they name."""

from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

from ..assimilation.background_errors.choice import background_errors
from ..assimilation.background_errors.flow import gradient_growth
from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..assimilation.method import Method
from ..assimilation.observation_errors.bins import DdmErrors, ScaleErrors
from ..assimilation.settings import FORMAT_VERSION, DdmSettings, Settings, merged
from ..core.exceptions import InputError
from ..core.paths import user_path
from ..formats.files.inputs import PathLike
from ..formats.products.settings import read_toml, write_toml
from ..physics.grid import Grid
from ..physics.protocol import DdmOperator
from ..physics.settings import storable_law
from .operators import make_operator

SettingsLike = Settings | PathLike | None

_FILE_KEYS = (
    ("model",),
    ("antenna",),
    ("calibration",),
    ("slope_law",),
    ("ddm", "coefficients"),
    ("background_error", "functions"),
)


def load_settings(settings: SettingsLike = None, **changes: Any) -> Settings:
    """Settings from a TOML file, from other settings or from the defaults, with changes laid over them.

    A change of None is no change, and a section is changed with a dict: `ddm={"weight": 1}`.
    Paths in a file are relative to that file.
    """
    changes = _anchored({key: value for key, value in changes.items() if value is not None}, Path.cwd())
    if settings is None or isinstance(settings, Settings):
        return Settings(**merged(_anchored(settings.given, Path.cwd()) if settings else {}, changes))
    path = user_path(settings)
    stored = _anchored(read_toml(path), path.absolute().parent)
    try:
        return Settings(**merged(stored, changes))
    except InputError as error:
        Settings(**changes)  # If the changes alone are wrong, the file is not to blame.
        raise InputError(f"{path}: {error}") from None


def save_settings(settings: Settings, path: PathLike) -> None:
    """Write every setting as TOML, so that the file means the same if defaults change."""
    values = load_settings(settings).model_dump(mode="json", exclude_none=True)
    write_toml(values | {"format_version": FORMAT_VERSION}, Path(path))


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With absolute paths, which mean the same to a worker that runs elsewhere, and no Python function."""
    values = merged({}, values)
    if "slope_law" in values:
        values["slope_law"] = storable_law(values["slope_law"])
    for *section, key in _FILE_KEYS:
        table = values.get(section[0]) if section else values
        if isinstance(table, dict) and isinstance(table.get(key), str | Path):
            table[key] = folder / user_path(table[key])
    return values


def named_files(settings: Settings) -> list[Path]:
    """The model, pattern, coefficient and other files that the settings name."""
    return list(files_by_setting(settings).values())


def files_by_setting(settings: Settings) -> dict[str, Path]:
    """The same, by the dotted name of their setting."""
    values = {key: attrgetter(key)(settings) for key in map(".".join, _FILE_KEYS)}
    return {key: value for key, value in values.items() if isinstance(value, Path)}


def make_method(settings: Settings, grid: Grid, operator: DdmOperator | None = None) -> Method:
    functions = load_structure_functions(settings)
    errors = background_errors(grid, settings.background_error, functions)
    growth = gradient_growth(settings.background_error, functions)
    operator = operator or make_operator(settings)
    return Method(settings, grid, operator, _ddm_errors(settings.ddm), errors, growth, learned_sea(settings))


def learned_sea(settings: Settings) -> Mapping[str, tuple[float, float]]:
    if settings.calibration is None:
        return {}
    from ..formats.products.calibration import read_calibration

    return read_calibration(settings.calibration).sea


def _ddm_errors(settings: DdmSettings) -> DdmErrors:
    if settings.error_model == "scale":
        return ScaleErrors(settings.relative_error)
    from ..assimilation.observation_errors.empirical import ErrorCoefficients, ModelErrors
    from ..formats.products.covariance import read_coefficients

    assert settings.coefficients is not None, "the settings see to it"
    coefficients = ErrorCoefficients(**read_coefficients(settings.coefficients))
    return ModelErrors(coefficients, correlated=settings.error_model == "model")


def load_structure_functions(settings: Settings) -> StructureFunctions | None:
    if settings.background_error.model != "fitted" or settings.background_error.functions is None:
        return None
    from ..formats.products.structure import read_structure

    return StructureFunctions(**read_structure(settings.background_error.functions))
