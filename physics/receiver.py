"""The receiver's response in delay: the main lobe of a C/A code's autocorrelation, through its front end."""

from functools import cache, partial
from numbers import Real

import numpy as np

from ..core.exceptions import InputError
from .constants import CHIP_LENGTH, LIGHT_SPEED
from .cubics import fit_cubics

# The codes have main lobes of three widths. An ideal receiver's is 1 - steepness |lag|, with lags in chips.
STEEPNESSES = np.array([1 + 1 / 1023, 1 - 63 / 1023, 1 + 65 / 1023])
LOBE_OF_PRN = np.zeros(33, np.int32)
LOBE_OF_PRN[[7, 15, 17, 21, 24]], LOBE_OF_PRN[[8, 22]] = 1, 2

# MHz. A narrower front end would cut into the code's main spectral lobe, and spread power beyond one chip.
BANDWIDTHS = (2.0, 40.0)
LOBE_INTERVALS = 64
# Of a Butterworth filter, whose delay the receiver is taken to remove. From 2 to 2.5 MHz,
# this order gives the correlation between delay rows that measured noise has.
_FILTER_ORDER = 5
_LAGS, _LAG_STEP = 2**16, 2**-12  # chips: fine enough to interpolate, and long enough not to wrap round


def lobe_steepness(prn: np.ndarray) -> np.ndarray:
    """How fast a code's autocorrelation falls, per chip."""
    return STEEPNESSES[LOBE_OF_PRN[np.clip(prn, 0, 32)]]


def delay_response(lag: np.ndarray, steepness: np.ndarray | float, bandwidth: float | None) -> np.ndarray:
    """The share of an echo's power that appears `lag` chips from it.

    `bandwidth` is the front end's whole width in MHz between its half-power points, or None for an ideal
    receiver. The response is 1 at no lag in either case, which takes the file's gain to include the filter's
    loss. A narrow front end so widens the response without lowering it.
    """
    if bandwidth is None:
        return np.maximum(1 - steepness * np.abs(lag), 0) ** 2
    frequency = np.fft.rfftfreq(_LAGS, _LAG_STEP)  # cycles per chip
    edge = bandwidth * 1e6 / 2 * CHIP_LENGTH / LIGHT_SPEED
    passed = (1 + (frequency / edge) ** (2 * _FILTER_ORDER)) ** -0.5
    lobe = np.fft.irfft(np.sinc(frequency / steepness) ** 2 * passed)[: _LAGS // 2]
    return np.interp(np.abs(lag), _LAG_STEP * np.arange(len(lobe)), lobe / lobe[0]) ** 2


@cache
def response_cubics(bandwidth: float | None) -> np.ndarray:
    """For the kernels: each lobe's response out to its ideal width, and then an interval of zeros.

    Beyond that width lies under 0.04 % of the power. An ideal receiver needs no table, and gets an empty one.
    """
    if bandwidth is None:
        return np.empty(0, np.float32)
    cubics = np.zeros((len(STEEPNESSES), LOBE_INTERVALS + 1, 4), np.float32)
    for table, steepness in zip(cubics, STEEPNESSES, strict=True):
        response = partial(delay_response, steepness=steepness, bandwidth=bandwidth)
        table[:-1] = fit_cubics(response, 0, 1 / (steepness * LOBE_INTERVALS), LOBE_INTERVALS)
    return cubics.reshape(-1)


def checked_bandwidth(bandwidth: object) -> float | None:
    if bandwidth is None:
        return None
    if not isinstance(bandwidth, Real) or not BANDWIDTHS[0] <= float(bandwidth) <= BANDWIDTHS[1]:
        raise InputError(
            f"the bandwidth is {bandwidth!r}; give the front end's width in MHz, from {BANDWIDTHS[0]:g} "
            f"to {BANDWIDTHS[1]:g}, or leave it out for an ideal receiver"
        )
    return float(bandwidth)


def describe_receiver(bandwidth: float | None) -> str:
    return "an ideal receiver" if bandwidth is None else f"a bandwidth of {bandwidth:g} MHz"


def same_receiver(first: float | None, second: float | None) -> bool:
    """Whether two bandwidths are equal, to the digits that a file keeps."""
    return describe_receiver(first) == describe_receiver(second)
