"""What the receiver adds to a modelled DDM: speckle, thermal noise and rounding."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from ...physics.constants import BINS, COHERENT_TIME, DELAY_RESOLUTION, DELAYS, DOPPLER_RESOLUTION, DOPPLERS

INSTRUMENT_GAIN = 9e20  # counts per watt

_COUNT_STEP = 64  # the telemetry keeps only the leading bits


@dataclass(frozen=True, eq=False)
class NoiseModel:
    floor: tuple[float, float]  # counts, the span over tracks
    speckle_time: float  # s between independent looks at the sea
    root: np.ndarray  # (187, 187), which gives white noise its correlation between bins
    white_thermal: bool  # whether only the speckle has that correlation


def _root(in_delay: np.ndarray) -> np.ndarray:
    """For a correlation over 0, 1, 2... rows. Over columns it is the squared ambiguity function."""
    in_doppler = np.sinc(np.arange(DOPPLERS) * DOPPLER_RESOLUTION * COHERENT_TIME) ** 2
    in_delay = np.pad(in_delay, (0, DELAYS - len(in_delay)))
    return np.kron(*(np.linalg.cholesky(toeplitz(each)) for each in (in_delay, in_doppler))).T.astype("f4")


# Bins share speckle as far as they share scatterers, which the squared ambiguity function tells.
IDEAL_NOISE = NoiseModel(
    (6500.0, 8500.0), 2.5e-3, _root(np.maximum(1 - np.arange(DELAYS) * DELAY_RESOLUTION, 0) ** 2), True
)
# As in a measured series of maps, whose bright bins have 7 % of noise. The floors give the measured SNR.
MEASURED_NOISE = NoiseModel((10500.0, 13500.0), 4e-3, _root(np.array([1, 0.70, 0.34, 0.13, 0.03])), False)


def add_noise(
    power: np.ndarray,
    floor: np.ndarray,
    integration: float,
    level: float,
    random: np.random.Generator,
    model: NoiseModel = IDEAL_NOISE,
) -> np.ndarray:
    """Noisy maps (n, 17, 11) in watts, for a noise floor in counts and an integration time in seconds.

    `level` multiplies both kinds of noise; at 0 the maps come back as they are.
    """
    if level == 0:
        return power
    white = random.standard_normal((2, len(power), BINS), np.float32)
    speckle = (white[0] @ model.root).reshape(power.shape)
    speckle *= np.float32(level * np.sqrt(model.speckle_time / integration))
    thermal = (white[1] if model.white_thermal else white[1] @ model.root).reshape(power.shape)
    counts = power * np.float32(INSTRUMENT_GAIN) * (1 + speckle)
    counts += thermal * (level * np.sqrt(COHERENT_TIME / integration) * floor).astype("f4")[:, None, None]
    return np.rint(counts / _COUNT_STEP) * np.float32(_COUNT_STEP / INSTRUMENT_GAIN)


def signal_to_noise(power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Peak counts over noise counts, in dB."""
    return 10 * np.log10(1 + np.maximum(power.max(axis=(1, 2)), 0) * INSTRUMENT_GAIN / floor)
