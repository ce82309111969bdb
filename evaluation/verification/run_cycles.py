"""The cycles of a run on disk, one at a time."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import netCDF4
import numpy as np

from ...core.exceptions import InputError
from ...core.tables import Table
from ...formats.files.containers import reading_netcdf
from ...formats.products.cf import require_format
from ...formats.products.run_folder import analysis_path, cycle_files
from ...physics.grid import Grid

SOURCES = ("background", "analysis")


@dataclass(frozen=True)
class Points(Table):
    """The specular points of assimilated DDMs."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    track: np.ndarray
    background: np.ndarray  # (points, 2), m/s
    analysis: np.ndarray

    @property
    def winds(self) -> dict[str, np.ndarray]:
        return {"background": self.background.T, "analysis": self.analysis.T}


@dataclass(frozen=True)
class Fields:
    """The background and the analysis by name, each (2, rows, columns) in m/s."""

    grid: Grid
    winds: dict[str, np.ndarray]

    def at(self, latitude: np.ndarray, longitude: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self.grid.interpolate(wind, latitude, longitude) for name, wind in self.winds.items()}


@dataclass(frozen=True)
class StoredCycle:
    """The header of one finished cycle."""

    path: Path  # of its tracks file
    centre: np.datetime64
    length: np.timedelta64
    grid_step: float
    assimilated: int  # DDMs
    has_grids: bool
    simulated: bool
    used_scatterometer: bool

    @classmethod
    def open(cls, path: Path) -> Self:
        with reading_netcdf(path) as file:
            require_format(file.__dict__, path, "tracks")
            try:
                figures, settings = json.loads(file.figures), json.loads(file.settings)
                centre, others = np.datetime64(figures["time"], "ns"), figures["other_observations"]
                return cls(
                    path,
                    centre,
                    np.timedelta64(settings["cycle_minutes"], "m").astype("timedelta64[ns]"),
                    settings["grid_step"],
                    figures["qc"]["assimilated"],
                    analysis_path(path.parent, centre).is_file(),
                    "SIMULATED" in file.title,
                    any(others.get(kind) for kind in ("wind_vector", "ambiguous_wind")),
                )
            except (AttributeError, KeyError, ValueError):
                raise _altered(path) from None

    def points(self) -> Points:
        with reading_netcdf(self.path) as file:
            used = _values(file, "qc", self.path) == 0

            def column(name: str) -> np.ndarray:
                return _values(file, name, self.path)[used]

            time = np.datetime64(0, "ns") + np.rint(column("time") * 1e6).astype("timedelta64[us]")
            winds = (np.stack([column(f"{name}_u10"), column(f"{name}_v10")], axis=1) for name in SOURCES)
            latitude, longitude = (column(name).astype(float) for name in ("latitude", "longitude"))
            return Points(time, latitude, longitude, column("track"), *winds)

    def fields(self) -> Fields:
        path = analysis_path(self.path.parent, self.centre)
        with reading_netcdf(path) as file:
            require_format(file.__dict__, path, "analysis")
            latitude, longitude = (_values(file, name, path) for name in ("latitude", "longitude"))
            analysis, increment = (
                np.concatenate([_values(file, f"{name}{suffix}", path) for name in ("u10", "v10")])
                for suffix in ("", "_increment")
            )
        grid = Grid(float(latitude[0]), float(longitude[0]), self.grid_step, len(latitude), len(longitude))
        return Fields(grid, {"background": analysis - increment, "analysis": analysis})


def stored_cycles(folder: Path) -> list[StoredCycle]:
    """The finished cycles in the order of time."""
    if not (paths := cycle_files(folder, "tracks")):
        raise InputError(f"{folder} holds no finished cycle; run `ddmvar assimilate` again")
    return [StoredCycle.open(path) for path in paths]


def nearest_periods(cycles: list[StoredCycle], reach: np.timedelta64) -> np.ndarray:
    """For each cycle the start and end of the times nearest to it, (cycles, 2).

    They hold the cycle itself and, where it has no neighbour, go on until `reach` from its centre.
    """
    centres = np.array([cycle.centre for cycle in cycles])
    half = max(reach, cycles[0].length // 2)
    periods = np.stack([centres - half, centres + half], axis=1)
    between = centres[:-1] + np.diff(centres) // 2
    periods[1:, 0] = np.maximum(periods[1:, 0], between)
    periods[:-1, 1] = np.minimum(periods[:-1, 1], between)
    return periods


def _values(file: netCDF4.Dataset, name: str, path: Path) -> np.ndarray:
    if name not in file.variables:
        raise _altered(path)
    file[name].set_auto_mask(False)  # Floats are filled with NaN.
    return file[name][:]


def _altered(path: Path) -> InputError:
    return InputError(f"{path} is not as ddmvar wrote it; delete it and run `ddmvar assimilate` again")
