"""The slope law: how rough the wind makes the sea. Both operators read it as data.

    m = curve(U) x factor(incidence) x factor(significant wave height)

m is the variance of sea slopes along one axis, or half the mean square slope, and U the 10 m wind speed.
Every curve is held as one cubic for each short interval of U, so all laws cost the same.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.exceptions import InputError
from .cubics import fit_cubics
from .geodesy import incidence_angle
from .observations import Geometry

Curve = Callable[[Any], Any]  # of an array of speeds, or of one
Points = tuple[np.ndarray, np.ndarray]  # rising abscissas, and the values there
PointsLike = tuple[ArrayLike, ArrayLike]

LOW_KINK, HIGH_KINK = 3.49, 46.0  # m/s, where the three pieces of Katzberg's law meet
# Both kinks lie on the edges of intervals, so that the cubics hold Katzberg's law to rounding.
INTERVAL = (HIGH_KINK - LOW_KINK) / 170  # m/s
FIRST_SPEED = LOW_KINK - 14 * INTERVAL  # just below a calm
INTERVALS = 400  # to 100 m/s; the last is straight, and serves all stronger winds
EDGE_SLACK = 1e-4  # of an interval: a speed on an edge belongs to the interval below, however it is rounded

VARIANCE_UNIT = 1e-3  # The variances of real seas are then numbers like wind speeds, which the cubics span.
USUAL_FRESNEL = 0.67  # the sea's power reflection coefficient |R|^2 at L1, near 30 degrees of incidence

_TABULATED_SPEEDS = np.concatenate([np.arange(0, 20, 0.25), np.arange(20, 81.0)])  # m/s
_LIGHT_AIR = 2.0  # m/s; a function need not hold below it, as laws in ln U do not
_VARIANCES = (1e-5, 0.5)  # far beyond any sea on both sides
_TOLERATED_FALL = 0.01  # Katzberg's own law falls by 0.3 % at its upper kink


def slope_variance_katzberg2006(speed: np.ndarray) -> np.ndarray:
    """m for a wind speed in m/s, after Katzberg, Torres and Ganoe (2006), who fitted it up to hurricanes."""
    moderate = 6 * np.log(np.maximum(speed, LOW_KINK)) - 4
    effective = np.select([speed <= LOW_KINK, speed <= HIGH_KINK], [speed, moderate], 0.411 * speed)
    return 0.225 * (0.003 + 0.00508 * effective)


@dataclass(frozen=True, eq=False)
class SlopeLaw:
    """Make one with `from_table` or `from_function`, or use `KATZBERG`.

    A factor is given as (abscissas, factors): it is linear between those points and level beyond them.
    """

    cubics: np.ndarray  # (INTERVALS, 4) coefficients of the rising powers of the fraction of the interval
    incidence: Points | None = None  # degrees
    wave_height: Points | None = None  # m; a DDM whose wave height is NaN has no factor

    @classmethod
    def from_table(
        cls,
        speed: ArrayLike,
        variance: ArrayLike,
        *,
        incidence: PointsLike | None = None,
        wave_height: PointsLike | None = None,
    ) -> Self:
        """A monotone cubic through m at speeds in m/s. Beyond them it goes on in proportion to Katzberg's."""
        from scipy.interpolate import PchipInterpolator

        speeds, variances = checked_curve(speed, variance)
        between = PchipInterpolator(speeds, variances)

        def curve(at: np.ndarray) -> np.ndarray:
            nearest = np.clip(at, speeds[0] or -np.inf, speeds[-1])
            return between(nearest) * slope_variance_katzberg2006(at) / slope_variance_katzberg2006(nearest)

        law = cls(_as_cubics(curve)).with_factors(incidence=incidence, wave_height=wave_height)
        if law.variance(np.arange(0, 100, INTERVAL / 8))[0].min() <= 0:
            raise InputError(
                f"the slope law has a step too steep for intervals of {INTERVAL:.2f} m/s; smooth it"
            )
        return law

    @classmethod
    def from_function(
        cls, function: Curve, *, incidence: PointsLike | None = None, wave_height: PointsLike | None = None
    ) -> Self:
        """The law that a Python function gives: m for a wind speed in m/s, or for an array of them."""
        return cls.from_table(*tabulate(function), incidence=incidence, wave_height=wave_height)

    def tabulated(self) -> Points:
        """The curve as a table from 0 to 80 m/s."""
        return tabulate(lambda speed: self.variance(speed)[0])

    def averaged(self, spread: float) -> Self:
        """The mean of the curve over a Gaussian of winds, with that standard deviation in m/s."""
        steps = np.linspace(-3, 3, 49)
        speeds, weights = _TABULATED_SPEEDS[:, None] + spread * steps, np.exp(-(steps**2) / 2)
        # Below a calm the curve goes on as its own point reflection, so that it keeps its value there.
        calm, variances = self.variance(0.0)[0], self.variance(np.abs(speeds))[0]
        mean = np.where(speeds < 0, 2 * calm - variances, variances) @ weights / weights.sum()
        return self.from_table(
            _TABULATED_SPEEDS, mean, incidence=self.incidence, wave_height=self.wave_height
        )

    def bypassed(self) -> Self:
        """With these factors, and a curve that takes m in `VARIANCE_UNIT` where others take a wind speed."""
        return replace(self, cubics=_bypass())

    @property
    def is_bypassed(self) -> bool:
        return self.cubics is _bypass()

    def with_factors(
        self, *, incidence: PointsLike | None = None, wave_height: PointsLike | None = None
    ) -> Self:
        """The same curve with these factors, in place of any that it had."""
        return replace(
            self,
            incidence=None if incidence is None else checked_points(*incidence, "incidences", "factors"),
            wave_height=None
            if wave_height is None
            else checked_points(*wave_height, "wave heights", "factors"),
        )

    def variance(self, speed: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The curve's m and dm/dU, per m/s, without the factors. They are NaN for a NaN speed."""
        position = (np.maximum(np.asarray(speed, np.float64), 0) - FIRST_SPEED) / INTERVAL
        interval = np.fmin(position - EDGE_SLACK, INTERVALS - 1).astype(np.intp)
        x, (a, b, c, d) = position - interval, self._by_power.take(interval, axis=1)
        return a + x * (b + x * (c + x * d)), (b + x * (2 * c + 3 * x * d)) / INTERVAL

    def factor(self, geometry: Geometry) -> np.ndarray:
        """For each DDM, what multiplies the curve."""
        return self.factor_at(incidence_angle(geometry.sc_pos, geometry.sp_pos), geometry.wave_height)

    def factor_at(self, incidence: np.ndarray, wave_height: np.ndarray) -> np.ndarray:
        """The same for incidences in degrees and wave heights in m."""
        factor = np.ones(len(incidence)) if self.incidence is None else np.interp(incidence, *self.incidence)
        if self.wave_height is not None:
            np.multiply(
                factor, np.interp(wave_height, *self.wave_height), factor, where=np.isfinite(wave_height)
            )
        return factor

    @property
    def has_own_curve(self) -> bool:
        """Whether the curve is another than Katzberg's."""
        return self.cubics is not KATZBERG.cubics

    @property
    def has_factors(self) -> bool:
        return self.incidence is not None or self.wave_height is not None

    @cached_property
    def _by_power(self) -> np.ndarray:
        return np.ascontiguousarray(self.cubics.T)

    @cached_property
    def kernel_cubics(self) -> np.ndarray:
        """`cubics` as the kernels take them."""
        return self.cubics.astype(np.float32).reshape(-1)

    @cached_property
    def kinks(self) -> np.ndarray:
        """The speeds in m/s (float32) where dm/dU changes abruptly by a factor of over 2.5, as at 46 m/s."""
        edges = FIRST_SPEED + INTERVAL * np.arange(1, INTERVALS)
        variance = self.variance(edges)[0]
        below, above = (self.variance(edges * share)[1] for share in (0.97, 1.03))
        abrupt = np.maximum(below, above) > 2.5 * np.minimum(below, above)
        # Where the curve is nearly level, a large ratio between two small rates does no harm.
        abrupt &= np.abs(above - below) * edges > 0.2 * variance
        jumps = np.abs(self.variance(edges + INTERVAL / 2)[1] - self.variance(edges - INTERVAL / 2)[1])
        runs = np.flatnonzero(np.diff(abrupt, prepend=False, append=False)).reshape(-1, 2)
        return np.array([edges[start + jumps[start:stop].argmax()] for start, stop in runs], np.float32)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the curve and the factors, rounded so that it is the same on every processor."""
        curve = np.round(np.log(self.variance(_TABULATED_SPEEDS)[0]), 6).tolist()
        factors = [points and np.round(points, 6).tolist() for points in (self.incidence, self.wave_height)]
        return hashlib.sha256(repr([curve, factors]).encode()).hexdigest()


@cache
def _bypass() -> np.ndarray:
    return _as_cubics(lambda given: VARIANCE_UNIT * given)


def variance_from_nbrcs(nbrcs: ArrayLike, fresnel: ArrayLike = USUAL_FRESNEL) -> np.ndarray:
    """m from the normalised bistatic radar cross-section at the specular point, which is |R|^2 / 2m."""
    with np.errstate(divide="ignore"):
        return np.asarray(fresnel, np.float64) / (2 * np.asarray(nbrcs, np.float64))


def tabulate(function: Curve) -> Points:
    """A function of the wind speed as a table from 0 to 80 m/s."""
    speeds = _TABULATED_SPEEDS
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(speeds.copy()), np.float64)
        except (TypeError, ValueError):  # It is written for one speed at a time.
            values = np.array([_value_at(function, speed) for speed in speeds.tolist()])
    if values.shape != speeds.shape:
        raise InputError(
            f"the slope law gave an array of the shape {values.shape} for {len(speeds)} speeds; "
            "it should return one slope variance for each speed"
        )
    undefined = np.flatnonzero((speeds < _LIGHT_AIR) & ~(np.isfinite(values) & (values >= _VARIANCES[0])))
    first = undefined.max(initial=-1) + 1
    return checked_curve(speeds[first:], values[first:])


def _value_at(function: Curve, speed: float) -> float:
    try:
        return float(function(speed))
    except (ArithmeticError, ValueError):
        return np.nan
    except TypeError as error:
        raise InputError(
            f"the slope law failed for a speed of {speed:g} m/s ({error}); it should take the wind speed "
            "alone, and return the slope variance"
        ) from error


def checked_curve(speed: ArrayLike, variance: ArrayLike) -> Points:
    """A table of m as arrays by rising speed, or an InputError that says why it cannot be a slope law."""
    speeds, variances = checked_points(speed, variance, "wind speeds", "slope variances")
    if len(speeds) < 2:
        raise InputError("the slope law has one point; give its slope variance at two wind speeds or more")
    if (wrong := np.flatnonzero((variances < _VARIANCES[0]) | (variances > _VARIANCES[1]))).size:
        raise InputError(
            f"the slope law's variance is {variances[wrong[0]]:g} at {speeds[wrong[0]]:g} m/s; give the "
            "variance of the slopes along one axis, which is about 0.01 at 7 m/s"
        )
    highest = np.maximum.accumulate(variances)
    if (wrong := np.flatnonzero(variances < (1 - _TOLERATED_FALL) * highest)).size:
        raise InputError(
            f"the slope law's variance falls to {variances[wrong[0]]:g} at {speeds[wrong[0]]:g} m/s from "
            f"{highest[wrong[0]]:g} in a lighter wind, so one DDM would fit two winds; smooth the law"
        )
    return speeds, variances


def checked_points(abscissas: ArrayLike, values: ArrayLike, places: str, quantities: str) -> Points:
    """Positive values by rising abscissa. Messages call the two `places` and `quantities`."""
    try:
        x, y = np.array([abscissas, values], np.float64)
    except (TypeError, ValueError):
        x = y = np.empty(0)
    if x.ndim != 1 or not len(x):
        raise InputError(
            f"the slope law's {places} and {quantities} should be two equally long lists of numbers"
        )
    order = np.argsort(x)
    x, y = x[order], y[order]
    if (wrong := np.flatnonzero(~(np.isfinite(x + y) & (x >= 0) & (y > 0)))).size:
        raise InputError(
            f"the slope law has the point ({x[wrong[0]]:g}, {y[wrong[0]]:g}); its {places} should be "
            f"numbers from 0 up, and its {quantities} numbers above 0"
        )
    if (wrong := np.flatnonzero(np.diff(x) == 0)).size:
        raise InputError(f"the slope law has {x[wrong[0]]:g} twice among its {places}; keep one")
    return x, y


def _as_cubics(curve: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    cubics = fit_cubics(curve, FIRST_SPEED, INTERVAL, INTERVALS)
    cubics[-1, 1:] = cubics[-1, 1:].sum(), 0, 0
    return cubics


KATZBERG = SlopeLaw(_as_cubics(slope_variance_katzberg2006))
