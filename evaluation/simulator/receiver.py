"""One spacecraft's measurements, cycle by cycle."""

from dataclasses import dataclass, replace

import numpy as np

from ...formats.level1.flags import flag_word
from ...formats.level1.writer import Level1Block, Measurements
from ...physics import geodesy
from ...physics.antenna import AntennaPatterns
from ...physics.observations import Geometry
from ...physics.protocol import DdmOperator
from ..land import is_land, is_near_land
from .noise import IDEAL_NOISE, INSTRUMENT_GAIN, MEASURED_NOISE, add_noise, signal_to_noise
from .orbits import CYGNSS, GPS, POORLY_KNOWN_PRNS, elapsed
from .real_errors import PassingErrors, informational_flags
from .reflections import Reflections, attitude, sea_reflectivity
from .scenario import Scenario
from .tracking import ChannelTracks, Tracker

_EIRP = (600.0, 1300.0)  # W, the span over transmitters
_MEASURED_SHORTFALL = 1.8  # dB, by which the median gain of real ocean DDMs lies below that of our beams
_WANDER = 0.25  # how far a track's bias drifts, as a share of its standard deviation
_WANDER_PERIOD = 900.0  # s
_CALIBRATION_PERIOD, _CALIBRATION_LENGTH = 600, 6  # s; the receiver then looks at its black body


@dataclass(frozen=True)
class TrueSea:
    """The true sea in one cycle."""

    surface: np.ndarray  # on the truth's grid: the wind speed or the slope variance, as the operator takes it
    wave_height: np.ndarray | None  # m, on the grid of the waves
    errors: PassingErrors | None


class Receiver:
    """Call `measure` with consecutive stretches of time."""

    def __init__(self, scenario: Scenario, number: int, patterns: AntennaPatterns, operator: DdmOperator):
        self.number = number
        self._scenario = scenario
        self._patterns = patterns
        self._operator = operator
        self._roll = scenario.roll(number)
        self._noise = MEASURED_NOISE if scenario.realistic else IDEAL_NOISE
        self._tracker = Tracker(scenario, number, patterns)
        self._eirp = scenario.random("transmitters").uniform(*_EIRP, len(GPS))

    def measure(self, times: np.ndarray, sea: TrueSea) -> tuple[Level1Block, Measurements]:
        """The DDMs of those times. Channels outside the region or the winds are idle."""
        seconds = elapsed(times)
        sample, channel, tracks = self._tracker.follow(seconds)
        reflections = Reflections.of(self.number, tracks.prn, seconds[sample], self._patterns, self._roll)
        inside = self._scenario.covers(*geodesy.ecef_to_geodetic(reflections.sp_pos)[:2])
        found = self._observe(
            seconds, sample[inside], channel[inside], tracks[inside], reflections[inside], sea
        )
        angles = attitude(self.number, seconds, self._roll)
        samples = Level1Block(times, *CYGNSS.state(self.number - 1, seconds), angles)
        return samples, found[np.isfinite(found.snr)]

    def _observe(
        self,
        sample_seconds: np.ndarray,
        sample: np.ndarray,
        channel: np.ndarray,
        tracks: ChannelTracks,
        reflections: Reflections,
        sea: TrueSea,
    ) -> Measurements:
        scenario, seconds = self._scenario, sample_seconds[sample]
        geometry = self._geometry(reflections, tracks, seconds)
        latitude, longitude, _ = geodesy.ecef_to_geodetic(geometry.sp_pos)
        land, calibrating = is_land(latitude, longitude), self._calibrating(seconds)
        if sea.wave_height is not None:
            height = scenario.wave_grid.interpolate(sea.wave_height, latitude, longitude)
            geometry = replace(geometry, wave_height=height)
        error = self._power_error(tracks, seconds)
        if sea.errors:
            error *= sea.errors.factor(self.number, tracks, seconds, latitude, longitude)
        reflecting = ~land & ~calibrating
        modelled = self._operator.power(geometry[reflecting], scenario.truth_grid, sea.surface)
        power = np.zeros((len(sample), *modelled.shape[1:]), np.float32)
        power[reflecting] = modelled * error[reflecting, None, None]
        floor = np.rint(np.interp(tracks.draws[:, 0], (0, 1), self._noise.floor))
        random = scenario.random("noise", self.number, int(sample_seconds[0]))
        power = add_noise(power, floor, 1 / scenario.rate, scenario.noise, random, self._noise)
        flags = flag_word(
            sp_over_land=land,
            sp_very_near_land=is_near_land(latitude, longitude, 25e3) & ~land,
            sp_near_land=is_near_land(latitude, longitude, 50e3) & ~land,
            black_body_ddm=calibrating,
            low_confidence_gps_eirp_estimate=np.isin(tracks.prn, POORLY_KNOWN_PRNS),
        )
        if scenario.realistic:
            flags |= informational_flags(geometry.attitude, power, geometry.sp_row, geometry.sp_col)
        gain = np.full(len(sample), INSTRUMENT_GAIN)
        snr = signal_to_noise(power, floor)
        return Measurements(sample, channel, tracks.number, geometry, power, snr, floor, gain, flags)

    def _geometry(self, reflections: Reflections, tracks: ChannelTracks, seconds: np.ndarray) -> Geometry:
        """Values are rounded as the file will store them, so that its readers can reproduce the DDMs."""
        _, first_row, row_phase, column_phase, drift, _ = tracks.draws.T
        # The receiver's window follows the specular point in whole bins, so its place is a sawtooth.
        sweep = seconds * (drift - 0.5) / 10
        stored = {
            "attitude": reflections.attitude,
            "eirp": self._eirp[tracks.prn - 1],
            "rx_gain": reflections.gain - _MEASURED_SHORTFALL * self._scenario.realistic,
            "fresnel": sea_reflectivity(geodesy.incidence_angle(reflections.sc_pos, reflections.sp_pos)),
            "sp_row": 5 + 2 * first_row + (row_phase + sweep) % 1,
            "sp_col": 4.5 + (column_phase + sweep / 3) % 1,
        }
        return Geometry.of(
            **{
                name: getattr(reflections, name)
                for name in ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos")
            },
            **{name: values.astype(np.float32) for name, values in stored.items()},
            prn=tracks.prn,
            spacecraft=self.number,
            antenna=reflections.antenna,
        )

    def _power_error(self, tracks: ChannelTracks, seconds: np.ndarray) -> np.ndarray:
        """The factor by which the true EIRP and gain differ from those in the file."""
        wander = _WANDER * np.sin(2 * np.pi * (seconds / _WANDER_PERIOD + tracks.draws[:, 5]))
        return 10 ** (self._scenario.track_bias * (tracks.bias + wander) / 10)

    def _calibrating(self, seconds: np.ndarray) -> np.ndarray:
        return (seconds + 70 * self.number) % _CALIBRATION_PERIOD < _CALIBRATION_LENGTH
