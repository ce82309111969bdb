"""Stress-equivalent winds, which are what a scatterometer measures (Trindade et al. 2020, equation 1)."""

import numpy as np

MEAN_AIR_DENSITY = 1.225  # kg/m3
_DRY_GAS_CONSTANT = 287.05  # J/(kg K)
_VAPOUR_TO_DRY_MASS = 0.622


def air_density(
    pressure: np.ndarray, temperature: np.ndarray, dew_point: np.ndarray | None = None
) -> np.ndarray:
    """In kg/m3, from Pa and K. Without a dew point the air is dry, and up to 1.5 % too dense."""
    vapour: np.ndarray | float = 0.0
    if dew_point is not None:  # The Magnus formula over water.
        vapour = 611.2 * np.exp(17.62 * (dew_point - 273.15) / (dew_point - 30.03))
    return (pressure - (1 - _VAPOUR_TO_DRY_MASS) * vapour) / (_DRY_GAS_CONSTANT * temperature)


def stress_equivalent(neutral_wind: np.ndarray, density: np.ndarray) -> np.ndarray:
    """The wind is left as it is where the density is missing, as ERA5's is over land."""
    return neutral_wind * np.sqrt(np.where(np.isfinite(density), density / MEAN_AIR_DENSITY, 1))
