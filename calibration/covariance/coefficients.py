"""The coefficients of the empirical error model, from the statistics of any number of batches."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.optimize import least_squares

from ...assimilation.observation_errors.empirical import WINDOW_DELAYS, WINDOW_DOPPLERS, ErrorCoefficients
from .noise_batches import Batches

FEWEST_BATCHES = 10

_SHAPE = len(WINDOW_DOPPLERS), len(WINDOW_DELAYS)  # of the 84 bins, in which delay varies fastest
_BINS = _SHAPE[0] * _SHAPE[1]
_DIMMEST, _CLASSES, _CLASSES_PER_E = 1e-20, 160, 10  # classes of power, from that many watts up
_TYPICAL_WIND = 7.0  # m/s
# Weak priors, which decide only what the data leave open. Pure speckle has the exponent 1.
_EXPONENT_SPREAD, _LOG_SPECKLE_SPREAD = 0.5, 3.0
_SPREAD_AMONG_NEIGHBOURS = 0.1  # of the exponent
_WIND_RIDGE = 1.0  # in batches, against any change of a correlation with wind


class NoiseSums:
    """Sums by bin and class of power, and by pair of bins, so memory does not grow with the batches."""

    def __init__(self) -> None:
        self.batches = 0
        self._thermal = 0.0
        self._winds = (np.inf, 0.0)
        self._classes = np.zeros(
            (4, _BINS, _CLASSES)
        )  # batches; freedom, and it times log power and variance
        self._moments = np.zeros((5, _BINS, _BINS))  # powers of x = typical wind / wind - 1
        self._products = np.zeros((3, _BINS, _BINS))  # those times the correlation

    @property
    def thermal_variance(self) -> float:
        return self._thermal / self.batches

    @property
    def bin_batches(self) -> np.ndarray:
        """How many batches held each bin, (12, 7)."""
        return self._classes[0].sum(axis=1).reshape(_SHAPE).T

    def add(self, batches: Batches) -> None:
        if not len(batches):
            return
        self.batches += len(batches)
        self._thermal += float(batches.thermal_variance.sum())
        self._winds = min(self._winds[0], batches.speed.min()), max(self._winds[1], batches.speed.max())
        variance = (batches.departures**2).sum(axis=1)
        present = variance > 0

        batch, place = np.nonzero(present)
        log_power, freedom = np.log(np.maximum(batches.power[present], _DIMMEST)), batches.freedom[batch]
        level = np.minimum(((log_power - np.log(_DIMMEST)) * _CLASSES_PER_E).astype(int), _CLASSES - 1)
        for sums, values in zip(
            self._classes,
            (np.ones(len(batch)), freedom, freedom * log_power, freedom * variance[present]),
            strict=True,
        ):
            np.add.at(sums, (place, level), values)

        unit = np.nan_to_num(batches.departures / np.sqrt(np.where(present, variance, np.nan))[:, None])
        correlation = unit.mT @ unit
        # A small sample understates a correlation; this is the correction of Olkin and Pratt (1958).
        correlation *= 1 + (1 - correlation**2) / (2 * (batches.freedom[:, None, None] - 3))
        powers = (_TYPICAL_WIND / batches.speed - 1) ** np.arange(5)[:, None]
        self._moments += (powers[:, None] * present.T) @ present
        self._products += np.tensordot(powers[:3], correlation, 1)

    def fit(self, interval: float) -> ErrorCoefficients:
        """A bin in fewer than FEWEST_BATCHES takes the P and Q of the nearest one, and no correlation."""
        scarce = self.bin_batches < FEWEST_BATCHES
        _, alone, certainty = self._power_laws(~scarce, np.ones(scarce.shape), _EXPONENT_SPREAD)
        # A bin seen over a narrow range of power has a loose exponent, which would extrapolate badly.
        around = gaussian_filter(alone * certainty, 1.0) / np.maximum(gaussian_filter(certainty, 1.0), 1e-30)
        p, q, _ = self._power_laws(~scarce, around, _SPREAD_AMONG_NEIGHBOURS)
        nearest = tuple(distance_transform_edt(scarce, return_distances=False, return_indices=True))
        a, b, c = self._correlation_terms()
        winds = float(self._winds[0]), float(self._winds[1])
        return ErrorCoefficients(p[nearest], q[nearest], a, b, c, self.thermal_variance, winds, interval)

    def _power_laws(self, wanted: np.ndarray, exponents: np.ndarray, spread: float) -> np.ndarray:
        """P, Q and Q's inverse variance (3, 12, 7), given the exponents to expect; zero where not wanted."""
        laws = np.zeros((3, *wanted.shape))
        for row, column in np.argwhere(wanted):
            sums = self._classes[1:, column * len(WINDOW_DELAYS) + row]
            laws[:, row, column] = _power_law(sums, self.thermal_variance, exponents[row, column], spread)
        return laws

    def _correlation_terms(self) -> np.ndarray:
        normal = np.moveaxis(self._moments[np.add.outer(range(3), range(3))], (0, 1), (2, 3))
        normal = normal + np.diag([1e-9, _WIND_RIDGE, _WIND_RIDGE])
        solved = np.linalg.solve(normal, np.moveaxis(self._products, 0, -1)[..., None])[..., 0]
        level, slope, bend = np.moveaxis(solved, -1, 0) * (self._moments[0] >= FEWEST_BATCHES)
        terms = np.stack([level - slope + bend, _TYPICAL_WIND * (slope - 2 * bend), _TYPICAL_WIND**2 * bend])
        terms[:, range(_BINS), range(_BINS)] = [[1], [0], [0]]
        return (terms + terms.mT) / 2


def _power_law(
    sums: np.ndarray, thermal: float, expected: float, spread: float
) -> tuple[float, float, float]:
    """One bin's power law, by the likelihood of its sample variances, from its sums by class of power.

    Fitting the root of (variance - thermal), as the paper does, would lose batches where that is negative.
    """
    freedom, log_power, variance = sums[:, sums[0] > 0]
    log_power, variance = log_power / freedom, variance / freedom / thermal
    centre = np.average(log_power, weights=freedom)
    guess = 0.5 * np.log(max(np.average(variance, weights=freedom) - 1, 0.01))

    def deviances(parameters: np.ndarray) -> np.ndarray:
        level, exponent = parameters
        ratio = variance / (1 + np.exp(2 * (level + exponent * (log_power - centre))))
        misfit = np.sign(ratio - 1) * np.sqrt(freedom * np.maximum(ratio - 1 - np.log(ratio), 0))
        return np.append(misfit, [(level - guess) / _LOG_SPECKLE_SPREAD, (exponent - expected) / spread])

    found = least_squares(deviances, [guess, 1.0], bounds=([-np.inf, 0], [np.inf, 3]))
    level, exponent = found.x
    certainty = 1 / np.linalg.inv(found.jac.T @ found.jac)[1, 1]
    return np.sqrt(thermal) * np.exp(level - exponent * centre), exponent, certainty
