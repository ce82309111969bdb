"""The settings of an analysis. Unknown keys and values out of range are errors."""

import difflib
from collections.abc import Mapping
from datetime import datetime
from functools import reduce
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
from ..physics.own_operator import storable_operator
from ..physics.settings import OperatorSettings, storable_law
from .presets import PAPER_CONSTRAINTS, preset_layers, saved_by_release_0_1

FORMAT_VERSION = 3
SLOT_MINUTES = 20  # at most


def _utc(value: Any) -> datetime:
    if isinstance(value, int | float):
        raise ValueError("should be a time like 2021-01-21T01:00")
    return parse_time(value).astype("datetime64[us]").item()


Time = Annotated[datetime, BeforeValidator(_utc)]
Region = Annotated[tuple[float, float, float, float], BeforeValidator(parse_region)]


def _setting(default: Any, description: str) -> Any:
    return Field(default, description=description)


class QcSettings(Section):
    """Which DDMs are used."""

    quality_flags: bool = _setting(True, "Reject DDMs on their Level 1 flags.")
    flag_rule: Literal["mission", "any"] = _setting(
        "mission",
        "`mission` rejects on the poor-quality bit and near land; `any` on every flag, as the paper does.",
    )
    min_snr: Number = _setting(0.8, "Least signal-to-noise ratio, in dB.")
    max_incidence: Positive = _setting(65.0, "Largest incidence angle, in degrees.")
    min_wind: NotNegative = _setting(2.0, "Least background speed at the specular point, in m/s.")
    max_wind: Positive = _setting(80.0, "Largest background speed at the specular point, in m/s.")
    max_power_difference: Positive = _setting(
        1.0, "Largest relative departure of a DDM's power; 1 allows a factor of two."
    )
    min_correlation: Annotated[Number, Field(ge=-1, le=1)] = _setting(
        0.9, "Least correlation of the measured with the modelled bins."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_wind >= self.max_wind:
            raise ValueError("min_wind should be below max_wind")
        return self


class DdmSettings(Section):
    """Which bins are used, and how far they are trusted. Sizes that are left unset are estimated."""

    weight: Positive = _setting(
        1.0, "A factor on the cost of the DDMs. In `joint` and `paper` it is the paper's weight, for 1 Hz."
    )
    error_model: Literal["scale", "model-diagonal", "model"] = _setting(
        "scale", "The error covariance of one map's bins."
    )
    relative_error: Positive = _setting(0.1, "Speckle in each bin at 1 Hz, as a share of its power.")
    coefficients: Path | None = _setting(
        None, "The file that the error models `model` and `model-diagonal` need."
    )
    bins_from: Literal["model", "observation"] = _setting(
        "model", "Which map picks the informative bins and sets their errors."
    )
    bin_threshold: Annotated[Number, Field(gt=0, lt=1)] = _setting(
        0.1, "Bins above this share of the peak are informative."
    )
    bias_correction: bool = _setting(
        True, "`false` takes the power as calibrated: no offsets, drifts or steps."
    )
    track_scale_error: NotNegative | None = _setting(
        None,
        "If set, each track's scale stays within this relative error of its mean ratio of measured to "
        "modelled power.",
    )
    along_track: bool = _setting(
        True, "Average DDMs into superobservations whose errors are correlated along the track."
    )
    averaging_seconds: Annotated[Number, Field(ge=0, le=20)] | None = _setting(
        None,
        "Length of a superobservation; 0 keeps every DDM apart. Unset, it follows the grid: 4 s at 0.125 "
        "degrees.",
    )
    sea_state_error: NotNegative | None = _setting(
        None, "Relative error in power from the state of the sea, beside its swell."
    )
    sea_state_length_km: Annotated[Number, Field(ge=10)] | None = _setting(
        None, "The distance over which it is correlated."
    )
    calibration_error: NotNegative | None = _setting(
        None, "Relative error in a track's power, about the offset that all tracks share."
    )
    calibration_drift: NotNegative | None = _setting(None, "How much that error changes in 1,000 km.")

    @model_validator(mode="after")
    def _has_coefficients(self) -> Self:
        if self.error_model != "scale" and self.coefficients is None:
            raise ValueError(
                f"error_model {self.error_model!r} needs `coefficients`, from `ddmvar fit covariance`"
            )
        return self


class SeaSettings(Section):
    """The sea between the wind and the operator. Unset sizes are estimated, and are 0 in `forward`."""

    swell: Annotated[Number, Field(ge=0, le=0.9)] | None = _setting(
        None, "The share of the slope variance at 7 m/s that the local wind did not raise."
    )
    inertia: Annotated[Number, Field(ge=0, le=0.9)] | None = _setting(
        None, "The share of the rest that follows the wind averaged over 150 km."
    )
    lag_km: Annotated[Number, Field(ge=0, le=300)] | None = _setting(
        None, "How far upwind that average is centred."
    )
    wave_exponent: Annotated[Number, Field(ge=0, le=3)] | None = _setting(
        None, "The swell's slope variance goes as this power of its height; 0 leaves wave heights unread."
    )


class BackgroundErrorSettings(Section):
    """The covariance B. The default weights give the correlations of ASCAT minus ECMWF, and 0.83 m/s."""

    model: Literal["constraints", "gaussian", "fitted"] = _setting(
        "constraints", "The paper's constraints, or Gaussian or fitted structure functions."
    )
    background_weight: Positive = _setting(0.8, "Constraint on the increment itself.")
    laplacian_weight: NotNegative = _setting(2000.0, "Constraint on its Laplacian.")
    divergence_weight: NotNegative = _setting(200.0, "Constraint on its divergence.")
    vorticity_weight: NotNegative = _setting(800.0, "Constraint on its vorticity.")
    standard_deviation: Positive = _setting(1.0, "In m/s in each component, for structure functions.")
    stream_length_km: Positive = _setting(200.0, "Length of the Gaussian stream function.")
    potential_length_km: Positive = _setting(200.0, "Length of the Gaussian velocity potential.")
    divergent_share: Share = _setting(0.5, "The share of the Gaussian variance that is divergent.")
    functions: Path | None = _setting(None, "The file from `ddmvar fit structure`.")
    gradient_growth: NotNegative | None = _setting(
        None,
        "Errors grow by sqrt(1 + (this x G)^2), for a gradient G of the background in m/s per 100 km. "
        "Unset, it starts from the value in `functions`, or from 0.2, and the DDMs refine it.",
    )
    scale: Positive | None = _setting(
        None,
        "A factor on the errors where the background has no gradient. Unset, the DDMs estimate it; but it "
        "is 1 if you choose another model or other weights.",
    )

    correlation_hours: Positive = _setting(
        6.0,
        "The time in which the errors' correlation falls to 1/e. It weighs the observations of a long cycle.",
    )

    @model_validator(mode="after")
    def _has_functions(self) -> Self:
        if self.model == "fitted" and self.functions is None:
            raise ValueError("model 'fitted' needs `functions`, from `ddmvar fit structure`")
        return self

    @property
    def fixed_scale(self) -> float | None:
        """None if it is to be estimated. An estimate would undo the size of a B that the user has chosen."""
        chosen = ("model", *PAPER_CONSTRAINTS)
        own = any(getattr(self, key) != type(self).model_fields[key].default for key in chosen)
        return 1.0 if self.scale is None and own else self.scale


_FIRST_GUESS = (
    "Reject a wind this many standard deviations from the background, unless its neighbours agree with it; "
    "0 accepts all."
)


class ScatterometerSettings(Section):
    """Scatterometer winds."""

    error: Positive = _setting(1.0, "In m/s in each component.")
    weight: Positive = _setting(1.0, "A factor on their cost.")
    ambiguous: bool = _setting(True, "Use all of a cell's solutions where the file has them.")
    first_guess_limit: NotNegative = _setting(5.0, _FIRST_GUESS)


class Level2Settings(Section):
    """CYGNSS Level 2 wind speeds."""

    error: Positive = _setting(2.0, "In m/s.")
    weight: Positive = _setting(
        0.25, "A factor on their cost at 1 Hz, where four retrievals share each 25 km."
    )
    first_guess_limit: NotNegative = _setting(5.0, _FIRST_GUESS)


class SolverSettings(Section):
    """The minimisation."""

    scheme: Literal["joint", "sequential"] = _setting(
        "joint",
        "One cost for the cycle, or one DDM after another. `sequential` brings the other values of the "
        "preset `joint` with it.",
    )
    gradient_tolerance: NotNegative = _setting(
        0.0, "Stop when no component of the gradient is larger, in the paper's units."
    )
    step_tolerance: NotNegative = _setting(0.02, "Stop at a step this small, in m/s.")
    step_norm: Literal["rms", "max"] = _setting("rms", "How a step is measured, over the observed nodes.")
    max_iterations: Count = _setting(60, "Of the solver's steps.")
    max_evaluations: Count = _setting(100, "Of the cost.")


class Settings(OperatorSettings):
    """All settings of an analysis. The preset supplies those that are not given."""

    format_version: Count = _setting(FORMAT_VERSION, "Of the settings file.")
    preset: Literal["default", "joint", "paper"] = _setting(
        "default", "`joint` is the default of release 0.1, and `paper` follows Huang et al. (2021)."
    )
    audit_share: Share = _setting(0.01, "The share of emulated maps that the physics also computes.")
    start: Time | None = _setting(None, "In UTC unless it has a zone.")
    end: Time | None = _setting(None, "Exclusive.")
    region: Region | None = _setting(
        None, "South, north, west and east, in degrees; an east below west crosses the meridian between."
    )
    grid_step: Annotated[Number, Field(ge=0.02, le=2)] = _setting(
        0.125,
        "In degrees, dividing 360. An emulator serves the step that it was trained for, and coarser ones.",
    )
    cycle_minutes: Count = _setting(20, "The length of a cycle, which must divide a day.")
    grids: bool = _setting(True, "`false` writes the tracks only.")
    stated_errors: bool = _setting(True, "Write the error of each analysed wind speed.")
    u_var: str | None = _setting(None, "Name of the background's eastward wind, if it is not found.")
    v_var: str | None = _setting(None, "Name of its northward wind.")
    qc: QcSettings = QcSettings()
    ddm: DdmSettings = DdmSettings()
    sea: SeaSettings = SeaSettings()
    background_error: BackgroundErrorSettings = BackgroundErrorSettings()
    scatterometer: ScatterometerSettings = ScatterometerSettings()
    level2: Level2Settings = Level2Settings()
    solver: SolverSettings = SolverSettings()

    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **given: Any) -> None:
        if "slope_law" in given:
            given["slope_law"] = storable_law(given["slope_law"])
        if "operator" in given:
            given["operator"] = storable_operator(given["operator"])
        given = merged({}, given)
        version = given.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"these settings have format_version {version}; upgrade ddmvar to read them")
        if saved_by_release_0_1(given):
            given["preset"] = "joint"
        if version in (1, 2) and version is not True:
            given["format_version"] = FORMAT_VERSION
        forced = {"derivatives": "autograd"} if getattr(given.get("operator"), "is_module", False) else {}
        try:
            super().__init__(**reduce(merged, [*preset_layers(given), given, forced]))
        except ValidationError as error:
            raise InputError("; ".join(map(_explain, error.errors()))) from None
        self._given = given

    def replace(self, **changes: Any) -> "Settings":
        """A copy with changes, e.g. `replace(ddm={"weight": 1})`. What was never given follows the preset."""
        return Settings(**merged(self._given, changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Settings":
        """The same as `replace`. Pydantic's own would neither check the update nor count it as given."""
        return self.replace(**(update or {}))

    @property
    def slots(self) -> int:
        """In how many equal parts a cycle is analysed, each against the background of its own time."""
        return -(-self.cycle_minutes // SLOT_MINUTES) if self.ddm.along_track else 1

    @property
    def given(self) -> dict[str, Any]:
        """The settings that were given, without those that the preset supplied."""
        return merged({}, self._given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("start should be before end")
        if 1440 % self.cycle_minutes:
            raise ValueError("cycle_minutes should divide a day, like 20, 60 or 360")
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
        if self.solver.scheme == "sequential" and self.ddm.along_track:
            raise ValueError("the sequential scheme takes DDMs one by one; set ddm.along_track = false")
        flow = self.background_error.gradient_growth != 0 or self.background_error.scale not in (None, 1)
        if self.solver.scheme == "sequential" and flow:
            raise ValueError("the sequential scheme needs uniform errors; unset gradient_growth and scale")
        if (self.sea.swell or self.sea.inertia) and not self.ddm.along_track:
            raise ValueError("the sea is modelled only with ddm.along_track; use the default preset for it")
        if self.stated_errors and not self.ddm.along_track:
            raise ValueError("errors are stated only with ddm.along_track; use the default preset for them")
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
