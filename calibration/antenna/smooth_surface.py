"""A smooth surface through scattered points: cubic B-splines with a penalty on their differences."""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

_DEGREE = 3
# Third differences leave a parabolic beam alone. A little of the lower ones levels out, over this many
# knots, what the points leave open, such as the slope across a single line of them.
_LEVELLING_KNOTS = 100.0


@dataclass(frozen=True)
class Surface:
    """The splines over a box. Points are (n, 2), and those outside the box are moved onto its edge."""

    corner: np.ndarray  # (2,)
    intervals: tuple[int, int]
    spacing: float

    @classmethod
    def around(cls, points: np.ndarray, margin: float, spacing: float) -> "Surface":
        across, along = np.ceil((np.ptp(points, axis=0) + 2 * margin) / spacing).astype(int).tolist()
        return cls(points.min(axis=0) - margin, (across, along), spacing)

    def design(self, points: np.ndarray) -> sparse.csr_array:
        """The matrix that takes the splines' coefficients to the values at the points."""
        places = np.clip((points - self.corner) / self.spacing, 0, self.intervals)
        first, second = (
            BSpline.design_matrix(place, np.arange(-_DEGREE, count + _DEGREE + 1.0), _DEGREE)
            for place, count in zip(places.T, self.intervals, strict=True)
        )
        width = _DEGREE + 1
        values = first.data.reshape(-1, width, 1) * second.data.reshape(-1, 1, width)
        columns = first.indices.reshape(-1, width, 1) * second.shape[1] + second.indices.reshape(-1, 1, width)
        rows = width**2 * np.arange(len(points) + 1)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), rows), (len(points), first.shape[1] * second.shape[1])
        )

    def roughness(self) -> np.ndarray:
        """The penalty's matrix, as upper bands. It is the same in every direction."""
        first, second = (count + _DEGREE for count in self.intervals)
        terms = [
            comb(3, order)
            * comb(order, k)
            * _LEVELLING_KNOTS ** (2 * order - 6)
            * sparse.kron(_squared_differences(first, k), _squared_differences(second, order - k))
            for order in (1, 2, 3)
            for k in range(order + 1)
        ]
        return self._bands(sum(terms[1:], terms[0]))

    def normal_equations(self, design: sparse.csr_array, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of least squares: the matrix as upper bands, and the right-hand side."""
        return self._bands(design.T @ design), design.T @ values

    def _bands(self, matrix: sparse.sparray) -> np.ndarray:
        upper, width = sparse.triu(matrix, format="coo"), _DEGREE * (self.intervals[1] + _DEGREE + 1)
        upper.eliminate_zeros()
        bands = np.zeros((width + 1, upper.shape[0]))
        bands[width + upper.row - upper.col, upper.col] = upper.data
        return bands


def smoothed(equations: tuple[np.ndarray, np.ndarray], penalty: np.ndarray) -> np.ndarray:
    """The coefficients that balance `normal_equations` against a multiple of `roughness`."""
    return linalg.solveh_banded(equations[0] + penalty, equations[1], check_finite=False)


def _squared_differences(size: int, order: int) -> sparse.csr_array:
    differences = np.diff(np.eye(size), order, axis=0)
    return sparse.csr_array(differences.T @ differences)
