"""ERA5 from Google's ARCO store, which needs no key. A chunk is one global hour: a region saves nothing."""

import asyncio
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.storage import MemoryStore

from ..core.exceptions import InputError
from ..core.times import parse_time, stamp
from ..formats.products.cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    global_attributes,
    write_dataset,
)
from .client import Client
from .errors import Damaged, DownloadError, NotFound
from .hours import FIELDS, WAVES, WINDS, Getter, checked_output, empty_field
from .orders import DAY, Delivery
from .services import address, host_of

_VARIABLES = {
    "u10": ("10m_u_component_of_wind", "eastward_wind", "m s-1"),
    "v10": ("10m_v_component_of_wind", "northward_wind", "m s-1"),
    "swh": (
        "significant_height_of_combined_wind_waves_and_swell",
        "sea_surface_wave_significant_height",
        "m",
    ),
}
_PACKED_SHARE = {WINDS: 0.8, WAVES: 0.4}  # of a chunk's bytes, about
_ANALYSED_LATITUDE = 43  # degrees; no specular point lies beyond
_CREDIT = "Copernicus Climate Change Service, ERA5 (Hersbach et al. 2020), through ARCO-ERA5"
_PRELIMINARY = "ERA5 is still preliminary (ERA5T) for this period; a later fetch takes the final fields"


class _WebStore(MemoryStore):
    """Zarr's reads go through our client, and so share its retries and its errors."""

    def __init__(self, client: Client, url: str) -> None:
        super().__init__(read_only=True)
        self._client, self._url = client, url

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        try:
            reply = await asyncio.to_thread(self._client.read, f"{self._url}/{key}")
        except NotFound:
            # Zarr would fill a field's absent chunk in, and with zeros if the store names no fill value.
            if key.partition("/")[0] in (name for name, _, _ in _VARIABLES.values()):
                raise empty_field() from None
            return None
        return await MemoryStore({key: prototype.buffer.from_bytes(reply.content)}).get(
            key, prototype, byte_range
        )


class Era5:
    name, source, suffix = "era5", "ERA5", ".nc"

    def __init__(self, client: Client) -> None:
        self._client, self._url = client, address("ERA5")

    def edition(self, hour: np.datetime64) -> str:
        return "final" if hour < self._end("valid_time_stop") else "preliminary"

    def offer(self, hour: np.datetime64, part: str) -> tuple[int, Getter]:
        store, end = self._store, self._end("valid_time_stop_era5t", "valid_time_stop")
        if hour >= end:
            raise NotFound(
                f"is not yet published: ERA5 ends on {stamp(end - DAY)[:10]}; wait, or use --background gfs"
            )
        names = [_VARIABLES[field][0] for field in FIELDS[part]]
        if hour not in store.indexes["time"] or not set(names) <= set(store.data_vars):
            raise NotFound("is not in the ERA5 store; use --background gfs")
        size = sum(store[name].nbytes for name in names) // store.sizes["time"]
        return int(_PACKED_SHARE[part] * size), partial(self._write, hour, part)

    @cached_property
    def _store(self) -> xr.Dataset:
        with self._decoding(), warnings.catch_warnings(action="ignore"):
            try:
                store = xr.open_zarr(
                    _WebStore(self._client, self._url),
                    chunks=None,
                    zarr_format=2,
                    consolidated=True,
                    decode_timedelta=False,
                )
            except FileNotFoundError:
                store = xr.Dataset()
        if not {"time", "latitude", "longitude"} <= set(store.indexes):
            raise DownloadError(f"{host_of(self._url)} has no ERA5 store there; check DDMVAR_ERA5_URL")
        return store

    def _end(self, *attributes: str) -> np.datetime64:
        """The end of the last day that any of the attributes gives."""
        ends = []
        for name in attributes:
            with suppress(KeyError, InputError):
                ends.append(parse_time(str(self._store.attrs[name])[:10]) + DAY)
        return max(ends, default=np.datetime64("2200-01-01", "ns"))

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception:  # Each codec has errors of its own.
            raise Damaged(
                f"what {host_of(self._url)} sent cannot be read as ERA5; run the same command again"
            ) from None

    def _write(self, hour: np.datetime64, part: str, path: Path) -> Delivery:
        store, fields = self._store, {}
        for field in FIELDS[part]:
            name, standard_name, units = _VARIABLES[field]
            with self._decoding():
                values = (
                    store[name].sel(time=hour).transpose("latitude", "longitude").values.astype(np.float32)
                )
            known = np.isfinite(values[np.abs(store.latitude.values) <= _ANALYSED_LATITUDE])
            if not (known.any() if part == WAVES else known.all()):
                raise empty_field()
            attributes = {"standard_name": standard_name, "long_name": name.replace("_", " "), "units": units}
            fields[field] = ("time", "latitude", "longitude"), values[None], attributes
        coordinates = {
            "time": ("time", [hour], TIME_ATTRIBUTES),
            "latitude": ("latitude", store.latitude.values, LATITUDE_ATTRIBUTES),
            "longitude": ("longitude", store.longitude.values, LONGITUDE_ATTRIBUTES),
        }
        edition = self.edition(hour)
        heading = global_attributes(f"ERA5 {part}, {edition}", "era5_hour", references=_CREDIT)
        with checked_output(path, hour, part) as partial_path:
            write_dataset(xr.Dataset(fields, coordinates, heading), partial_path)
        return Delivery(path, edition, note=_PRELIMINARY * (edition != "final"))
