"""The settings of an analysis. Unknown keys and values out of range are errors."""

import difflib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from ..core.exceptions import InputError
from ..core.regions import parse_region
from ..core.settings import Count, NotNegative, Number, Positive, Section, Share
from ..core.times import parse_time
from ..physics.settings import OperatorSettings

FORMAT_VERSION = 1
METHOD_VERSION = {"default": 2, "joint": 1, "paper": 1}
"""By preset. It rises whenever the same settings and inputs would give other winds."""

# The paper's are the best of its Figure 6. The others lie a little below the best on simulated data.
DDM_WEIGHTS = {
    "paper": {"scale": 1 / 4, "model-diagonal": 1 / 16, "model": 1.0},
    "default": {"scale": 0.75, "model-diagonal": 0.75, "model": 12.0},
}
_JOINT = {
    "background_error": {"gradient_growth": 0.0},
    "scatterometer": {"first_guess_limit": 0.0},
    "level2": {"first_guess_limit": 0.0},
}
_PAPER = {
    "ddm": {"bins_from": "observation", "track_scale_error": 0.0},
    "solver": {
        "scheme": "sequential",
        "gradient_tolerance": 1e-6,
        "step_tolerance": 1e-6,
        "step_norm": "max",
        "max_iterations": 30,
        "max_evaluations": 50,
    },
}


def _utc(value: Any) -> datetime:
    if isinstance(value, int | float):
        raise ValueError("should be a time like 2021-01-21T01:00")
    return parse_time(value).astype("datetime64[us]").item()


Time = Annotated[datetime, BeforeValidator(_utc)]
Region = Annotated[tuple[float, float, float, float], BeforeValidator(parse_region)]


class QcSettings(Section):
    """The tests of the paper's Table 1."""

    quality_flags: bool = True
    min_snr: Number = 3.0  # dB
    max_incidence: Positive = 60.0  # degrees
    min_wind: NotNegative = 2.0  # m/s
    max_wind: Positive = 35.0
    max_power_difference: Positive = 1.0
    min_correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.9

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_wind >= self.max_wind:
            raise ValueError("min_wind should be below max_wind")
        return self


class DdmSettings(Section):
    """Which bins are used, and how far they are trusted."""

    weight: Positive = DDM_WEIGHTS["default"]["scale"]  # in the paper's units, at 1 Hz
    error_model: Literal["scale", "model-diagonal", "model"] = "scale"
    relative_error: Positive = 0.1
    coefficients: Path | None = None
    bins_from: Literal["model", "observation"] = "model"
    bin_threshold: Annotated[Number, Field(gt=0, lt=1)] = 0.1  # of the peak
    bias_correction: bool = True
    track_scale_error: NotNegative = 0.04  # relative, after bias correction; 0 keeps the scale fixed

    @model_validator(mode="after")
    def _has_coefficients(self) -> Self:
        if self.error_model != "scale" and self.coefficients is None:
            raise ValueError(
                f"error_model {self.error_model!r} needs `coefficients`, from `ddmvar fit covariance`"
            )
        return self


class BackgroundErrorSettings(Section):
    """The paper's constraint weights, or structure functions."""

    model: Literal["constraints", "gaussian", "fitted"] = "constraints"
    background_weight: Positive = 4.0
    laplacian_weight: NotNegative = 100.0
    divergence_weight: NotNegative = 200.0
    vorticity_weight: NotNegative = 400.0
    standard_deviation: Positive = 1.0  # m/s per component
    stream_length_km: Positive = 200.0
    potential_length_km: Positive = 200.0
    divergent_share: Share = 0.5
    functions: Path | None = None
    # Errors grow by sqrt(1 + (this x G)^2) for a gradient G of the background's wind in m/s per 100 km.
    # None takes the value in `functions` if it has one, and otherwise that of real ASCAT.
    gradient_growth: NotNegative | None = None

    @model_validator(mode="after")
    def _has_functions(self) -> Self:
        if self.model == "fitted" and self.functions is None:
            raise ValueError("model 'fitted' needs `functions`, from `ddmvar fit structure`")
        return self


class ScatterometerSettings(Section):
    error: Positive = 1.0  # m/s per component
    weight: Positive = 1.0
    ambiguous: bool = True  # use all of a cell's solutions where the file has them
    first_guess_limit: NotNegative = 5.0  # standard deviations of the innovation; 0 accepts every cell


class Level2Settings(Section):
    error: Positive = 2.0  # m/s
    weight: Positive = 0.25  # at 1 Hz, four retrievals share each 25 km
    first_guess_limit: NotNegative = 5.0  # as for scatterometers


