"""What each preset changes in the default settings."""

from collections.abc import Mapping
from typing import Any

METHOD_VERSION = {"default": 4, "joint": 1, "paper": 1}
"""By preset. It rises whenever the same settings and inputs would give other winds."""

# By error model. The paper's are the best of its Figure 6, and those of `joint` lie a little below the best
# on simulated data. The default preset estimates its errors, and so needs no weight.
DDM_WEIGHTS = {
    "paper": {"scale": 1 / 4, "model-diagonal": 1 / 16, "model": 1.0},
    "joint": {"scale": 0.75, "model-diagonal": 0.75, "model": 12.0},
    "default": {"scale": 1.0, "model-diagonal": 1.0, "model": 1.0},
}
PAPER_CONSTRAINTS = {
    "background_weight": 4.0,
    "laplacian_weight": 100.0,
    "divergence_weight": 200.0,
    "vorticity_weight": 400.0,
}
_JOINT: dict[str, Any] = {
    "stated_errors": False,
    "qc": {"flag_rule": "any", "min_snr": 3.0, "max_incidence": 60.0, "max_wind": 35.0},
    "ddm": {"along_track": False, "track_scale_error": 0.04},
    "background_error": PAPER_CONSTRAINTS | {"gradient_growth": 0.0, "scale": 1.0},
    "scatterometer": {"first_guess_limit": 0.0},
    "level2": {"first_guess_limit": 0.0},
    "solver": {"max_iterations": 30, "max_evaluations": 50},
}
_PAPER = {
    "ddm": {"bins_from": "observation"},
    "solver": {
        "scheme": "sequential",
        "gradient_tolerance": 1e-6,
        "step_tolerance": 1e-6,
        "step_norm": "max",
    },
}


def preset_layers(given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The values that the preset supplies, each layer over those before it."""
    preset = given.get("preset") if given.get("preset") in ("joint", "paper") else "default"
    scheme = given_value(given, "solver", "scheme") or ("sequential" if preset == "paper" else "joint")
    # Errors that run along a track cannot be had one DDM at a time.
    if preset == "default" and (scheme == "sequential" or given_value(given, "ddm", "along_track") is False):
        preset = "joint"
    weights = DDM_WEIGHTS[str(preset)]
    ddm = {"weight": weights.get(str(given_value(given, "ddm", "error_model")), weights["scale"])}
    if scheme == "sequential" or preset == "paper":
        ddm["track_scale_error"] = 0.0
    return [*[_JOINT] * (preset != "default"), *[_PAPER] * (preset == "paper"), {"ddm": ddm}]


def saved_by_release_0_1(given: Mapping[str, Any]) -> bool:
    """Whether these are all the settings of release 0.1 with its default method, which is now `joint`.

    It saved every setting so that a file would mean the same if defaults changed. A file that someone wrote,
    with a few settings, follows today's default.
    """
    landmarks = ("qc", "min_correlation"), ("ddm", "bins_from"), ("level2", "error"), ("solver", "step_norm")
    return (
        given.get("format_version") == 1
        and given.get("preset") == "default"
        and all(given_value(given, *key) is not None for key in landmarks)
    )


def given_value(given: Mapping[str, Any], section: str, key: str) -> Any:
    """None if it was not given."""
    return given[section].get(key) if isinstance(given.get(section), Mapping) else None
