"""The one definition of an operator's error, which the model's card states and a run's audit checks."""

import numpy as np

POOR_ERROR = 0.05  # A model whose 99th percentile is above this spoils an analysis.


def informative_bins(power: np.ndarray) -> np.ndarray:
    """The bins above 10 % of the peak of each DDM, (n, 17, 11)."""
    return power > 0.1 * power.max(axis=(1, 2), keepdims=True)


def summed_squares(maps: np.ndarray, reference: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Over the chosen bins of each map, the squares (2, n) of the error and of the reference."""
    # Squared watts underflow float32.
    parts = ((maps - reference) * bins, reference * bins)
    return np.array([np.einsum("nij,nij->n", part, part, dtype=np.float64) for part in parts])


def relative_error(maps: np.ndarray, reference: np.ndarray, bins: np.ndarray | None = None) -> np.ndarray:
    """For each map, the RMS error over the RMS of the reference; on its informative bins by default."""
    wrong, whole = summed_squares(maps, reference, informative_bins(reference) if bins is None else bins)
    return np.sqrt(wrong / whole)
