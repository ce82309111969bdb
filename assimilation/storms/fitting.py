"""The likeliest changes to a cycle's cyclones, with the sea that they all share.

A cyclone is either right, or wrong by the usual `SPREADS`, and the data weigh the two. The sea's offset,
swell, inertia and lag are unknown too: each cyclone is fitted with what the cycle and the others say of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, lapack

from ..ddm_model.estimation import Estimate
from ..ddm_model.sizes import SPREADS as SIZE_SPREADS
from ..ddm_model.sizes import Sizes
from ..method import Method
from .misfit_errors import GRADIENT_SHARE_IF_RIGHT, GRADIENT_SHARE_IF_WRONG, MisfitErrors
from .sampling import Gaussian, posterior
from .sightings import Sighting
from .vortex import LIMITS, SPREADS

_CHANCE_RIGHT = 0.25
_RIGHT_SPREAD = 0.05  # of the usual one
_MOST_FOR_RIGHT, _MOST_FOR_WRONG = 3.0, 8.0  # in the log odds
# The sizes that storms share, with their least errors there.
_SHARED = {"offset": 0.05, "swell": 0.04, "inertia": 0.15, "lag_km": 50.0}
_NUDGE = 0.3  # of those
_ROUNDS = 3
_NO_CHANGE = np.zeros(len(SPREADS))
_USUAL = Gaussian(_NO_CHANGE, np.diag(SPREADS**2))


@dataclass(frozen=True)
class Fit:
    """What is known of the change that one cyclone needs. The defaults are for one that nothing saw."""

    if_wrong: Gaussian = _USUAL
    chance_right: float = _CHANCE_RIGHT
    observations: int = 0

    @property
    def change(self) -> np.ndarray:
        return np.clip((1 - self.chance_right) * self.if_wrong.mean, -LIMITS, LIMITS)

    @property
    def gradient_share(self) -> float:
        """See `GRADIENT_SHARE_IF_WRONG`."""
        return float(
            np.sqrt(
                self.chance_right * GRADIENT_SHARE_IF_RIGHT**2
                + (1 - self.chance_right) * GRADIENT_SHARE_IF_WRONG**2
            )
        )

    def possible(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """So many changes and no change, with the weight of each."""
        weights = np.append(np.full(count, (1 - self.chance_right) / count), self.chance_right)
        return np.clip(np.vstack([self.if_wrong.draws(count), _NO_CHANGE]), -LIMITS, LIMITS), weights


def fit_cyclones(method: Method, seen: Sequence[Sequence[Sighting]], estimate: Estimate | None) -> list[Fit]:
    """From each cyclone's sightings, and the sizes that the cycle's levels gave, if it has any."""
    sizes, errors = method.prior.start, {name: each.deviation for name, each in method.prior.spreads.items()}
    if estimate:
        sizes, errors = estimate.sizes, estimate.errors
    if method.own_offsets:  # Each track's level is then free.
        sizes = sizes._replace(calibration=1.0)
    spreads = {name: max(errors[name], least) for name, least in _SHARED.items() if name in errors}
    sea = _SharedSea(sizes, spreads)
    cyclones = {index: _Cyclone(method, sightings, sea) for index, sightings in enumerate(seen) if sightings}
    for _ in range(_ROUNDS):
        for cyclone in cyclones.values():
            cyclone.refit()
    return [cyclones[index].fit if index in cyclones else Fit() for index in range(len(seen))]


class _SharedSea:
    """A Gaussian in the free sizes. Each cyclone adds its evidence: a precision, and that times a mean."""

    def __init__(self, sizes: Sizes, spreads: dict[str, float]) -> None:
        self._sizes, self.names = sizes, list(spreads)
        precision = np.diag(np.array(list(spreads.values())) ** -2.0)
        self.evidence: dict[object, tuple[np.ndarray, np.ndarray]] = {
            None: (precision, precision @ self.values(sizes))
        }

    def values(self, sizes: Sizes) -> np.ndarray:
        return np.array([getattr(sizes, name) for name in self.names])

    def known(self, without: object = "") -> tuple[Sizes, np.ndarray]:
        """The sizes and their covariance."""
        precision, pull = map(
            sum, zip(*(each for key, each in self.evidence.items() if key is not without), strict=True)
        )
        covariance = np.linalg.inv(precision)
        means = dict(zip(self.names, covariance @ pull, strict=True))
        within = {
            name: float(np.clip(mean, *SIZE_SPREADS[name].limits or ())) for name, mean in means.items()
        }
        return self._sizes._replace(**within), covariance


class _Cyclone:
    def __init__(self, method: Method, sightings: Sequence[Sighting], sea: _SharedSea) -> None:
        self._sightings, self._sea, settings = sightings, sea, method.settings
        hours = settings.background_error.correlation_hours
        self._errors = MisfitErrors(
            sightings, method.speed_covariance, method.gradient_growth, hours, settings.ddm.weight
        )
        self.fit = Fit()
        self._by_sea: np.ndarray | None = None  # the derivatives of the misfits, about the last fit

    def refit(self) -> None:
        """Errors and derivatives are taken about the last fit and the latest sea."""
        sea, last = self._sea, self.fit
        sizes, (others, uncertainty) = sea.known()[0], sea.known(without=self)
        back = sea.values(others) - sea.values(sizes)

        errors = self._errors(_NO_CHANGE, sizes, GRADIENT_SHARE_IF_RIGHT)
        misfit, by_change, by_sea = self._linearised(_NO_CHANGE, sizes)
        errors += _RIGHT_SPREAD**2 * by_change @ by_change.T
        whiten, volume = _whitening(errors + by_sea @ uncertainty @ by_sea.T)
        if_right = -np.square(whiten @ (misfit + by_sea @ back)).sum() / 2 - volume
        from_right = _evidence(errors, by_sea, misfit)

        about = np.clip(last.if_wrong.mean, -LIMITS, LIMITS)
        errors = self._errors(about, sizes, GRADIENT_SHARE_IF_WRONG)
        by_sea = by_sea if self._by_sea is None else self._by_sea
        whiten, volume = _whitening(errors + by_sea @ uncertainty @ by_sea.T)
        whiten, offset = whiten.astype(np.float32), (by_sea @ back)[:, None]

        def cost(changes: np.ndarray) -> np.ndarray:
            misfits = (self._misfits(changes, about, sizes) + offset).astype(np.float32)
            return np.square(whiten @ misfits).sum(axis=0, dtype=np.float64) / 2

        found, if_wrong = posterior(cost, _USUAL, last.if_wrong if last.observations else None)
        chance = _chance_right(found, if_right - if_wrong + volume)
        self.fit = Fit(found, chance, len(misfit))

        misfit, by_change, by_sea = self._linearised(found.mean, sizes)
        self._by_sea = by_sea
        from_wrong = _evidence(
            errors + by_change @ by_change.T, by_sea, misfit - by_change @ (found.mean / SPREADS)
        )
        precision, pull = (chance * a + (1 - chance) * b for a, b in zip(from_right, from_wrong, strict=True))
        sea.evidence[self] = precision, pull + precision @ sea.values(sizes)

    def _misfits(self, changes: np.ndarray, about: np.ndarray, sizes: Sizes) -> np.ndarray:
        return np.vstack([each.misfits(changes, about, sizes) for each in self._sightings])

    def _linearised(self, change: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The misfit, and its derivatives: to the unknowns in units of their `SPREADS`, and to the sea."""
        steps = 0.1 * np.diag(SPREADS)
        misfits = self._misfits(change + np.vstack([_NO_CHANGE, steps, -steps]), change, sizes)
        misfit, ahead, behind = np.split(misfits, [1, 1 + len(steps)], axis=1)
        by_sea = np.empty((len(misfit), len(self._sea.names)))
        for column, name in enumerate(self._sea.names):
            step = _NUDGE * _SHARED[name]
            nudged = sizes._replace(**{name: getattr(sizes, name) + step})
            by_sea[:, column] = (self._misfits(change[None], change, nudged) - misfit)[:, 0] / step
        return misfit[:, 0], (ahead - behind) / 0.2, by_sea


