"""Choosing the background error model."""

from ...physics.grid import Grid
from ..interfaces import BackgroundError
from ..settings import BackgroundErrorSettings
from .constraints import ConstraintErrors
from .structure_functions import StructureFunctions


def background_errors(
    grid: Grid, settings: BackgroundErrorSettings, functions: StructureFunctions | None = None
) -> BackgroundError:
    """The model that the settings name. `functions` is the content of their file, for the fitted model."""
    if settings.model == "constraints":
        return ConstraintErrors(grid, settings)
    from .gaussian_scales import fitted_errors, gaussian_errors

    if settings.model == "gaussian":
        lengths = settings.stream_length_km, settings.potential_length_km
        return gaussian_errors(grid, settings.standard_deviation, *lengths, settings.divergent_share)
    if functions is None:
        raise ValueError("the fitted model needs its structure functions")
    return fitted_errors(grid, settings.standard_deviation, functions)
