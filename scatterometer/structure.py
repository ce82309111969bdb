"""Structure functions from wind autocorrelations: Vogelzang and Stoffelen (2012), equations 7 to 14."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.optimize import brentq

from ..assimilation.background_errors.structure_functions import StructureFunctions
from ..core.exceptions import InputError

_SHORTEST_CUTOFF_KM = 500.0
_COSINE_SPAN = 2.0  # end over start, when neither is given; the paper has 1.3 and 2.1
_CLOSURE = 0.02  # of the largest |J|; no less than one lag's worth of noise can be asked for


@dataclass(frozen=True)
class Cutoff:
    """Correlations fall to zero along a cosine from start to end. Equal distances make a brick wall."""

    start_km: float
    end_km: float

    def weights(self, distance_km: np.ndarray) -> np.ndarray:
        """At evenly spaced distances. A wall between two of them keeps part of one, so it moves smoothly."""
        if self.end_km == self.start_km:
            return np.clip((self.end_km - distance_km) / distance_km[1], 0, 1)
        phase = np.clip((distance_km - self.start_km) / (self.end_km - self.start_km), 0, 1)
        return 0.5 + 0.5 * np.cos(np.pi * phase)


def structure_functions(
    distance_km: np.ndarray, longitudinal: np.ndarray, transverse: np.ndarray
) -> StructureFunctions:
    """From correlations at even distances from 0 that have been cut off. Lengths are NaN if none is real."""
    i = _integral(_over_distance(transverse - longitudinal, distance_km), distance_km)
    i = i[-1] - i
    j = _integral(distance_km * (transverse + longitudinal), distance_km)
    r = _integral(distance_km * i, distance_km)
    s = _integral(_over_distance(j, distance_km), distance_km)
    share = (1 + i[0]) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        stream, potential = 1 - (s - r) / (s - r)[-1], 1 - (s + r) / (s + r)[-1]
        lengths = np.sqrt([(s - r)[-1] / (2 * (1 - share)), (s + r)[-1] / (2 * share)])
    return StructureFunctions(
        distance_km,
        stream,
        potential,
        longitudinal,
        transverse,
        float(lengths[0]),
        float(lengths[1]),
        float(share),
    )


def closes(distance_km: np.ndarray, total: np.ndarray) -> bool:
    """Whether J, the integral of r times this sum of both correlations, returns to zero.

    If it does not, the structure functions never level off, and their lengths depend on the range.
    """
    j = _integral(distance_km * total, distance_km)
    return bool(abs(j[-1]) <= _CLOSURE * np.abs(j).max())


def choose_cutoff(
    distance_km: np.ndarray,
    total: np.ndarray,
    shape: str = "cosine",
    start_km: float | None = None,
    end_km: float | None = None,
) -> Cutoff:
    """Fill in the distances not given: the shortest that bring J back to zero, or failing that, nearest."""
    check_cutoff(float(distance_km[-1]), shape, start_km, end_km)
    if shape == "brick-wall" and (wall := start_km or end_km):
        return Cutoff(wall, wall)
    if start_km and end_km:
        return Cutoff(start_km, end_km)

    def candidate(free: float) -> Cutoff:
        if end_km:
            return Cutoff(free, end_km)
        return Cutoff(start_km or (free if shape == "brick-wall" else free / _COSINE_SPAN), free)

    def remainder(free: float) -> float:
        return _integral(distance_km * total * candidate(free).weights(distance_km), distance_km)[-1]

    low = 0.0 if end_km else start_km or min(_SHORTEST_CUTOFF_KM, distance_km[-1] / 2)
    trials = np.linspace(low, end_km or distance_km[-1], 201)[1:]
    remainders = np.array([remainder(free) for free in trials])
    if len(crossings := np.flatnonzero(remainders[:-1] * remainders[1:] <= 0)):
        return candidate(float(brentq(remainder, *trials[crossings[0] : crossings[0] + 2])))
    # J rises before it falls, so look for its least value after the first peak, if it ever turns.
    falling = np.flatnonzero(np.diff(remainders) < 0)
    first = falling[0] if len(falling) else len(trials) - 1
    return candidate(float(trials[first + np.abs(remainders[first:]).argmin()]))


def check_cutoff(reach_km: float, shape: str, start_km: float | None, end_km: float | None) -> None:
    """Refuse a cut-off that correlations out to `reach_km` cannot take."""
    if shape not in ("cosine", "brick-wall"):
        raise InputError(f"{shape!r} is not a cut-off; choose cosine or brick-wall")
    for distance in (start_km, end_km):
        if distance is not None and not 100 <= distance <= reach_km:
            raise InputError(
                f"a cut-off at {distance:g} km is outside the correlations; choose 100 to {reach_km:.0f} km"
            )
    if start_km and end_km and shape == "brick-wall" and start_km != end_km:
        raise InputError("a brick wall has one distance; give either its start or its end")
    if start_km and end_km and start_km > end_km:
        raise InputError("the cut-off starts after it ends; swap the two distances")


def _integral(values: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """From 0 to each distance. The paper's trapezium rule leaves a remainder in J, which S grows on."""
    return cumulative_simpson(values, dx=distance_km[1], initial=0)


def _over_distance(values: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """For values that vanish at 0 as the distance squared."""
    return np.concatenate([[0.0], values[1:] / distance_km[1:]])