def _chance_right(found: Gaussian, log_odds: float) -> float:
    """From the posterior of a wrong cyclone, and the data's log odds of a right one.

    Those odds rest much on how large the two cases' errors are, which is known only roughly. So they may
    differ only a little from what the posterior itself says of no change (the Savage-Dickey ratio).
    """
    unchanged = float((found.log_density(_NO_CHANGE[None]) - _USUAL.log_density(_NO_CHANGE[None]))[0])
    most = _MOST_FOR_RIGHT if log_odds > unchanged else _MOST_FOR_WRONG
    odds = unchanged + most * np.tanh((log_odds - unchanged) / most)
    return float(1 + np.tanh((odds + np.log(_CHANCE_RIGHT / (1 - _CHANCE_RIGHT))) / 2)) / 2


def _whitening(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of its Cholesky factor, and half its log determinant."""
    root = cholesky(covariance, lower=True, check_finite=False)
    return lapack.dtrtri(root, lower=True)[0], float(np.log(np.diag(root)).sum())


def _evidence(errors: np.ndarray, by_sea: np.ndarray, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On a step in the sea's sizes that would take the misfit away."""
    weighted = cho_solve(cho_factor(errors, check_finite=False), by_sea, check_finite=False)
    return weighted.T @ by_sea, -weighted.T @ misfit