class SolverSettings(Section):
    scheme: Literal["joint", "sequential"] = "joint"
    gradient_tolerance: NotNegative = 0.0  # largest component, in the paper's units
    step_tolerance: NotNegative = 0.02  # m/s
    step_norm: Literal["rms", "max"] = "rms"
    max_iterations: Count = 30
    max_evaluations: Count = 50


class Settings(OperatorSettings):
    """All settings of an analysis. The preset supplies those that are not given."""

    format_version: Count = FORMAT_VERSION
    preset: Literal["default", "joint", "paper"] = "default"
    audit_share: Share = 0.01
    start: Time | None = None
    end: Time | None = None
    region: Region | None = None
    grid_step: Annotated[Number, Field(ge=0.02, le=2)] = 0.125  # degrees
    cycle_minutes: Count = 20
    grids: bool = True
    stated_errors: bool = True
    u_var: str | None = None
    v_var: str | None = None
    qc: QcSettings = QcSettings()
    ddm: DdmSettings = DdmSettings()
    background_error: BackgroundErrorSettings = BackgroundErrorSettings()
    scatterometer: ScatterometerSettings = ScatterometerSettings()
    level2: Level2Settings = Level2Settings()
    solver: SolverSettings = SolverSettings()

    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **given: Any) -> None:
        given = merged({}, given)
        version = given.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"these settings have format_version {version}; upgrade ddmvar to read them")
        try:
            super().__init__(**merged(_preset_values(given), given))
        except ValidationError as error:
            raise InputError("; ".join(map(_explain, error.errors()))) from None
        self._given = given

    def replace(self, **changes: Any) -> "Settings":
        """A copy with changes, e.g. `replace(ddm={"weight": 1})`. What was never given follows the preset."""
        return Settings(**merged(self._given, changes))

    @property
    def given(self) -> dict[str, Any]:
        """The settings that were given, without those that the preset supplied."""
        return merged({}, self._given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("start should be before end")
        if 1440 % self.cycle_minutes:
            raise ValueError("cycle_minutes should divide a day, like 10, 20 or 60")
        if abs(360 / self.grid_step - round(360 / self.grid_step)) > 1e-6:
            raise ValueError("grid_step should divide 360 degrees, like 0.1, 0.125 or 0.25")
        if self.solver.scheme == "sequential" and self.background_error.model != "constraints":
            raise ValueError(
                "the sequential scheme works with the constraints only; set solver.scheme = 'joint'"
            )
        if self.solver.scheme == "sequential" and self.ddm.track_scale_error:
            raise ValueError(
                "the sequential scheme cannot solve for track scales; set ddm.track_scale_error = 0"
            )
        return self


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings with others laid over them."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True)
        if isinstance(value, Mapping):
            value = merged(base[key] if isinstance(base.get(key), Mapping) else {}, value)
        result[key] = value
    return result


def _preset_values(given: Mapping[str, Any]) -> dict[str, Any]:
    def chosen(section: str, key: str) -> str:
        return str(given[section].get(key)) if isinstance(given.get(section), Mapping) else ""

    preset = "paper" if given.get("preset") == "paper" else "default"
    ddm = {"weight": DDM_WEIGHTS[preset].get(chosen("ddm", "error_model"), DDM_WEIGHTS[preset]["scale"])}
    if chosen("solver", "scheme") == "sequential":
        ddm["track_scale_error"] = 0.0
    released = _JOINT if given.get("preset") in ("joint", "paper") else {}
    return merged(merged(released, _PAPER if preset == "paper" else {}), {"ddm": ddm})


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"unknown setting {key!r}; the nearest is {_nearest_key(key)!r}"
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(problem.get("ctx", {}).get("error"), InputError):
        return f"{key}: {reason}"
    if problem["type"] == "model_type":
        reason = f"should be a table, headed [{key}]"
    if isinstance(problem["input"], Mapping):
        return f"[{key}] {reason}" if key else reason
    return f"{key} = {problem['input']!r} {reason}"


def _nearest_key(wrong: str) -> str:
    keys = list(Settings.model_fields)
    for name, field in Settings.model_fields.items():
        if isinstance(field.default, Section):
            keys += [f"{name}.{key}" for key in type(field.default).model_fields]

    def likeness(key: str) -> float:
        # The last part counts twice, since a key is often right but under the wrong heading.
        whole, last = (wrong.lower(), key), (wrong.lower().split(".")[-1], key.split(".")[-1])
        return sum(difflib.SequenceMatcher(None, *pair).ratio() for pair in (whole, last, last))

    return max(keys, key=likeness)
