"""The files of a simulated scene: how they are marked, their wind fields, and the folder that holds them."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.exceptions import InputError
from ...physics.grid import Grid
from ..files.atomic import PARTIAL_SUFFIX, refuse_overwriting
from ..files.containers import reading_netcdf
from ..files.locks import create_netcdf, finish_netcdf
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
HIDDEN_FILE = "true_calibration.nc"

_FORMAT_PREFIX = "simulated_"
_STEP = 0.01  # m/s of wind, and m of wave height
_FILL = -32767
# Standard name, long name and units.
_WINDS = {
    "u10": ("eastward_wind", "eastward wind at 10 m", "m s-1"),
    "v10": ("northward_wind", "northward wind at 10 m", "m s-1"),
}
_WAVES = {"swh": ("sea_surface_wave_significant_height", "significant height of wind waves and swell", "m")}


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
    """A series of wind fields, written one time after another; and of wave heights, if they have a grid."""

    def __init__(
        self, folder: Path, layout: WindLayout, settings: str, grid: Grid, wave_grid: Grid | None = None
    ) -> None:
        self._path = folder / layout.file
        self._time_name = layout.time_name
        self._rows = slice(None, None, -1 if layout.north_first else 1)
        with writing(self._path):
            self._file = create_netcdf(self._path)
            self._file.setncatts(simulated_attributes(layout.title, self._path.stem, settings))
            self._define_axis(self._time_name, None, TIME_ATTRIBUTES | TIME_UNITS)
            self._define_fields(grid, "", _WINDS)
            if wave_grid:
                self._define_fields(wave_grid, "wave_", _WAVES)

    def _define_axis(self, name: str, values: np.ndarray | None, attributes: dict[str, str]) -> None:
        self._file.createDimension(name, None if values is None else len(values))
        self._file.createVariable(name, "f8", (name,)).setncatts(attributes)
        if values is not None:
            self._file[name][:] = values

    def _define_fields(self, grid: Grid, prefix: str, fields: dict[str, tuple[str, str, str]]) -> None:
        axes = (self._time_name, f"{prefix}latitude", f"{prefix}longitude")
        self._define_axis(axes[1], grid.latitudes[self._rows], LATITUDE_ATTRIBUTES)
        self._define_axis(axes[2], grid.longitudes, LONGITUDE_ATTRIBUTES)
        for name, meaning in fields.items():
            variable = self._file.createVariable(
                name, "i2", axes, "zlib", complevel=1, chunksizes=(1, *grid.shape), fill_value=_FILL
            )
            attributes = dict(zip(("standard_name", "long_name", "units"), meaning, strict=True))
            variable.setncatts({**attributes, "scale_factor": np.float32(_STEP)})
            variable.set_auto_maskandscale(False)
            variable.set_var_chunk_cache(1)

    def append(self, time: np.datetime64, wind: np.ndarray, waves: np.ndarray | None = None) -> np.ndarray:
        """Add u and v (2, rows, columns) in m/s, and wave heights in m. Gives the wind as it was stored."""
        packed = _packed(wind)
        with writing(self._path):
            index = len(self._file.dimensions[self._time_name])
            self._file[self._time_name][index] = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            self._file["u10"][index], self._file["v10"][index] = packed[:, self._rows]
            if waves is not None:
                self._file["swh"][index] = _packed(waves)[self._rows]
        return np.where(packed == _FILL, np.nan, packed * np.float32(_STEP))

    def close(self) -> None:
        with writing(self._path):
            finish_netcdf(self._file)


def _packed(field: np.ndarray) -> np.ndarray:
    steps = np.rint(field / np.float32(_STEP))
    return np.where(np.abs(steps) < -_FILL, steps, _FILL).astype(np.int16)


@contextmanager
def scene_folder(folder: Path, overwrite: bool, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield a hidden folder to write a scene in. Its files replace any earlier scene only on success."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write the scene in")
    patterns = (LEVEL1_FILES, SCATTEROMETER_FILES, BACKGROUND.file, TRUTH.file, HIDDEN_FILE)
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
            return {"ddmvar_format", "simulation_settings"} <= set(file.ncattrs())
    except InputError:
        return False
