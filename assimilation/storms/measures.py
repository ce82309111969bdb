"""A cyclone in a forecaster's numbers, for the background and for the analysis, with their errors."""

from typing import Any

import numpy as np

from ...physics.lattice import KM_PER_DEGREE
from .finding import centre_near
from .first_guess import Storm, Storms
from .fitting import Fit
from .vortex import REACH_KM, Vortex

GALE = 17.5  # m/s, or 34 knots
FAR_KM, FAR_FACTOR = 50.0, 1.25
"""A cyclone is far from its background if it moved so far, or its peak changed by this factor."""

_LEAST_CHANCE = 0.1  # that its background is right; above it the data have not shown otherwise
_DRAWS = 32
_RADII_KM = np.arange(5.0, REACH_KM - 100, 5.0)
_RAYS = _RADII_KM[:, None] * np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
_CORE_KM = 300.0  # The peak is sought within it.
_NAMES = ("peak_wind", "radius_of_maximum_wind_km", "radius_of_gales_km")


def describe_storms(
    storms: Storms, background: np.ndarray, increment: np.ndarray, local_error: np.ndarray
) -> list[dict[str, Any]]:
    """As JSON can hold them. `local_error` (rows, columns) is the speed's other error, in m/s."""
    analysis = background + increment
    return [_describe(storms, storm, background, analysis, local_error) for storm in storms.storms]


def _describe(
    storms: Storms, storm: Storm, background: np.ndarray, analysis: np.ndarray, local_error: np.ndarray
) -> dict[str, Any]:
    (vortex, fit), grid = storm, storms.grid
    before = vortex.cyclone
    after = (
        centre_near(grid, analysis, before.moved(complex(*fit.change[:2]))) if fit.observations else before
    )
    found = {}
    for name, cyclone, wind, known in (
        ("background", before, background, Fit()),
        ("analysis", after, analysis, fit),
    ):
        places = cyclone.degrees(_RAYS)
        speed = np.nan_to_num(np.hypot(*grid.interpolate(wind, *places)))
        error = np.nan_to_num(grid.interpolate(local_error, *places)).mean(axis=1)
        numbers = dict(zip(_NAMES, _numbers(speed), strict=True))
        errors = dict(zip(("centre_km", *_NAMES), _errors(vortex, known, error), strict=True))
        found[name] = {
            "latitude": round(cyclone.latitude, 3),
            "longitude": round(cyclone.longitude % 360, 3),
            **{key: round(float(value), 1) for key, value in numbers.items()},
            **{_error_name(key): round(float(value), 1) for key, value in errors.items()},
        }
    old, new = found["background"], found["analysis"]
    moved, rise = before.distance_km(after), abs(new["peak_wind"] - old["peak_wind"])
    least_rise = (FAR_FACTOR - 1) * min(old["peak_wind"], new["peak_wind"])
    far = fit.chance_right < _LEAST_CHANCE and (moved > FAR_KM or rise > least_rise)
    return found | {
        "moved_km": round(moved, 1),
        "observations": fit.observations,
        "far_from_background": bool(far),
    }


def _error_name(name: str) -> str:
    return f"{name.removesuffix('_km')}_error" + "_km" * name.endswith("_km")


def _numbers(speed: np.ndarray) -> np.ndarray:
    """_NAMES, from speeds along _RAYS. Gales are followed outward from the core, in each quadrant."""
    core = speed[_RADII_KM <= _CORE_KM]
    mean = core.mean(axis=1)
    ring = int(mean.argmax())
    # The vertex of a parabola, so that the radius does not jump from ring to ring.
    below, top, above = np.pad(mean, 1, "reflect")[ring : ring + 3]
    radius = _RADII_KM[ring] + 2.5 * (above - below) / max(2 * top - above - below, 1e-6)
    gales = speed.reshape(len(speed), 4, -1).max(axis=2) >= GALE
    begun = np.logical_or.accumulate(gales & (_RADII_KM <= _CORE_KM)[:, None])
    unbroken = gales & begun & ~np.logical_or.accumulate(begun & ~gales)
    reach = (unbroken * _RADII_KM[:, None]).max(axis=0)
    return np.array([core.max(), radius, reach.sum() / max(np.count_nonzero(reach), 1)])


def _errors(vortex: Vortex, fit: Fit, local_error: np.ndarray) -> np.ndarray:
    """The RMS errors of the centre and of _NAMES. `local_error` is the speed's other error on each ring."""
    changes, weights = fit.possible(_DRAWS)

    def numbers(change: np.ndarray, more: float) -> np.ndarray:
        speed = vortex.speeds(change[None], (_RAYS + complex(*change[:2])).ravel()).reshape(_RAYS.shape)
        return np.append(change[:2], _numbers(speed + more * local_error[:, None]))

    likeliest = numbers(fit.change, 0.0)
    squares = weights @ np.square([numbers(change, 0.0) - likeliest for change in changes])
    squares += np.square((numbers(fit.change, 1.0) - numbers(fit.change, -1.0)) / 2)
    return np.sqrt([max(squares[0] + squares[1], (vortex.grid.step * KM_PER_DEGREE / 3) ** 2), *squares[2:]])
