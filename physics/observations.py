"""What is known about a batch of DDMs, free of any file's layout."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.tables import Table
from .constants import DELAY_RESOLUTION, DOPPLER_RESOLUTION, STARBOARD

_VECTORS = ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos", "attitude")
_INTEGERS = ("prn", "spacecraft", "antenna", "vehicle")
_DEFAULTS = {
    "attitude": 0.0,
    "delay_resolution": DELAY_RESOLUTION,
    "doppler_resolution": DOPPLER_RESOLUTION,
    "spacecraft": 1,
    "antenna": STARBOARD,
}
# The default of an optional column, which is replaced once the number of rows is known.
_LEFT_OUT = np.empty(0)


@dataclass(frozen=True)
class Geometry(Table):
    """All that a forward operator needs but the wind. Floats are float64, NaN where unknown."""

    sc_pos: np.ndarray  # (n, 3) receiver, ECEF, m
    sc_vel: np.ndarray  # (n, 3) m/s
    tx_pos: np.ndarray  # (n, 3) transmitter, ECEF, m
    tx_vel: np.ndarray  # (n, 3) m/s
    sp_pos: np.ndarray  # (n, 3) specular point, ECEF, m
    attitude: np.ndarray  # (n, 3) roll, pitch, yaw of the body in the orbit frame, radians
    eirp: np.ndarray  # W
    rx_gain: np.ndarray  # towards the specular point, dBi
    fresnel: np.ndarray  # power reflection coefficient
    sp_row: np.ndarray  # zero-based fractional delay bin of the specular point
    sp_col: np.ndarray  # zero-based fractional Doppler bin of the specular point
    delay_resolution: np.ndarray  # chips
    doppler_resolution: np.ndarray  # Hz
    prn: np.ndarray  # int16, 1-32
    spacecraft: np.ndarray  # int16
    antenna: np.ndarray  # int16, STARBOARD or PORT
    # Significant wave height at the specular point, m. It comes from the background, not from Level 1.
    wave_height: np.ndarray = field(default_factory=lambda: _LEFT_OUT)
    vehicle: np.ndarray = field(default_factory=lambda: _LEFT_OUT)  # int16, GPS vehicle number; 0 if unknown

    def __post_init__(self) -> None:
        if self.wave_height is _LEFT_OUT:
            object.__setattr__(self, "wave_height", np.full(len(self), np.nan))
        if self.vehicle is _LEFT_OUT:
            object.__setattr__(self, "vehicle", np.zeros(len(self), np.int16))

    @classmethod
    def of(cls, **values: ArrayLike) -> Self:
        """Build from arrays or scalars.

        Attitude, bin sizes, spacecraft, antenna, wave height and vehicle may be left out.
        """
        count = len(np.atleast_2d(values["sp_pos"]))
        return cls(
            **{
                name: np.array(
                    np.broadcast_to(value, (count, 3) if name in _VECTORS else (count,)),
                    dtype=np.int16 if name in _INTEGERS else np.float64,
                    order="C",
                )
                for name, value in (_DEFAULTS | values).items()
            }
        )


@dataclass(frozen=True)
class Records(Table):
    """Measured DDMs without their maps, one row per tracking channel and sample. NaN where unknown."""

    time: np.ndarray  # datetime64[ns], UTC
    latitude: np.ndarray  # float64, specular point, degrees north
    longitude: np.ndarray  # float64, degrees east in [0, 360)
    incidence: np.ndarray  # float64, degrees
    snr: np.ndarray  # float64, dB
    flagged: np.ndarray  # bool: some quality flag is set, which rejects it by the rule of Huang et al. (2021)
    interval: np.ndarray  # float64, seconds between the receiver's samples: 1 or 0.5
    source: np.ndarray  # int32, index of its file in the archive
    sample: (
        np.ndarray
    )  # int32, position along that file's samples, counted through all its granules if they are stacked
    channel: np.ndarray  # int8, position along that file's channel axis
    geometry: Geometry
    # Bool: the mission calls it poor, land is near, a flag word is missing, or the spacecraft is rolled by an
    # angle that the file does not give. Informational flags do not set it. If left out, it is `flagged`.
    poor_quality: np.ndarray = field(default_factory=lambda: _LEFT_OUT)
    # Int64, one bit for each flag that is set, in the order of `formats.level1.flags.FLAG_NAMES`.
    flags: np.ndarray = field(default_factory=lambda: _LEFT_OUT)

    def __post_init__(self) -> None:
        if self.poor_quality is _LEFT_OUT:
            object.__setattr__(self, "poor_quality", np.array(self.flagged, bool))
        if self.flags is _LEFT_OUT:
            object.__setattr__(self, "flags", np.zeros(len(self), np.int64))
