"""The files of a simulated scene: how they are marked, their wind fields, and the folder that holds them."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ...physics.grid import Grid
from ..files.atomic import PARTIAL_SUFFIX, refuse_overwriting
from ..files.containers import reading_netcdf, sniff
from .cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    TIME_UNITS,
    global_attributes,
    writing,
)

LEVEL1_FILES = "cyg*.nc"
SCATTEROMETER_FILES = "ascat_*.nc"

_FORMAT_PREFIX = "simulated_"
_WIND_STEP = 0.01  # m/s
_WIND_FILL = -32767


@dataclass(frozen=True)
class WindLayout:
    file: str
    title: str
    time_name: str
    north_first: bool


BACKGROUND = WindLayout("background.nc", "background winds in the layout of ERA5", "valid_time", True)
TRUTH = WindLayout("truth.nc", "true winds at the centre of each cycle", "time", False)


def simulated_attributes(title: str, kind: str, settings: str) -> dict[str, Any]:
    """Global attributes that mark a file as simulated, and record how it was made."""
    return global_attributes(f"SIMULATED {title}", _FORMAT_PREFIX + kind, simulation_settings=settings)


class WindWriter:
    """A series of wind fields, written one time after another."""

    def __init__(self, folder: Path, layout: WindLayout, grid: Grid, settings: str) -> None:
        self._path = folder / layout.file
        self._time_name = layout.time_name
        self._rows = slice(None, None, -1 if layout.north_first else 1)
        with writing(self._path):
            self._file = netCDF4.Dataset(self._path, "w")
            self._file.setncatts(simulated_attributes(layout.title, self._path.stem, settings))
            self._define(grid)

    def _define(self, grid: Grid) -> None:
        time_attributes = TIME_ATTRIBUTES | TIME_UNITS
        axes = {
            self._time_name: (None, time_attributes),
            "latitude": (grid.latitudes[self._rows], LATITUDE_ATTRIBUTES),
            "longitude": (grid.longitudes, LONGITUDE_ATTRIBUTES),
        }
        for name, (values, attributes) in axes.items():
            self._file.createDimension(name, None if values is None else len(values))
            self._file.createVariable(name, "f8", (name,)).setncatts(attributes)
            if values is not None:
                self._file[name][:] = values
        for name, direction in (("u10", "eastward"), ("v10", "northward")):
            variable = self._file.createVariable(
                name,
                "i2",
                tuple(axes),
                "zlib",
                complevel=1,
                chunksizes=(1, *grid.shape),
                fill_value=_WIND_FILL,
            )
            names = {"standard_name": f"{direction}_wind", "long_name": f"{direction} wind at 10 m"}
            variable.setncatts({**names, "units": "m s-1", "scale_factor": np.float32(_WIND_STEP)})
            variable.set_auto_maskandscale(False)
            variable.set_var_chunk_cache(1)

    def append(self, time: np.datetime64, wind: np.ndarray) -> np.ndarray:
        """Add u and v (2, rows, columns) in m/s. Gives them back rounded as they were stored."""
        steps = np.rint(wind / np.float32(_WIND_STEP))
        steps[~(np.abs(steps) < -_WIND_FILL)] = np.nan
        packed = np.where(np.isnan(steps), _WIND_FILL, steps).astype(np.int16)
        with writing(self._path):
            index = len(self._file.dimensions[self._time_name])
            self._file[self._time_name][index] = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            self._file["u10"][index], self._file["v10"][index] = packed[:, self._rows]
        return steps * np.float32(_WIND_STEP)

    def close(self) -> None:
        with writing(self._path):
            self._file.close()


@contextmanager
def scene_folder(folder: Path, overwrite: bool, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield a hidden folder to write a scene in. Its files replace any earlier scene only on success."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write the scene in")
    patterns = (LEVEL1_FILES, SCATTEROMETER_FILES, BACKGROUND.file, TRUTH.file)
    earlier, inputs = sorted(path for pattern in patterns for path in folder.glob(pattern)), list(inputs)
    for path in earlier:
        refuse_overwriting(path, inputs)
        if not _from_our_simulator(path):
            raise InputError(
                f"{path} was not written by the simulator, and is never replaced; use another folder"
            )
    if earlier and not overwrite:
        raise InputError(f"{folder} already holds a scene; use another folder, or --overwrite to replace it")
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(PARTIAL_SUFFIX, ".scene.", folder))
    try:
        yield staging
        for path in earlier:
            path.unlink()
        for path in staging.iterdir():
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _from_our_simulator(path: Path) -> bool:
    try:
        with reading_netcdf(path) as file:
            return str(getattr(file, "ddmvar_format", "")).startswith(_FORMAT_PREFIX)
    except InputError:
        return False


def is_simulated(sources: Iterable[Path | xr.Dataset]) -> bool:
    """Whether the title of any of them says so."""
    return any("simulated" in _title(source).lower() for source in sources)


def _title(source: Path | xr.Dataset) -> str:
    if isinstance(source, xr.Dataset):
        return str(source.attrs.get("title", ""))
    if sniff(source) != "netcdf":
        return ""
    with reading_netcdf(source) as file:
        return str(getattr(file, "title", ""))
