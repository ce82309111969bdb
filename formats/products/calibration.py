"""The file of `fit calibration`: a slope law with its factors, offsets in power, and the sea's sizes.

Version 2; version 1 has no sea. A part that was not kept has no variable.

    slope_variance(wind_speed)         along one axis, from 0 to 80 m/s
    incidence_factor, wave_factor      factors on it, linear between their points and level beyond them
    spacecraft_offset(spacecraft)      dB added to the modelled power, with the level included
    antenna_offset(receiver, antenna)  dB; antenna 2 is starboard and 3 is port
    transmitter_offset(vehicle)        dB; prn_offset(prn) serves where Level 1 names no vehicle
    sea_swell, sea_inertia, sea_lag_km, sea_wave_exponent, each with its standard error in *_error
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ...physics.constants import PORT, STARBOARD
from ...physics.power_offsets import PowerOffsets
from ...physics.slope_law import FIRST_SPEED, INTERVAL, KATZBERG, SlopeLaw
from ..files.containers import reading_netcdf
from ..files.inputs import PathLike
from .cf import global_attributes, require_format, write_dataset

FORMAT, VERSION = "calibration", 2

# The edges of the law's own intervals up to 80 m/s, so that a curve comes back with its kinks in place.
_SPEEDS = np.maximum(FIRST_SPEED + INTERVAL * np.arange(321), 0)
_MOST_VALUES = 100_000
_DECIBEL = "0.1 lg(re 1)"  # CF does not know dB
# Each variable's axes, long name and units.
_VARIABLES = {
    "slope_variance": (("wind_speed",), "variance of sea slopes along one axis", "1"),
    "incidence_factor": (("incidence",), "factor on the slope variance", "1"),
    "wave_factor": (("wave_height",), "factor on the slope variance", "1"),
    "spacecraft_offset": (("spacecraft",), "dB added to the modelled power", _DECIBEL),
    "antenna_offset": (("receiver", "antenna"), "dB added to the modelled power", _DECIBEL),
    "transmitter_offset": (("vehicle",), "dB added to the modelled power", _DECIBEL),
    "prn_offset": (("prn",), "dB added to the modelled power where Level 1 names no vehicle", _DECIBEL),
}
# The long name, units and largest value of each size of the sea.
_SEA = {
    "swell": ("share of the slope variance at 7 m/s that is swell", "1", 0.6),
    "inertia": ("share of the wind's slope variance that follows its mean over 150 km", "1", 0.7),
    "lag_km": ("distance upwind of that mean", "km", 200.0),
    "wave_exponent": ("power of the swell's height that its slope variance follows", "1", 3.0),
}
_SIDES = np.array([STARBOARD, PORT], np.int32)
_AXES: dict[str, dict[str, Any]] = {
    "wind_speed": {"standard_name": "wind_speed", "long_name": "wind speed at 10 m", "units": "m s-1"},
    "incidence": {"long_name": "incidence angle", "units": "degree"},
    "wave_height": {"standard_name": "sea_surface_wave_significant_height", "units": "m"},
    "spacecraft": {"long_name": "spacecraft number", "units": "1"},
    "receiver": {"long_name": "number of the antenna's spacecraft", "units": "1"},
    "antenna": {"long_name": "antenna", "flag_values": _SIDES, "flag_meanings": "starboard port"},
    "vehicle": {"long_name": "GPS vehicle number", "units": "1"},
    "prn": {"long_name": "GPS PRN code", "units": "1"},
}
_BY_NUMBER = {"spacecraft": "spacecraft_offset", "transmitter": "transmitter_offset", "prn": "prn_offset"}


@dataclass(frozen=True)
class Calibration:
    """What an operator takes from measured DDMs. The default changes nothing."""

    slope_law: SlopeLaw = KATZBERG
    offsets: PowerOffsets = field(default_factory=PowerOffsets)
    bandwidth: float | None = None  # MHz, of the receiver that it was fitted for; None is ideal
    # The sizes of the sea that the default analysis starts from, each with its standard error.
    sea: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def write_calibration(calibration: Calibration, path: PathLike, title: str, **attributes: Any) -> None:
    """A factor or a kind of offset that the calibration lacks has no variable."""
    law, offsets = calibration.slope_law, calibration.offsets
    tables: dict[str, Any] = {
        "slope_variance": (_SPEEDS, law.variance(_SPEEDS)[0]),
        "incidence_factor": law.incidence,
        "wave_factor": law.wave_height,
    }
    for kind, name in _BY_NUMBER.items():
        if numbers := sorted(decibels := getattr(offsets, kind)):
            tables[name] = np.array(numbers, np.int32), [float(decibels[number]) for number in numbers]
    if numbers := sorted({number for number, _ in offsets.antenna}):
        values = [[offsets.antenna.get((number, side), np.nan) for side in _SIDES] for number in numbers]
        tables["antenna_offset"] = np.array(numbers, np.int32), _SIDES, values
    if calibration.bandwidth is not None:
        attributes["bandwidth_mhz"] = calibration.bandwidth
    dataset = xr.Dataset(attrs=global_attributes(title, FORMAT, VERSION, **attributes))
    for name, table in tables.items():
        if table is not None:
            axes, meaning, units = _VARIABLES[name]
            dataset.coords.update(
                {axis: (axis, at, _AXES[axis]) for axis, at in zip(axes, table, strict=False)}
            )
            dataset[name] = axes, table[-1], {"long_name": meaning, "units": units}
    for name, (size, error) in calibration.sea.items():
        meaning, units, _ = _SEA[name]
        dataset[f"sea_{name}"] = (), size, {"long_name": meaning, "units": units}
        dataset[f"sea_{name}_error"] = (
            (),
            error,
            {"long_name": f"standard error of sea_{name}", "units": units},
        )
    write_dataset(dataset, path)


def read_calibration(path: PathLike) -> Calibration:
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, FORMAT, VERSION)
        try:
            tables = {name: _table(file, name) for name in _VARIABLES if name in file.variables}
            return Calibration(_law(tables), _offsets(tables), _bandwidth(file.__dict__), _sea(file))
        except InputError as error:
            raise InputError(f"{path}: {error}. Or write it again with `ddmvar fit calibration`") from None


def _table(file: netCDF4.Dataset, name: str) -> tuple[np.ndarray, ...]:
    """A variable's axes, and then its values."""
    axes = _VARIABLES[name][0]
    for each, dimensions in ({axis: (axis,) for axis in axes} | {name: axes}).items():
        found = file.variables.get(each)
        if found is None or found.dimensions != dimensions or np.dtype(found.dtype).kind not in "fiu":
            raise InputError(f"{each} is missing or misshapen; give it numbers on ({', '.join(dimensions)})")
        if found.size > _MOST_VALUES:
            raise InputError(f"{each} is too large; give it at most {_MOST_VALUES:,} values")
    return tuple(np.ma.filled(file[each][:].astype(float), np.nan) for each in (*axes, name))


