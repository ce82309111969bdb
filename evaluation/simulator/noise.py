"""What the receiver adds to a modelled DDM: speckle, thermal noise and rounding."""

from functools import cache

import numpy as np

from ...physics.constants import COHERENT_TIME, DELAY_RESOLUTION, DELAYS, DOPPLER_RESOLUTION, DOPPLERS

INSTRUMENT_GAIN = 9e20  # counts per watt

_COUNT_STEP = 64  # the telemetry keeps only the leading bits
_SPECKLE_TIME = 2.5e-3  # s between independent looks at the sea


def add_noise(
    power: np.ndarray, floor: np.ndarray, integration: float, level: float, random: np.random.Generator
) -> np.ndarray:
    """Noisy maps (n, 17, 11) in watts, for a noise floor in counts and an integration time in seconds.

    `level` multiplies both kinds of noise; at 0 the maps come back as they are.
    """
    if level == 0:
        return power
    white = random.standard_normal((2, len(power), DELAYS * DOPPLERS), np.float32)
    speckle = (white[0] @ _speckle_root()).reshape(power.shape)
    speckle *= np.float32(level * np.sqrt(_SPECKLE_TIME / integration))
    thermal = (level * np.sqrt(COHERENT_TIME / integration) * floor).astype(np.float32)
    counts = power * np.float32(INSTRUMENT_GAIN) * (1 + speckle)
    counts += white[1].reshape(power.shape) * thermal[:, None, None]
    return np.rint(counts / _COUNT_STEP) * np.float32(_COUNT_STEP / INSTRUMENT_GAIN)


def signal_to_noise(power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Peak counts over noise counts, in dB."""
    return 10 * np.log10(1 + np.maximum(power.max(axis=(1, 2)), 0) * INSTRUMENT_GAIN / floor)


@cache
def _speckle_root() -> np.ndarray:
    """Bins share speckle as far as they share scatterers, which the squared ambiguity function tells."""
    delay, doppler = np.arange(DELAYS) * DELAY_RESOLUTION, np.arange(DOPPLERS) * DOPPLER_RESOLUTION
    in_delay = np.maximum(1 - np.abs(delay[:, None] - delay), 0) ** 2
    in_doppler = np.sinc((doppler[:, None] - doppler) * COHERENT_TIME) ** 2
    return np.kron(np.linalg.cholesky(in_delay), np.linalg.cholesky(in_doppler)).T.astype(np.float32)
