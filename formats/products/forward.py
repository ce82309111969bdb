"""Modelled DDMs in the shape of their Level 1 file, written piece by piece."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...physics.constants import DELAYS, DOPPLERS
from .cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, writing

Column = tuple[np.ndarray, Mapping[str, Any]]  # values and attributes

_MAP = ("delay", "doppler")
_CHUNK = 512


class ForwardWriter:
    """A day's DDMs are half a gigabyte and their Jacobians sixty times that, so neither is held."""

    def __init__(
        self, path: Path, shape: tuple[int, int], attributes: Mapping[str, Any], jacobian: bool
    ) -> None:
        self._path, self.entries = path, 0
        with writing(path):
            self._file = netCDF4.Dataset(path, "w")
            self._file.setncatts(attributes)
            for name, size in zip(("sample", "ddm", *_MAP), (*shape, DELAYS, DOPPLERS), strict=True):
                self._file.createDimension(name, size)
            power = {"long_name": "modelled DDM power", "units": "W"}
            self._define("power_analog", ("sample", "ddm", *_MAP), np.float32, power)
            if jacobian:
                self._file.createDimension("entry", None)
                meaning = {
                    "long_name": "derivative of the DDM to the wind speed at a node",
                    "units": "W m-1 s",
                }
                self._define("jacobian", ("entry", *_MAP), np.float32, meaning)
                self._define("node_latitude", ("entry",), np.float64, LATITUDE_ATTRIBUTES)
                self._define("node_longitude", ("entry",), np.float64, LONGITUDE_ATTRIBUTES)

    def put_power(self, sample: np.ndarray, channel: np.ndarray, power: np.ndarray) -> None:
        if not len(sample):
            return
        rows = slice(int(sample.min()), int(sample.max()) + 1)
        with writing(self._path):
            block = self._file["power_analog"][rows]
            block[sample - rows.start, channel] = power
            self._file["power_analog"][rows] = block

    def append_jacobian(self, jacobian: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> None:
        rows = slice(self.entries, self.entries + len(jacobian))
        with writing(self._path):
            for name, values in (
                ("jacobian", jacobian),
                ("node_latitude", latitude),
                ("node_longitude", longitude),
            ):
                self._file[name][rows] = values
        self.entries = rows.stop

    def put_columns(self, dimensions: tuple[str, ...], columns: Mapping[str, Column]) -> None:
        """Whole variables. A dimension that is new takes its size from the values."""
        with writing(self._path):
            for name, (values, attributes) in columns.items():
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in self._file.dimensions:
                        self._file.createDimension(dimension, size)
                self._define(name, dimensions, values.dtype.type, attributes)[:] = values

    def close(self) -> None:
        with writing(self._path):
            self._file.close()

    def _define(
        self, name: str, dimensions: tuple[str, ...], kind: type, attributes: Mapping[str, Any]
    ) -> Any:
        chunks = [min(len(self._file.dimensions[each]) or _CHUNK, _CHUNK) for each in dimensions]
        fill = np.nan if issubclass(kind, np.floating) else None
        variable: Any = self._file.createVariable(
            name, kind, dimensions, "zlib", complevel=1, chunksizes=chunks, fill_value=fill
        )
        variable.setncatts(attributes)
        variable.set_auto_mask(False)
        return variable
