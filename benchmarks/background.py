"""What the background costs, in processor time, against plain reading of the same made-up winds.

python benchmarks/background.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
import zarr

from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid

START = np.datetime64("2021-01-21T00:00", "ns")
HOURS = 12
STORE_HOURS = 1_323_000  # 1900 to 2050


def seconds(task: Callable[[], object]) -> float:
    began = time.process_time()
    task()
    return time.process_time() - began


def hourly_winds(step: float) -> xr.Dataset:
    coordinates = {
        "time": START + np.arange(HOURS) * np.timedelta64(1, "h"),
        "latitude": np.arange(90, -90.01, -step),
        "longitude": np.arange(0, 360, step),
    }
    wind = np.random.default_rng(0).normal(0, 5, (2, *map(len, coordinates.values()))).astype(np.float32)
    return xr.Dataset(
        {"u10": (tuple(coordinates), wind[0]), "v10": (tuple(coordinates), wind[1])}, coordinates
    )


def cycles(path: Path) -> None:
    winds = hourly_winds(0.25)
    packing = {"zlib": True, "complevel": 1, "chunksizes": (1, *winds.u10.shape[1:])}
    winds.to_netcdf(path, encoding=dict.fromkeys(winds, packing))
    grid = Grid.within(-50, 49.9, 0, 360)
    centres = START + np.arange(10, 60 * (HOURS - 1), 20) * np.timedelta64(1, "m")
    open_winds(path).on_grid(START, grid)  # Compiles.
    source = open_winds(path)
    ours = seconds(lambda: [source.on_grid(centre, grid).shape for centre in centres])
    alone = seconds(lambda: [source.on_grid(centres[-1], grid).shape for _ in centres])
    with netCDF4.Dataset(path) as file:
        plain = seconds(lambda: [file[name][hour].shape for name in winds for hour in range(HOURS)])
    print(
        f"A cycle on {grid.shape}: {1e3 * ours / centres.size:.0f} ms, {ours / plain:.1f} times the reading"
    )
    print(
        f"Of that, interpolation: {1e3 * alone / centres.size:.0f} ms, {alone / plain:.2f} times the reading"
    )


def long_store(path: Path) -> None:
    hourly_winds(10).to_zarr(path, consolidated=False, encoding={"time": {"chunks": 100_000}})
    store = zarr.open_group(path)
    for name in ("time", "u10", "v10"):
        store[name].resize((STORE_HOURS, *store[name].shape[1:]))
    store["time"][:] = np.arange(STORE_HOURS) - 1_061_000
    plain = seconds(lambda: xr.open_dataset(path, engine="zarr", consolidated=False))
    ours = seconds(lambda: open_winds(path))
    print(f"Opening {STORE_HOURS:,} hours: {ours:.1f} s, {ours / plain:.1f} times xarray's opening")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cycles(Path(folder, "winds.nc"))
        long_store(Path(folder, "winds.zarr"))
