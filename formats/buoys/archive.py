"""The files of many buoys as one table of 10 m winds."""

import glob
import logging
import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.exceptions import InputError
from ...core.tables import Table
from ...core.times import stamp
from ..files.inputs import Inputs, PathLike
from ..files.problems import scan_each
from .stations import LIST_NAME, Station, read_stations, station_of
from .text import Readings, is_buoy_text, read_readings

_VON_KARMAN, _GRAVITY, _VISCOSITY = 0.4, 9.81, 1.5e-5  # m/s^2, and m^2/s for air
_CHARNOCK, _SMOOTH_FLOW = 0.011, 0.11

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class BuoyWinds(Table):
    """In the order of time."""

    station: np.ndarray  # an index into the archive's `stations`
    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    winds: np.ndarray  # (n, 3): speed, u and v at 10 m in m/s; u and v are NaN without a direction


def speed_at_10m_smith1988(speed: np.ndarray, height: np.ndarray) -> np.ndarray:
    """From the speed in m/s at a height in m, by the logarithmic profile of neutral air.

    The sea's roughness length is 0.011 u*^2 / g + 0.11 nu / u* (Smith 1988, J. Geophys. Res. 93).
    """
    roughness = np.full(np.shape(speed), 1e-4)
    for _ in range(8):
        friction = np.maximum(_VON_KARMAN * speed / np.log(height / roughness), 0.01)
        # The cap is not reached below 40 m/s, and keeps the profile finite under a low anemometer.
        roughness = np.minimum(
            _CHARNOCK * friction**2 / _GRAVITY + _SMOOTH_FLOW * _VISCOSITY / friction, 0.01
        )
    return speed * np.log(10 / roughness) / np.log(height / roughness)


class BuoyArchive:
    """Files, folders and globs of NDBC's text. A record that comes twice counts once.

    stations: NDBC's list. If it is left out, it is the XML file among the inputs, or else beside them.
    A file that cannot be read is logged and left out, as long as another can be.
    """

    def __init__(self, inputs: Inputs, stations: PathLike | None = None) -> None:
        found = _expanded(inputs)
        self.paths = [path for path in found if path.suffix.lower() != ".xml"]
        if not self.paths:
            raise InputError("no buoy's file was given; name NDBC's text files, or their folder")
        listed = read_stations(Path(stations).expanduser() if stations else _station_list(found))
        files, self.problems = scan_each(self.paths, lambda path: _read(path, listed), skip_bad=True)
        for refusal in self.problems:
            logger.warning("Left out: %s", refusal)
        by_station = defaultdict(list)
        for station, readings in files:
            by_station[station].append(readings)
        self.stations = [station.identifier for station in by_station]
        self.label = f"buoy {self.stations[0]}" if len(by_station) == 1 else f"{len(by_station)} buoys"
        self.notes: list[str] = []
        """What was left out for want of a place or a height."""
        parts = [self._at_10m(index, *each) for index, each in enumerate(by_station.items())]
        winds = BuoyWinds.concatenate(parts)
        self.winds = winds[np.argsort(winds.time, kind="stable")]
        if not len(self.winds):
            cause = self.notes[0].rstrip(".") if self.notes else "every speed is missing"
            raise InputError(f"there is no usable wind from {self.label} ({cause}); give other buoys")

    def between(self, start: np.datetime64, end: np.datetime64) -> BuoyWinds:
        """The records with start <= time < end."""
        return self.winds[slice(*np.searchsorted(self.winds.time, np.array([start, end], "datetime64[ns]")))]

    def _at_10m(self, index: int, station: Station, files: list[Readings]) -> BuoyWinds:
        readings = Readings.concatenate(files)
        readings = readings[np.unique(readings.time, return_index=True)[1]]
        latitude, longitude, height = station.sites(readings.time)
        known = np.isfinite(latitude + longitude + height)
        if not known.all():
            wanting = "an anemometer height" if np.isfinite(latitude + longitude).all() else "a deployment"
            self.notes.append(
                f"{(~known).sum():,} records of buoy {station.identifier} are left out, since the list of "
                f"stations lacks {wanting} for their dates."
            )
        speed = speed_at_10m_smith1988(readings.speed[known], height[known])
        whence = np.radians(readings.direction[known])
        winds = np.stack([speed, -speed * np.sin(whence), -speed * np.cos(whence)], axis=-1)
        winds[speed == 0] = 0  # A calm has no direction, and needs none.
        places = latitude[known], longitude[known]
        return BuoyWinds(np.full(len(speed), index), readings.time[known], *places, winds)


def describe_buoy(path: Path) -> dict[str, Any]:
    """JSON-ready facts about one file, without the list of stations. Speeds are the anemometer's, in m/s."""
    readings = read_readings(path)
    if not len(readings):
        return {"wind_speeds": 0}
    return {
        "period": [stamp(readings.time[0]), stamp(readings.time[-1])],
        "wind_speeds": len(readings),
        "wind_directions": int(np.isfinite(readings.direction).sum()),
        "mean_speed": round(float(readings.speed.mean()), 4),
        "largest_speed": float(readings.speed.max()),
    }


def _read(path: Any, stations: dict[str, Station]) -> tuple[Station, Readings]:
    readings, station = read_readings(path), station_of(path, stations)
    if not station.moored:
        raise InputError(f"{path} is from {station.identifier}, which is not a moored buoy; leave it out")
    return station, readings


def _expanded(inputs: Inputs) -> list[Path]:
    """`expand_inputs` will not do, since it takes text and XML for side files."""
    found: dict[Path, Path] = {}
    for item in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"a {type(item).__name__} is not buoy input; give the paths of NDBC's text")
        named = Path(os.path.expanduser(item))  # noqa: PTH111 - Path.expanduser raises for an unknown user
        matches = [named] if named.exists() else map(Path, glob.glob(str(named), recursive=True))  # noqa: PTH207
        paths = [
            path
            for match in sorted(matches)
            for path in (filter(_is_from_ndbc, sorted(match.rglob("*"))) if match.is_dir() else [match])
        ]
        if not paths:
            raise InputError(f"{item} has no buoy's file; check the path")
        found |= {path.resolve(): path for path in paths}
    return list(found.values())


def _is_from_ndbc(path: Path) -> bool:
    """By its name too, so that a damaged file is reported and not passed over."""
    if not path.is_file() or path.name.startswith("."):
        return False
    named = path.suffix.lower() in (".txt", ".gz") and any(map(str.isdigit, path.name))
    return named or path.suffix.lower() == ".xml" or is_buoy_text(path)


def _station_list(found: list[Path]) -> Path:
    lists = [path for path in found if path.suffix.lower() == ".xml"]
    lists = lists or sorted(
        {each for folder in {p.parent for p in found} for each in folder.glob("*[sS]tation*.[xX][mM][lL]")}
    )
    if len(lists) != 1:
        raise InputError(
            f"{len(lists) or 'no'} lists of stations lie with the buoys' files, and one must give their "
            f"places and heights; name NDBC's metadata/{LIST_NAME} with --stations"
        )
    return lists[0]
