"""Antenna patterns from the gain that Level 1 files give towards each specular point.

Directions are points in a plane: theta cos(azimuth) forwards and theta sin(azimuth) to starboard, in degrees.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...physics.constants import PORT, STARBOARD
from ...physics.geodesy import body_angles
from ...physics.observations import Geometry
from .smooth_surface import Surface, smoothed

THETA, AZIMUTH = np.arange(0.0, 90.5, 0.5), np.arange(0.0, 360.0)
FEWEST_CELLS = 10

_SIDE = 180  # cells of one degree
_FOLDS = 4
_PLAUSIBLE_GAIN = (-60.0, 40.0)  # dBi
_KNOT_SPACING = 2.5  # degrees
_SMOOTHINGS = 10.0 ** np.arange(-3, 4)
_USUAL_SMOOTHING = 1.0
# A pattern reaches _MARGIN past its samples, about as far as a DDM does, and bridges gaps of twice _GAP.
_MARGIN, _GAP = 3.0, 10.0  # degrees
_OUTLIER = 1.5  # dB from the cells around, beyond what the pattern's slope explains


@dataclass(frozen=True)
class Pattern:
    gain: np.ndarray  # (THETA, AZIMUTH) dBi, NaN where nothing was sampled
    samples: int
    fit_error: float  # dB, RMS over cells
    unseen_error: float  # the same for the tracks of GPS satellites left out of the fit; NaN with only one


class GainSamples:
    """Sums over cells of direction, so memory does not grow with the number of records."""

    def __init__(self) -> None:
        self._sums: dict[tuple[int, int], np.ndarray] = {}  # count, x, y and gain by fold and cell

    @property
    def antennas(self) -> list[tuple[int, int]]:
        """Each spacecraft and antenna with samples."""
        return sorted(self._sums)

    def add(self, geometry: Geometry) -> None:
        with np.errstate(invalid="ignore", divide="ignore"):
            theta, azimuth = body_angles(geometry)
        gain = geometry.rx_gain
        usable = (theta < THETA[-1]) & (gain > _PLAUSIBLE_GAIN[0]) & (gain < _PLAUSIBLE_GAIN[1])
        for spacecraft in np.unique(geometry.spacecraft[usable]).tolist():
            for antenna in (STARBOARD, PORT):
                own = usable & (geometry.spacecraft == spacecraft) & (geometry.antenna == antenna)
                if own.any():
                    self._add(
                        (spacecraft, antenna), _plane(theta[own], azimuth[own]), gain[own], geometry.prn[own]
                    )

    def fit(self, spacecraft: int, antenna: int) -> Pattern | None:
        """None with too few directions."""
        sums = self._sums[spacecraft, antenna]
        cells = np.flatnonzero(sums[0])
        if len(cells) < FEWEST_CELLS:
            return None
        means = sums[1:, cells] / sums[0, cells]
        return _fit(means[:2].T, means[2], cells // _SIDE**2, int(sums[0].sum()))

    def _add(self, key: tuple[int, int], points: np.ndarray, gain: np.ndarray, prn: np.ndarray) -> None:
        if key not in self._sums:
            self._sums[key] = np.zeros((4, _FOLDS * _SIDE**2))
        row, column = np.floor(points + _SIDE / 2).astype(int).T
        # Folds by GPS satellite keep a track whole, or its neighbouring gains would vouch for each other.
        cell = (prn.astype(int) % _FOLDS * _SIDE + row) * _SIDE + column
        for sums, values in zip(self._sums[key], (np.ones(len(gain)), *points.T, gain), strict=True):
            np.add.at(sums, cell, values)


def _plane(theta: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    return np.stack([theta * np.cos(np.radians(azimuth)), theta * np.sin(np.radians(azimuth))], axis=-1)


def _fit(points: np.ndarray, gain: np.ndarray, fold: np.ndarray, samples: int) -> Pattern:
    surface = Surface.around(points, _MARGIN, _KNOT_SPACING)
    design, roughness = surface.design(points), surface.roughness()
    kept = np.ones(len(gain), bool)
    for _ in range(3):
        first_fit = smoothed(surface.normal_equations(design[kept], gain[kept]), _USUAL_SMOOTHING * roughness)
        misfit = np.abs(design @ first_fit - gain)
        kept = misfit < max(_OUTLIER, 10 * np.median(misfit))
    points, gain, fold, design = points[kept], gain[kept], fold[kept], design[kept]

    smoothing, unseen_error = _cross_validate(surface, points, gain, fold)
    coefficients = smoothed(surface.normal_equations(design, gain), smoothing * roughness)
    nodes = _plane(*np.meshgrid(THETA, AZIMUTH, indexing="ij"))
    pattern, covered = np.full(nodes.shape[:2], np.nan), _covered(points, nodes)
    pattern[covered] = surface.design(nodes[covered]) @ coefficients
    return Pattern(pattern, samples, _rms(design @ coefficients - gain), unseen_error)


def _cross_validate(
    surface: Surface, points: np.ndarray, gain: np.ndarray, fold: np.ndarray
) -> tuple[float, float]:
    """The smoothing that best predicts each fold where the others cover it, and its RMS error."""
    design, roughness, errors = surface.design(points), surface.roughness(), []
    for held in np.unique(fold) if np.ptp(fold) else ():
        seen = fold != held
        unseen = np.flatnonzero(~seen)[_covered(points[seen], points[~seen])]
        equations = surface.normal_equations(design[seen], gain[seen])
        errors.append(
            [design[unseen] @ smoothed(equations, each * roughness) - gain[unseen] for each in _SMOOTHINGS]
        )
    misfit = np.concatenate(errors, axis=1) if errors else np.zeros((0, 0))
    if misfit.shape[1] < FEWEST_CELLS:
        return _USUAL_SMOOTHING, np.nan
    best = int(np.argmin((misfit**2).sum(axis=1)))
    return float(_SMOOTHINGS[best]), _rms(misfit[best])


def _covered(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Whether targets (..., 2) lie near the points or in a narrow gap between them."""
    reach = int(_SIDE / 2 + _GAP) + 2
    lattice = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    samples = KDTree(points)
    distance = samples.query(lattice, distance_upper_bound=_GAP + 1.5)[0]
    shore = KDTree(lattice[(distance > _GAP) & np.isfinite(distance)])
    near = np.isfinite(samples.query(targets, distance_upper_bound=_GAP)[0])
    return near & np.isinf(shore.query(targets, distance_upper_bound=_GAP - _MARGIN)[0])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
