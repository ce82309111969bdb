"""Ocean wind analyses from GNSS reflectometry delay-Doppler maps.

The names listed here are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "InputError": "physics.errors",
    "Run": "runs",
    "Settings": "assimilation.settings",
    "assimilate": "analysis",
    "background": "backgrounds",
    "compare": "comparison",
    "forward": "modelling",
    "generate": "learning",
    "load_settings": "configuration",
    "open_run": "runs",
    "save_settings": "configuration",
    "simulate": "simulation",
    "train": "learning",
    "verify": "verification",
    "tune": "tuning",
    "fit_antenna": "antenna_fitting",
    "fit_covariance": "covariance_fitting",
    "inspect": "inspection",
    "plot": "plotting",
    "read_scatterometer": "scatterometry",
    "invert_backscatter": "scatterometry",
    "select_ambiguities": "scatterometry",
    "fit_structure": "structure_fitting",
    "correct_background": "background_correction",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'ddmvar' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
