"""NDBC's list of stations, `stationmetadata.xml`: where each was on a date, and how high its anemometer."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core.exceptions import InputError
from ..files.text import read_text

LIST_NAME = "stationmetadata.xml"
_LARGEST_LIST = 50_000_000  # bytes; NDBC's has one million
_MOORED = ("moored buoy", "buoy")  # The second is the tropical array's.
_HIGHEST_SEA = 5.0  # m; a buoy above it floats on a lake
_DAY = np.timedelta64(1, "D")
_STILL_THERE = "2200-01-01"
# What follows the station in the name of a year's file, as in 42001h2021, or of a month's, as in 42001a2026.
_PERIOD_IN_NAME = r"(?:H|[1-9A-C]|1[0-2])(?:19|20)\d\d\w*"


@dataclass(frozen=True)
class Deployment:
    start: np.datetime64
    end: np.datetime64  # left out
    latitude: float
    longitude: float
    height: float  # of the anemometer, m; NaN if the list gives none
    measures_wind: bool
    on_lake: bool


@dataclass(frozen=True)
class Station:
    identifier: str
    moored: bool
    deployments: tuple[Deployment, ...]  # in the order of their starts

    def sites(self, time: np.ndarray) -> np.ndarray:
        """Latitude, longitude and anemometer height (3, times); NaN when it was not deployed.

        The list gives days, and its deployments overlap. The one that began last counts.
        """
        found = np.full((3, len(time)), np.nan)
        for each in self.deployments:
            during = (time >= each.start) & (time < each.end)
            found[:, during] = [[each.latitude], [each.longitude], [each.height]]
        return found


def read_stations(path: Path) -> dict[str, Station]:
    return parse_stations(read_text(path, _LARGEST_LIST, "NDBC's list of stations"), str(path))


def parse_stations(text: str, label: str) -> dict[str, Station]:
    """By identifier, in capitals. Messages call the list `label`."""
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{label} is not whole XML ({error}); download {LIST_NAME} again") from None
    stations = [_station(element, label) for element in root.iterfind("{*}station")]
    if not any(station.deployments for station in stations):
        raise InputError(f"{label} lists no station with its history; give NDBC's metadata/{LIST_NAME}")
    return {station.identifier: station for station in stations}


def station_of(path: Path, stations: dict[str, Station]) -> Station:
    """NDBC's text does not say whose it is, so only the file's name can."""
    words = re.findall(r"[A-Z0-9]+", path.name.upper())
    named = [
        station
        for identifier, station in stations.items()
        if any(
            word.startswith(identifier) and re.fullmatch(f"({_PERIOD_IN_NAME})?", word[len(identifier) :])
            for word in words
        )
    ]
    if len(named) != 1:
        raise InputError(
            f"{path} is named after {'several stations' if named else 'no station'} of the list; "
            "name it like 42001.txt or 42001h2021.txt.gz, or give a newer list"
        )
    return named[0]


def _station(element: ElementTree.Element, label: str) -> Station:
    identifier = element.get("id", "").strip().upper()
    try:
        deployments = [_deployment(history) for history in element.iterfind("{*}history")]
    except ValueError:
        raise InputError(
            f"{label} gives station {identifier!r} a date, place or height that cannot be read; "
            f"download {LIST_NAME} again"
        ) from None
    moored = element.get("type", "").strip().lower() in _MOORED
    return Station(identifier, moored, tuple(sorted(deployments, key=lambda each: each.start)))


def _deployment(history: ElementTree.Element) -> Deployment:
    latitude, longitude, elevation, height = (
        float(history.get(name, "").strip() or "nan") for name in ("lat", "lng", "elev", "anemom_height")
    )
    start, stop = (history.get(name, "").strip() for name in ("start", "stop"))
    if not start or abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError
    return Deployment(
        np.datetime64(start, "D"),
        np.datetime64(stop or _STILL_THERE, "D") + _DAY,
        latitude,
        longitude,
        height if height > 0 else math.nan,
        measures_wind=history.get("met", "y").strip().lower() != "n",
        on_lake=elevation > _HIGHEST_SEA,
    )
