"""Pairs in netCDF, written and read a block at a time. Nodes follow one another, pair after pair.

The format is "pairs", version 1, with the attributes grid_step and seed; version 2 adds bandwidth. Each pair
has a box of wind nodes, stored row by row from its south-west corner.

    sc_pos, sc_vel, tx_pos, tx_vel, sp_pos      (pair, xyz): ECEF, m and m/s
    attitude                                    (pair, xyz): roll, pitch and yaw, radians
    eirp, rx_gain, fresnel                      W, dBi, and the power reflection coefficient
    sp_row, sp_col                              the specular bin, counted from 0
    delay_resolution, doppler_resolution        chips and Hz
    prn, spacecraft, antenna                    antenna 2 is starboard, 3 is port, and 0 a flat gain
    wind_kind                                   0 smooth, 1 front, 2 cyclone, 3 from files
    box_south, box_west, box_rows, box_columns  the first node in degrees, and the size
    power                                       (pair, delay, doppler): W
    wind_speed                                  (node): m/s
    jacobian                                    (node, delay, doppler): W per m/s, rounded to 0.01 %
    pattern_gain                                the antenna patterns in dBi, starboard and then port
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..core.exceptions import InputError
from ..formats.files.atomic import atomic_output
from ..formats.files.containers import NETCDF_LOCK
from ..formats.files.locks import new_netcdf
from ..formats.products.cf import global_attributes, require_format
from ..physics.antenna import AntennaPatterns
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.footprints import BOX, Footprints
from ..physics.frames import local_frames
from ..physics.observations import Geometry
from ..physics.receiver import checked_bandwidth
from .cases import Cases, Pairs, world_grid
from .winds import KINDS

# Version 2 adds the attribute `bandwidth`. Pairs of an ideal receiver are still written as version 1.
FORMAT, VERSION = "pairs", 2
BLOCK = 250  # pairs

_VECTOR, _MAP = ("pair", "xyz"), ("delay", "doppler")
# Name: type, dimensions, units, meaning.
_VARIABLES: dict[str, tuple[str, tuple[str, ...], str | None, str]] = {
    "sc_pos": ("f8", _VECTOR, "m", "receiver position, ECEF"),
    "sc_vel": ("f8", _VECTOR, "m s-1", "receiver velocity, ECEF"),
    "tx_pos": ("f8", _VECTOR, "m", "transmitter position, ECEF"),
    "tx_vel": ("f8", _VECTOR, "m s-1", "transmitter velocity, ECEF"),
    "sp_pos": ("f8", _VECTOR, "m", "specular point, ECEF"),
    "attitude": ("f8", _VECTOR, "radian", "roll, pitch and yaw"),
    "eirp": ("f8", ("pair",), "W", "effective isotropic radiated power"),
    "rx_gain": ("f8", ("pair",), "1", "receiver gain towards the specular point, in dBi"),
    "fresnel": ("f8", ("pair",), "1", "power reflection coefficient"),
    "sp_row": ("f8", ("pair",), "1", "zero-based delay bin of the specular point"),
    "sp_col": ("f8", ("pair",), "1", "zero-based Doppler bin of the specular point"),
    "delay_resolution": ("f8", ("pair",), "1", "delay bin size, in chips"),
    "doppler_resolution": ("f8", ("pair",), "Hz", "Doppler bin size"),
    "prn": ("i2", ("pair",), None, "GPS code number"),
    "spacecraft": ("i2", ("pair",), None, "spacecraft number"),
    "antenna": ("i2", ("pair",), None, "2 starboard, 3 port, 0 flat gain"),
    "wind_kind": ("i1", ("pair",), None, "origin of the winds"),
    "box_south": ("f8", ("pair",), "degree", "latitude of the first node"),
    "box_west": ("f8", ("pair",), "degree", "longitude of the first node"),
    "box_rows": ("i4", ("pair",), None, "rows of nodes, south to north"),
    "box_columns": ("i4", ("pair",), None, "columns of nodes, west to east"),
    "power": ("f4", ("pair", *_MAP), "W", "modelled DDM"),
    "wind_speed": ("f4", ("node",), "m s-1", "10 m wind speed"),
    "jacobian": ("f4", ("node", *_MAP), "W s m-1", "derivative of the DDM to the wind speed at the node"),
    "pattern_spacecraft": ("i2", ("pattern_spacecraft",), None, "spacecraft number"),
    "pattern_theta": ("f8", ("pattern_theta",), "degree", "angle off the body's z axis"),
    "pattern_azimuth": ("f8", ("pattern_azimuth",), "degree", "azimuth in the body frame"),
    "pattern_gain": (
        "f8",
        ("pattern_spacecraft", "side", "pattern_theta", "pattern_azimuth"),
        "1",
        "antenna gain in dBi, starboard then port",
    ),
}
_CHUNKS = {"pair": BLOCK, "node": 2048}
_GEOMETRY = [field.name for field in fields(Geometry) if field.name in _VARIABLES]
_PATTERN = [field.name for field in fields(AntennaPatterns)]
_DROPPED_BITS = 11  # of the Jacobian's 23, which leaves 0.01 % and lets it compress


@contextmanager
def new_pairs_file(
    path: Path, grid_step: float, antenna: AntennaPatterns, bandwidth: float | None, seed: int
) -> Iterator["PairsWriter"]:
    """A file that appears whole or not at all."""
    version, receiver = (1, {}) if bandwidth is None else (VERSION, {"bandwidth": bandwidth})
    title = "DDMs and Jacobians from the physics"
    with atomic_output(path) as partial_path, NETCDF_LOCK:
        try:
            with new_netcdf(partial_path) as dataset:
                dataset.setncatts(global_attributes(title, FORMAT, version, seed=str(seed), **receiver))
                yield PairsWriter(dataset, float(grid_step), antenna)
        except RuntimeError as error:
            raise OSError(
                f"{path} could not be written ({error}); check the free space of its folder"
            ) from None


class PairsWriter:
    """Appends to a new, open dataset."""

    def __init__(self, dataset: netCDF4.Dataset, grid_step: float, antenna: AntennaPatterns) -> None:
        self._dataset = dataset
        dataset.grid_step = grid_step
        sizes = {"pair": None, "node": None, "xyz": 3, "delay": DELAYS, "doppler": DOPPLERS}
        sizes |= zip(_VARIABLES["pattern_gain"][1], antenna.gain.shape, strict=True)
        for name, size in sizes.items():
            dataset.createDimension(name, size)
        for name, (kind, dimensions, units, meaning) in _VARIABLES.items():
            chunks = [sizes[dimension] or _CHUNKS[dimension] for dimension in dimensions]
            variable = dataset.createVariable(name, kind, dimensions, "zlib", complevel=1, chunksizes=chunks)
            variable.set_var_chunk_cache(size=4 * 2**20)
            variable.setncatts({"long_name": meaning} | ({"units": units} if units else {}))
        dataset["wind_kind"].flag_values = np.arange(len(KINDS), dtype=np.int8)
        dataset["wind_kind"].flag_meanings = " ".join(KINDS)
        for name in _PATTERN:
            dataset[f"pattern_{name}"][:] = getattr(antenna, name)

    @property
    def count(self) -> int:
        return len(self._dataset.dimensions["pair"])

    def append(self, pairs: Pairs) -> None:
        cases, boxes, grid = pairs.cases, pairs.cases.footprints.boxes, pairs.cases.footprints.grid
        bits = pairs.jacobian.view(np.uint32)
        columns = {name: getattr(cases.geometry, name) for name in _GEOMETRY} | {
            "wind_kind": cases.kind,
            "box_south": grid.south + grid.step * boxes["row"],
            "box_west": (grid.west + grid.step * boxes["column"]) % 360,
            "box_rows": boxes["rows"],
            "box_columns": boxes["columns"],
            "power": pairs.power,
            "wind_speed": cases.speed,
            "jacobian": ((bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS).view(
                np.float32
            ),
        }
        ends = {name: len(self._dataset.dimensions[name]) for name in _CHUNKS}
        for name, values in columns.items():
            start = ends[_VARIABLES[name][1][0]]
            self._dataset[name][start : start + len(values)] = values


class PairsReader:
    """Reads an open dataset, which messages call `name`."""

    def __init__(self, dataset: netCDF4.Dataset, name: str) -> None:
        self._dataset, self.name = dataset, name
        require_format(dataset.__dict__, name, FORMAT, VERSION)
        dataset.set_auto_mask(False)
        for variable, (_, dimensions, _, _) in _VARIABLES.items():
            if variable not in dataset.variables or dataset[variable].dimensions != dimensions:
                raise self._damaged(f"it has no variable {variable}({', '.join(dimensions)})")
        step = getattr(dataset, "grid_step", None)
        if not isinstance(step, float | np.floating) or not step > 0:
            raise self._damaged("it has no grid_step")
        if dataset["power"].shape[1:] != (DELAYS, DOPPLERS):
            raise self._damaged(f"its DDMs are not {DELAYS} x {DOPPLERS}")
        self.grid = world_grid(float(step))
        self.antenna = AntennaPatterns(*(self._read(f"pattern_{name}") for name in _PATTERN))
        self.count = len(dataset.dimensions["pair"])
        try:
            self.bandwidth = checked_bandwidth(getattr(dataset, "bandwidth", None))
        except InputError:
            raise self._damaged(f"its bandwidth is {dataset.bandwidth}") from None

    def tracks(self) -> np.ndarray:
        """A number for each pair that is the same along a track: its spacecraft and code."""
        return self._read("spacecraft").astype(np.int32) * 64 + self._read("prn")

    def blocks(self) -> Iterator[tuple[slice, Pairs]]:
        first = 0
        for start in range(0, self.count, BLOCK):
            rows = slice(start, min(start + BLOCK, self.count))
            geometry = Geometry.of(**{name: self._read(name, rows) for name in _GEOMETRY})
            frames = local_frames(geometry, self.antenna)
            footprints = self._footprints(frames, rows)
            entries = slice(first, first := first + int(footprints.offsets[-1]))
            if first > len(self._dataset.dimensions["node"]):
                raise self._damaged("its boxes need more nodes than it has")
            speed, jacobian = self._read("wind_speed", entries), self._read("jacobian", entries)
            power = self._read("power", rows)
            if not (
                all(np.isfinite(a).all() for a in (speed, jacobian, power)) and power.max((1, 2)).min() > 0
            ):
                raise self._damaged("it has missing winds, DDMs or Jacobians")
            cases = Cases(geometry, self.antenna, frames, footprints, speed, self._read("wind_kind", rows))
            yield rows, Pairs(cases, power, jacobian)

    def _footprints(self, frames: np.ndarray, rows: slice) -> Footprints:
        """The boxes as stored: another processor might round a box's edge to another node."""
        boxes, step = np.zeros(len(frames), BOX), self.grid.step
        south, west = self._read("box_south", rows), self._read("box_west", rows)
        boxes["rows"], boxes["columns"] = self._read("box_rows", rows), self._read("box_columns", rows)
        if not (frames["valid"].all() and min(boxes["rows"].min(), boxes["columns"].min()) >= 2):
            raise self._damaged("it has impossible geometries or empty boxes")
        boxes["row"], boxes["column"] = np.round(self.grid.locate(south, west))
        boxes["specular_row"] = (frames["latitude"] - south) / step
        boxes["specular_column"] = (frames["longitude"] - west) % 360 / step
        boxes["cells_per_degree"] = 1 / step
        return Footprints(self.grid, boxes)

    def _read(self, name: str, rows: slice = slice(None)) -> Any:
        try:
            return np.asarray(self._dataset[name][rows], _VARIABLES[name][0])
        except RuntimeError as error:
            raise self._damaged(f"{name} cannot be read: {error}") from None

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.name} is damaged ({cause}); write it again with `ddmvar generate`")
