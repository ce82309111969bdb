"""Which transmitter each of a receiver's channels follows, and what stays the same along such a track."""

from dataclasses import dataclass

import numpy as np

from ...core.tables import Table
from ...physics import geodesy
from ...physics.antenna import AntennaPatterns
from .orbits import CYGNSS, GPS
from .reflections import Reflections
from .scenario import Scenario

DECISION_INTERVAL = 10  # s between the choices of what to track

_LOWEST_ELEVATION = np.radians(12)  # seen from the spacecraft; lower signals reflect outside its beams
_MISJUDGEMENT = 1.5  # dB; the flight software's gains are coarse, which ends tracks after a few minutes
_TRAVEL = 1.5  # degrees; more than a specular point moves between two decisions


@dataclass(frozen=True)
class ChannelTracks(Table):
    """The track of each record."""

    number: np.ndarray  # counts up from 1 through the whole simulation
    prn: np.ndarray
    start: np.ndarray  # seconds on the simulator's clock
    kept: np.ndarray  # whether it is among the share of tracks that the scenario asks for
    bias: np.ndarray  # of the power, in standard deviations
    draws: np.ndarray  # (n, 6) uniform on [0, 1), for whatever else differs between tracks


class Tracker:
    """One receiver. It follows the reflections of highest range-corrected gain, each on one channel."""

    def __init__(self, scenario: Scenario, spacecraft: int, patterns: AntennaPatterns) -> None:
        self._scenario = scenario
        self._spacecraft = spacecraft
        self._patterns = patterns
        self._channels: list[ChannelTracks | None] = [None] * scenario.channels
        self._started = 0

    def follow(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray, ChannelTracks]:
        """Advance through rising times. Gives sample, channel and track of the records near the region."""
        decisions, decision = np.unique(seconds // DECISION_INTERVAL * DECISION_INTERVAL, return_inverse=True)
        merit, nearby = self._survey(decisions)
        best = np.argsort(-merit, axis=1)[:, : self._scenario.channels] + 1
        held = [self._assign(prns.tolist(), moment) for prns, moment in zip(best, decisions, strict=True)]
        tracks = ChannelTracks.concatenate([track for channels in held for track in channels])
        entry = np.arange(len(tracks)).reshape(len(decisions), -1)
        active = tracks.kept[entry] & np.take_along_axis(nearby, tracks.prn[entry] - 1, axis=1)
        sample, channel = np.nonzero(active[decision])
        return sample, channel, tracks[entry[decision[sample], channel]]

    def _survey(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time and PRN, the estimated range-corrected gain and whether it is near the region."""
        receiver = CYGNSS.state(self._spacecraft - 1, seconds)[0][:, None]
        transmitter = GPS.state(np.arange(len(GPS)), seconds[:, None])[0]
        sine = geodesy.dot(geodesy.unit(transmitter - receiver), geodesy.unit(receiver))
        moment, satellite = np.nonzero(sine > np.sin(_LOWEST_ELEVATION))
        roll = self._scenario.roll(self._spacecraft)
        reflections = Reflections.of(self._spacecraft, satellite + 1, seconds[moment], self._patterns, roll)
        merit, nearby = np.full(sine.shape, -np.inf), np.zeros(sine.shape, bool)
        merit[moment, satellite] = np.nan_to_num(reflections.range_corrected_gain(), nan=-np.inf)
        latitude, longitude, _ = geodesy.ecef_to_geodetic(reflections.sp_pos)
        nearby[moment, satellite] = self._scenario.covers(latitude, longitude, _TRAVEL)
        period = np.linspace(250, 500, len(GPS))  # s
        return merit + _MISJUDGEMENT * np.sin(2 * np.pi * seconds[:, None] / period), nearby

    def _assign(self, prns: list[int], moment: float) -> list[ChannelTracks]:
        """A PRN keeps its channel for as long as it is among the best."""
        staying = [track if track is not None and track.prn[0] in prns else None for track in self._channels]
        taken = [track.prn[0] for track in staying if track is not None]
        arriving = (prn for prn in prns if prn not in taken)
        channels = [self._start(next(arriving), moment) if track is None else track for track in staying]
        self._channels = list(channels)
        return channels

    def _start(self, prn: int, moment: float) -> ChannelTracks:
        random = self._scenario.random("track", self._spacecraft, prn, int(moment))
        self._started += 1
        kept = random.random(1) < self._scenario.track_fraction
        identity = np.array([self._started]), np.array([prn]), np.array([moment])
        return ChannelTracks(*identity, kept, random.normal(size=1), random.random((1, 6)))