def _sea(file: netCDF4.Dataset) -> dict[str, tuple[float, float]]:
    def number(name: str, largest: float) -> float:
        found = file.variables.get(name)
        plain = found is not None and not found.dimensions and np.dtype(found.dtype).kind in "fiu"
        value = float(np.ma.filled(file[name][...].astype(float), np.nan)) if plain else np.nan
        if not 0 <= value <= largest:
            raise InputError(f"{name} is missing or out of range; give it one number from 0 to {largest:g}")
        return value

    return {
        name: (number(f"sea_{name}", largest), number(f"sea_{name}_error", largest))
        for name, (_, _, largest) in _SEA.items()
        if f"sea_{name}" in file.variables
    }


def _law(tables: Mapping[str, Any]) -> SlopeLaw:
    if "slope_variance" not in tables:
        raise InputError("slope_variance is missing; give it numbers on (wind_speed)")
    speed, variance = tables["slope_variance"]
    law = SlopeLaw.from_table(speed, variance)
    if np.allclose(variance, KATZBERG.variance(speed)[0], rtol=1e-9, atol=0):
        law = KATZBERG
    return law.with_factors(incidence=tables.get("incidence_factor"), wave_height=tables.get("wave_factor"))


def _offsets(tables: Mapping[str, Any]) -> PowerOffsets:
    kinds: dict[str, Any] = {
        kind: dict(zip(_numbers(tables[name][0]), tables[name][1].tolist(), strict=True))
        for kind, name in _BY_NUMBER.items()
        if name in tables
    }
    if "antenna_offset" in tables:
        numbers, sides, values = tables["antenna_offset"]
        row, column = np.nonzero(~np.isnan(values))
        keys = zip(_numbers(numbers[row]), _numbers(sides[column]), strict=True)
        kinds["antenna"] = dict(zip(keys, values[row, column].tolist(), strict=True))
    return PowerOffsets(**kinds)


def _numbers(axis: np.ndarray) -> list[Any]:
    """Whole numbers as integers. Others stay as they are, for `PowerOffsets` to refuse."""
    return [int(number) if number.is_integer() else number for number in axis.tolist()]


def _bandwidth(attributes: Mapping[str, Any]) -> float | None:
    value = attributes.get("bandwidth_mhz")
    if value is not None and not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
        raise InputError(f"bandwidth_mhz is {value!r}; give a positive number, or none for an ideal receiver")
    return None if value is None else float(value)
