"""Modelled DDMs in the shape of their Level 1 file, written piece by piece."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...physics.constants import DELAYS, DOPPLERS
from ..files.locks import create_netcdf, finish_netcdf
from .cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES, TIME_UNITS, writing
from .tracks import COLUMNS, flag_attributes

_MAP = ("delay", "doppler")
_CHUNK = 512

_STATISTICS = {
    "power_difference": {"long_name": "mean of (measured - model) / measured", "units": "1"},
    "correlation": {"long_name": "correlation of measured and model", "units": "1"},
    # CF's spelling of the decibel.
    "excess_power": {"long_name": "least-squares excess power in dB", "units": "0.1 lg(re 1)"},
}
_PLACE = {
    "time": TIME_ATTRIBUTES | TIME_UNITS,
    "latitude": LATITUDE_ATTRIBUTES,
    "longitude": LONGITUDE_ATTRIBUTES,
}
_AT_PLACE = {"coordinates": " ".join(_PLACE)}
_BY_DDM: dict[str, Mapping[str, Any]] = {
    "background_speed": {"standard_name": "wind_speed", "units": "m s-1"},
    "operator": COLUMNS["operator"].attributes,
    "track": COLUMNS["track"].attributes,
    "good": {"long_name": "passes the tests on flags, SNR and geometry"},
    "jacobian_start": {"long_name": "first entry of the DDM's Jacobian"},
    "jacobian_count": {"long_name": "entries in the DDM's Jacobian"},
    **_STATISTICS,
}
_BY_TRACK: dict[str, Mapping[str, Any]] = {
    "track_id": COLUMNS["track"].attributes,
    "track_count": {"long_name": "good DDMs with a measurement in the track"},
    **{
        f"track_{name}": each | {"long_name": f"track mean: {each['long_name']}"}
        for name, each in _STATISTICS.items()
    },
}


class ForwardWriter:
    """A day's DDMs are half a gigabyte and their Jacobians sixty times that, so neither is held."""

    def __init__(
        self, path: Path, shape: tuple[int, int], attributes: Mapping[str, Any], jacobian: bool
    ) -> None:
        self._path, self._shape, self.entries = path, shape, 0
        with writing(path):
            self._file = create_netcdf(path)
            self._file.setncatts(attributes)
            for name, size in zip(("sample", "ddm", *_MAP), (*shape, DELAYS, DOPPLERS), strict=True):
                self._file.createDimension(name, size)
            power = {"long_name": "modelled DDM power", "units": "W", **_AT_PLACE}
            self._define("power_analog", ("sample", "ddm", *_MAP), np.float32, power)
            if jacobian:
                self._file.createDimension("entry", None)
                meaning = {
                    "long_name": "derivative of the DDM to the wind speed at a node",
                    "units": "W m-1 s",
                    "coordinates": "node_latitude node_longitude",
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

    def put_by_ddm(
        self,
        sample: np.ndarray,
        channel: np.ndarray,
        columns: Mapping[str, np.ndarray],
        operators: Mapping[int, str],
    ) -> None:
        """One value for each record. Places without a record hold NaN, or 0."""
        for name, values in columns.items():
            table = np.full(self._shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            table[sample, channel] = values
            attributes = _PLACE.get(name) or {**_BY_DDM[name], **_AT_PLACE}
            codes = flag_attributes(operators) if name == "operator" else {}
            with writing(self._path):
                self._define(name, ("sample", "ddm"), table.dtype.type, attributes | codes)[:] = table

    def put_by_track(self, columns: Mapping[str, np.ndarray]) -> None:
        with writing(self._path):
            self._file.createDimension("tracks", len(columns["track_id"]))
            for name, values in columns.items():
                self._define(name, ("tracks",), values.dtype.type, _BY_TRACK[name])[:] = values

    def close(self) -> None:
        with writing(self._path):
            finish_netcdf(self._file)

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
