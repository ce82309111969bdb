"""What to simulate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.exceptions import InputError
from ...core.regions import eastward_width
from ...formats.winds.footprint import Bounds
from ...physics.grid import Grid
from ...physics.sea import Sea

CYCLE = np.timedelta64(20, "m")
SPACECRAFT = 8
CHANNELS = 4

_EDGE = 45.0  # degrees of latitude; specular points stay within 43
_MARGIN = 2.0  # degrees of wind around a region, for the footprints of the DDMs at its edge
_LONGEST = np.timedelta64(366, "D")
_DEFAULT_START = np.datetime64("2021-01-21T01:00", "ns")
_ROLL = float(np.radians(22))


@dataclass(frozen=True)
class Scenario:
    """See `ddmvar.simulate` for the meaning of each setting."""

    start: np.datetime64
    end: np.datetime64
    region: Bounds | None = None
    spacecraft: tuple[int, ...] = tuple(range(1, SPACECRAFT + 1))
    channels: int = CHANNELS
    rate: int = 1
    track_fraction: float = 1.0
    noise: float = 1.0
    track_bias: float = 0.6
    background_error: float = 1.1
    antenna_pattern: bool = False
    seed: int = 0
    realistic: bool = False
    cyclones: int = 0
    swell: float = 0.0
    offsets: float = 0.0
    error_in: str | None = None
    sea: Sea | None = None

    def __post_init__(self) -> None:
        period = f"{self.start.astype('datetime64[s]')} to {self.end.astype('datetime64[s]')}"
        if not np.timedelta64(1, "s") <= self.end - self.start <= _LONGEST:
            raise InputError(
                f"the period {period} cannot be simulated; end it 1 s to 366 days after its start"
            )
        rules = {
            "spacecraft": (
                self.spacecraft and set(self.spacecraft) <= set(range(1, 9)),
                "numbers from 1 to 8",
            ),
            "channels": (self.channels in range(1, CHANNELS + 1), "1 to 4"),
            "rate": (self.rate in (1, 2), "1 or 2 (Hz)"),
            "track_fraction": (0 < self.track_fraction <= 1, "a share above 0 and up to 1"),
            "noise": (0 <= self.noise <= 10, "a factor from 0 to 10"),
            "track_bias": (0 <= self.track_bias <= 10, "0 to 10 (dB)"),
            "background_error": (0 <= self.background_error <= 10, "0 to 10 (m/s)"),
            "seed": (isinstance(self.seed, int | np.integer) and self.seed >= 0, "a whole number from 0"),
            "cyclones": (
                isinstance(self.cyclones, int | np.integer) and self.cyclones >= 0,
                "a number from 0",
            ),
            "swell": (0 <= self.swell <= 1, "an exponent from 0 to 1"),
            "offsets": (0 <= self.offsets <= 10, "0 to 10 (dB)"),
            "error_in": (self.error_in in (None, "truth", "background"), "truth or background"),
        }
        for name, (valid, remedy) in rules.items():
            if not valid:
                raise InputError(f"{name} cannot be {getattr(self, name)}; give {remedy}")
        if self.region and not (self.region[0] < min(self.region[1], _EDGE) and self.region[1] > -_EDGE):
            raise InputError(
                f"latitudes {self.region[0]:g} to {self.region[1]:g} hold no CYGNSS data; "
                f"give south before north, reaching between {-_EDGE:g} and {_EDGE:g}"
            )

    @cached_property
    def background_grid(self) -> Grid:
        """0.25 degrees, like ERA5."""
        south, north, west, east = self.region or (-_EDGE, _EDGE, 0, 360)
        # A degree of longitude is shorter than one of latitude, by up to 0.7 here.
        west, width = west - 1.5 * _MARGIN, eastward_width(west, east) + 3 * _MARGIN
        return Grid.within(
            max(south - _MARGIN, -_EDGE), min(north + _MARGIN, _EDGE), west, west + width, 0.25
        )

    @cached_property
    def truth_grid(self) -> Grid:
        """The nodes of the background and those halfway between them."""
        grid = self.background_grid
        return Grid(
            grid.south, grid.west, grid.step / 2, 2 * grid.rows - 1, 2 * grid.columns - (not grid.periodic)
        )

    @cached_property
    def wave_grid(self) -> Grid:
        """0.5 degrees, like ERA5's waves, from the background's first node to its last or just beyond."""
        grid = self.background_grid
        return Grid(grid.south, grid.west, 0.5, grid.rows // 2 + 1, grid.columns // 2 + (not grid.periodic))

    @property
    def stand_in_sea(self) -> bool:
        """Whether a bent law and a random factor on the power stand in for a sea with swell and inertia."""
        return self.realistic and self.sea is None

    def roll(self, spacecraft: int) -> float:
        """Radians. In a realistic scene one spacecraft is rolled to keep its panels in the sun."""
        return _ROLL if self.realistic and spacecraft == 1 + (self.seed + 1) % SPACECRAFT else 0.0

    @cached_property
    def cycles(self) -> np.ndarray:
        """The start of every cycle that the period touches."""
        return np.arange(cycle_start(self.start), self.end, CYCLE)

    @cached_property
    def hours(self) -> np.ndarray:
        """The times of the background, with an hour to spare on either side for quadratic interpolation."""
        first, last = self.cycles[[0, -1]].astype("datetime64[h]")
        return np.arange(first - 1, last + 3).astype("datetime64[ns]")

    def sample_times(self, start: np.datetime64, end: np.datetime64) -> np.ndarray:
        """The middle of each integration in a part of the period."""
        step = np.timedelta64(1_000_000_000 // self.rate, "ns")
        times = np.arange(start + step // 2, end, step)
        return times[(times >= self.start) & (times < self.end)]

    def covers(self, latitude: np.ndarray, longitude: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Whether points lie in the region, widened by `margin` degrees. NaN does not."""
        south, north, west, east = self.region or (-90, 90, 0, 360)
        within = (longitude - west + margin) % 360 <= eastward_width(west, east) + 2 * margin
        return within & (latitude >= south - margin) & (latitude <= north + margin)

    def random(self, purpose: str, *key: int) -> np.random.Generator:
        """A stream of its own for each use, so that changing one setting leaves the other draws alone."""
        return np.random.default_rng([self.seed, *purpose.encode(), *(int(part) % 2**63 for part in key)])


def first_time(times: np.ndarray | None) -> np.datetime64:
    """Where a scene starts unless told: with the first cycle from the first of its winds' `times`."""
    return _DEFAULT_START if times is None else cycle_start(times[0] + CYCLE - np.timedelta64(1, "ns"))


def cycle_start(time: np.datetime64) -> np.datetime64:
    """Cycles are counted from midnight."""
    return time - (time - time.astype("datetime64[D]")) % CYCLE
