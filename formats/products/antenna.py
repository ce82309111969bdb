"""The file of `fit antenna`: each spacecraft's two receiver patterns in its body frame.

    gain(spacecraft, antenna, theta, azimuth)  dBi, missing where nothing was sampled
    samples, fit_error, unseen_error           the number of gains; dB RMS on them, and on tracks left out

Antenna 2 is starboard and 3 is port. The angles are those of sp_theta_body and sp_az_body.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ...physics.antenna import AntennaPatterns
from ...physics.constants import PORT, STARBOARD
from ..files.containers import reading_netcdf
from ..files.inputs import PathLike
from .cf import global_attributes, require_format

FORMAT = "antenna"

_AXES = ("spacecraft", "antenna", "theta", "azimuth")
_MAX_GAINS = 30_000_000
_GAIN_LIMIT = 100.0  # dBi
_STATISTICS = {
    "samples": "number of gains behind the pattern",
    "fit_error": "RMS misfit to those gains in dB",
    "unseen_error": "RMS error in dB for tracks left out of the fit",
}


def antenna_dataset(
    patterns: AntennaPatterns, statistics: Mapping[str, np.ndarray], **attributes: Any
) -> xr.Dataset:
    """`statistics` may hold `samples`, `fit_error` and `unseen_error`, each (spacecraft, 2)."""
    gain = {"long_name": "gain in dBi; missing where nothing was sampled", "units": "1"}
    variables: dict[str, Any] = {"gain": (_AXES, patterns.gain.astype(np.float32), gain)}
    for name, values in statistics.items():
        variables[name] = (_AXES[:2], values, {"long_name": _STATISTICS[name], "units": "1"})
    sides = np.array([STARBOARD, PORT], np.int32)
    coordinates = {
        "spacecraft": (
            patterns.spacecraft.astype(np.int32),
            {"long_name": "spacecraft number", "units": "1"},
        ),
        "antenna": (sides, {"long_name": "antenna", "flag_values": sides, "flag_meanings": "starboard port"}),
        "theta": (patterns.theta, {"long_name": "angle from the body's z axis", "units": "degree"}),
        "azimuth": (
            patterns.azimuth,
            {"long_name": "angle from the body's x axis towards y", "units": "degree"},
        ),
    }
    return xr.Dataset(
        variables,
        {name: (name, *described) for name, described in coordinates.items()},
        global_attributes("Receiver antenna patterns", FORMAT, **attributes),
    )


def read_antenna(path: PathLike) -> AntennaPatterns:
    remedy = "write it again with `ddmvar fit antenna`"
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, FORMAT)
        for name, dimensions in ({axis: (axis,) for axis in _AXES} | {"gain": _AXES}).items():
            found = file.variables.get(name)
            if found is None or found.dimensions != dimensions or np.dtype(found.dtype).kind not in "fiu":
                raise InputError(f"{path} has no {name} on ({', '.join(dimensions)}); {remedy}")
        if not 0 < file["gain"].size <= _MAX_GAINS:
            raise InputError(f"{path} must hold from 1 to {_MAX_GAINS:,} gains; {remedy}")
        spacecraft, antenna, theta, azimuth, gain = (
            np.ma.filled(file[name][:].astype(float), np.nan) for name in (*_AXES, "gain")
        )
    if antenna.tolist() != [STARBOARD, PORT] or not np.isfinite(spacecraft).all():
        raise InputError(
            f"{path} must number its spacecraft, and hold antennas 2 and 3 in that order; {remedy}"
        )
    if (np.abs(gain) > _GAIN_LIMIT).any() or np.isnan(gain).all():
        raise InputError(f"{path} holds no gains, or some that cannot be dBi; {remedy}")
    try:
        return AntennaPatterns(spacecraft.astype(int), theta, azimuth, gain)
    except InputError as error:
        raise InputError(f"{path}: {error}; {remedy}") from None
